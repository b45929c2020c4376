"""The backward recursion over (step, power, level), which values every start state of a day at once.

It leaves out cycle limits, which would be a third state, and limits that vary with time. The Pyomo model keeps them.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numba import njit

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import HOUR
from stowatt.data.products import product_means, product_starts
from stowatt.plants.auctions.end_value import EndValue, corner_powers_mw
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.physics import stored_mwh
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.settlement import operating_cash
from stowatt.plants.auctions.store import Machine, State, Store
from stowatt.policies.auctions.end_values import MISSED_LEVEL_PER_MWH, as_end_value, normalised
from stowatt.policies.auctions.view import DayView

IMPOSSIBLE = -1e12
LEVELS = 1001
POWER_SPACING = 0.005
"""The share of the capacity by which two neighbouring powers may differ over a step."""


@dataclass(frozen=True, eq=False)
class Stages:
    """A run of steps as the kernels take it. In a step, the plant moves from one grid power to another."""

    cash: Floats
    """By step, power before and power now."""
    shift: Floats
    """The change of level in grid cells, by kind of step, power before and power now."""
    kept: Floats
    """The share of the level that self-discharge leaves, by kind of step."""
    kind: Integers
    spans: Integers
    """How many of the prices' steps each step stands for."""


class GridRecursion:
    """Value tables have a row for each power before the step (one row if that has no effect) and a column a level."""

    def __init__(self, store: Store, market: Market, levels: int = LEVELS, step_hours: float = 0.25) -> None:
        self.store, self.market = store, market
        self.levels_mwh = np.linspace(0, store.capacity_mwh, levels)
        discharge_mw, charge_mw = (
            _working_range(store, machine, step_hours) for machine in (store.discharge, store.charge)
        )
        self.powers_mw = np.unique(np.concatenate([-discharge_mw, [0], charge_mw])) + 0.0
        self.before_mw = np.zeros(1) if store.is_continuous else self.powers_mw

    @classmethod
    def for_trading(cls, view: DayView, by_product: bool, levels: int = LEVELS) -> Self:
        """Return a recursion whose powers suit the view's steps or, with `by_product`, its day-ahead products."""
        steps = max(view.products(view.day)) if by_product else 1
        return cls(view.store, view.market, levels, steps * view.step / HOUR)

    def final_values(self, final_level_mwh: float | None = None) -> Floats:
        """Return the table at the end of a horizon."""
        missed_mwh = 0 * self.levels_mwh if final_level_mwh is None else np.abs(self.levels_mwh - final_level_mwh)
        return np.tile(-MISSED_LEVEL_PER_MWH * missed_mwh, (len(self.before_mw), 1))

    def stages(self, prices: Prices, by_product: bool, before_mw: Floats | None = None) -> Stages:
        """Price every move. With `by_product`, power is traded day-ahead and holds through each product."""
        spans = prices.products if by_product else (1,) * len(prices.intraday)
        energy_price = product_means(prices.day_ahead, spans) if by_product else prices.intraday
        ramp_price = prices.intraday[product_starts(spans)]
        lengths, kind = np.unique(spans, return_inverse=True)
        hours = lengths * prices.step_hours
        before = tuple(self.before_mw if before_mw is None else before_mw)
        moves = np.array([_moves(self.store, self.market, before, tuple(self.powers_mw), float(h)) for h in hours])
        cash = np.empty((len(spans), *moves.shape[2:]))
        for index, own in enumerate(moves):
            factors = np.column_stack([np.ones(len(spans)), ramp_price, energy_price])[kind == index]
            cash[kind == index] = np.tensordot(factors, own[:3], 1)
        shift = moves[:, 3] / self.levels_mwh[1]
        return Stages(cash, shift, self.store.kept(1) ** hours, kind, np.array(spans))

    def values_before(self, prices: Prices, by_product: bool, after: Floats) -> Floats:
        """Return the table at the start of the prices, given the table at their end."""
        stages = self.stages(prices, by_product)
        no_tables = np.empty((0, *after.shape))
        return np.asarray(_backward(stages.cash, stages.shift, stages.kept, stages.kind, after, no_tables))

    def at_corners(self, values: Floats, levels: int) -> Floats:
        """Return a table's values at the corner powers and at fewer levels, with a finite one for impossible states."""
        rows = np.abs(self.before_mw - corner_powers_mw(self.store)[:, None]).argmin(axis=1)
        levels_mwh = np.linspace(0, self.store.capacity_mwh, levels)
        table = np.array([np.interp(levels_mwh, self.levels_mwh, values[row]) for row in rows])
        return np.asarray(normalised(table, self.store) + table.max())

    def downsampled(self, values: Floats, levels: int) -> Floats:
        """Return the values at the corner powers and at fewer levels, relative to the best state."""
        return normalised(self.at_corners(values, levels), self.store)

    def upsampled(self, table: Floats) -> Floats:
        """Return the whole table that is linear between the points of a downsampled one."""
        corners_mw, levels_mwh = corner_powers_mw(self.store), np.linspace(0, self.store.capacity_mwh, table.shape[1])
        shares = np.array([np.interp(self.before_mw, corners_mw, unit) for unit in np.eye(len(corners_mw))])
        return np.asarray(shares.T @ np.array([np.interp(self.levels_mwh, levels_mwh, row) for row in table]))

    def end_value(self, values: Floats, levels: int) -> EndValue:
        """Thin a table out for the Pyomo model."""
        return as_end_value(self.downsampled(values, levels))

    def schedule(self, prices: Prices, by_product: bool, state: State, after: Floats) -> Floats:
        """Return a good power for each step. Each day's tables are made twice, so that only one day's are held."""
        days = [prices.days(offset, 1) for offset in range(prices.period.days)]
        day_ends = [after]
        for day in reversed(days[1:]):
            day_ends.append(self.values_before(day, by_product, day_ends[-1]))
        position, power_mw, chosen_mw = state.level_mwh / self.levels_mwh[1], state.power_mw, []
        for day, day_end in zip(days, reversed(day_ends), strict=True):
            stages = self.stages(day, by_product)
            tables = np.empty((len(stages.kind), *after.shape))
            _backward(stages.cash, stages.shift, stages.kept, stages.kind, day_end, tables)
            # The power before the day need not lie on the grid, so it gets a row of its own.
            stages = self.stages(day, by_product, np.append(self.before_mw, power_mw))
            choices, position = _forward(stages.cash, stages.shift, stages.kept, stages.kind, tables, position)
            chosen_mw.append(np.repeat(self.powers_mw[choices], stages.spans))
            power_mw = float(chosen_mw[-1][-1])
        return np.concatenate(chosen_mw)


@lru_cache(maxsize=32)
def _moves(store: Store, market: Market, before: tuple[float, ...], now: tuple[float, ...], hours: float) -> Floats:
    """Return for every move its cash at prices of zero, its cash per unit of ramp and energy price, and its MWh."""
    before_mw, now_mw = np.meshgrid(before, now, indexing="ij")
    at_zero, at_one = (sum(operating_cash(store, market, before_mw, now_mw, hours, p).values()) for p in (0.0, 1.0))
    return np.array([at_zero, at_one - at_zero, -hours * now_mw, stored_mwh(store, before_mw, now_mw, hours)])


def _working_range(store: Store, machine: Machine, step_hours: float) -> Floats:
    """Return powers close enough for a step to stop near any level. They cost little where no ramp links them."""
    wanted = np.ceil((machine.usable_mw - machine.min_mw) * step_hours / (POWER_SPACING * store.capacity_mwh)) + 1
    return np.linspace(machine.min_mw, machine.usable_mw, int(np.clip(wanted, 6, 101 if store.is_continuous else 31)))


@njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def _backward(cash: Floats, shift: Floats, kept: Floats, kind: Integers, after: Floats, tables: Floats) -> Floats:
    """Return the values before the first step. If `tables` has room, it gets the values after each step.

    Single precision, unsigned indices and rows padded with impossible levels let the inner loop run on whole vectors.
    """
    rows, levels = after.shape
    cells = np.clip(shift, -levels, levels)
    wholes = np.floor(cells + 1e-6)
    pad, width, base = int(np.abs(wholes).max()) + 2, -(-levels // 64) * 64, after.max()
    lows, parts = (pad + wholes).astype(np.uint64), ((cells - wholes) * (cells - wholes > 1e-6)).astype(np.float32)
    later = np.full((rows, width + 2 * pad), np.float32(IMPOSSIBLE))
    later[:, pad : pad + levels] = after - base
    values, best = later.copy(), np.empty(width, np.float32)
    for step in range(len(kind) - 1, -1, -1):
        if len(tables):
            tables[step] = later[:, pad : pad + levels]
        for before in range(rows):
            best[:] = IMPOSSIBLE
            for now in range(cash.shape[2]):
                part, low = parts[kind[step], before, now], lows[kind[step], before, now]
                rest, high = np.float32(1) - part, low + np.uint64(1)
                money, row = np.float32(cash[step, before, now]), min(now, rows - 1)
                for level in range(np.uint64(width)):
                    reached = rest * later[row, low + level] + part * later[row, high + level]
                    best[level] = max(best[level], money + reached)
            if kept[kind[step]] < 1:
                for cell in range(levels - 1, 0, -1):
                    best[cell] = _at(best, kept[kind[step]] * cell)
            for cell in range(levels):
                values[before, np.uint64(pad + cell)] = best[cell]
        later, values = values, later
    return later[:, pad : pad + levels].astype(np.float64) + float(base)


@njit(cache=True)  # type: ignore[untyped-decorator]
def _forward(
    cash: Floats, shift: Floats, kept: Floats, kind: Integers, tables: Floats, position: float
) -> tuple[Integers, float]:
    """Follow the tables from an exact level, with the last row of `cash` as the power before."""
    steps, rows, levels = tables.shape
    choices, before = np.zeros(steps, np.int64), rows
    for step in range(steps):
        position *= kept[kind[step]]
        best = -np.inf
        for now in range(cash.shape[2]):
            reached = position + shift[kind[step], before, now]
            if -1e-9 <= reached <= levels - 1 + 1e-9:
                value = cash[step, before, now] + _at(tables[step, min(now, rows - 1)], reached)
                if value > best:
                    best, choices[step] = value, now
        position += shift[kind[step], before, choices[step]]
        before = min(choices[step], rows - 1)
    return choices, position


@njit(cache=True)  # type: ignore[untyped-decorator]
def _at(row: Floats, position: float) -> float:
    cell = min(max(int(position), 0), len(row) - 2)
    return float(row[cell] + (position - cell) * (row[cell + 1] - row[cell]))
