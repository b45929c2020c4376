"""The backward recursion over (step, power, level), which values every start state of a day at once.

It leaves out a daily cycle limit, which would be a third state. The Pyomo model keeps that limit.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from stowatt.data.arrays import Floats, Integers
from stowatt.data.products import product_means, product_starts
from stowatt.plants.pumped_hydro.end_value import EndValue, corner_powers_mw
from stowatt.plants.pumped_hydro.parameters import Machine, Market, State, Store
from stowatt.plants.pumped_hydro.physics import stored_mwh
from stowatt.plants.pumped_hydro.prices import Prices
from stowatt.plants.pumped_hydro.settlement import operating_cash

IMPOSSIBLE = -1e12
MISSED_LEVEL_PER_MWH = 1e4
"""Stands in for the final level, which a grid cannot meet exactly. It is above any auction's price cap."""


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


class Recursion:
    """Value tables have a row for each power before the step (one row if that has no effect) and a column a level."""

    def __init__(self, store: Store, market: Market, levels: int = 1001) -> None:
        self.store, self.market = store, market
        self.levels_mwh = np.linspace(0, store.capacity_mwh, levels)
        count = 21 if store.is_continuous else 6
        ranges = [-_working_range(store.turbine, count), np.zeros(1), _working_range(store.pump, count)]
        self.powers_mw = np.unique(np.concatenate(ranges)) + 0.0
        self.before_mw = np.zeros(1) if store.is_continuous else self.powers_mw

    def final_values(self, final_level_mwh: float | None = None) -> Floats:
        """Return the table at the end of a horizon."""
        missed_mwh = 0 * self.levels_mwh if final_level_mwh is None else np.abs(self.levels_mwh - final_level_mwh)
        return np.tile(-MISSED_LEVEL_PER_MWH * missed_mwh, (len(self.before_mw), 1))

    def stages(self, prices: Prices, by_product: bool, before_mw: Floats | None = None) -> Stages:
        """Price every move. With `by_product`, power is traded day-ahead and holds through each product."""
        spans = prices.products if by_product else (1,) * len(prices.intraday)
        energy_price = product_means(prices.day_ahead, spans) if by_product else prices.intraday
        ramp_price = prices.intraday[product_starts(spans)]
        before, now = np.meshgrid(self.before_mw if before_mw is None else before_mw, self.powers_mw, indexing="ij")
        lengths, kind = np.unique(spans, return_inverse=True)
        hours = lengths * prices.step_hours
        cash = np.empty((len(spans), *now.shape))
        for index, step_hours in enumerate(hours):
            own = kind == index
            costs = operating_cash(self.store, self.market, before, now, step_hours, ramp_price[own, None, None])
            cash[own] = sum(costs.values()) - step_hours * energy_price[own, None, None] * now
        shift = np.array([stored_mwh(self.store, before, now, h) for h in hours]) / self.levels_mwh[1]
        return Stages(cash, shift, (1 - self.store.self_discharge_per_hour) ** hours, kind, np.array(spans))

    def values_before(self, prices: Prices, by_product: bool, after: Floats) -> Floats:
        """Return the table at the start of the prices, given the table at their end."""
        stages = self.stages(prices, by_product)
        no_tables = np.empty((0, *after.shape))
        return np.asarray(_backward(stages.cash, stages.shift, stages.kept, stages.kind, after, no_tables))

    def end_value(self, values: Floats, levels: int) -> EndValue:
        """Thin a table out for the Pyomo model. Only differences matter, so its best is set to zero."""
        rows = [int(np.abs(self.before_mw - corner).argmin()) for corner in corner_powers_mw(self.store)]
        levels_mwh = np.linspace(0, self.store.capacity_mwh, levels)
        table = np.array([np.interp(levels_mwh, self.levels_mwh, values[row]) for row in rows])
        return EndValue(np.maximum(table - table.max(), -MISSED_LEVEL_PER_MWH * self.store.capacity_mwh))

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


def _working_range(machine: Machine, count: int) -> Floats:
    return np.linspace(machine.min_mw, machine.max_mw, count)


@njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def _backward(cash: Floats, shift: Floats, kept: Floats, kind: Integers, after: Floats, tables: Floats) -> Floats:
    """Return the values before the first step. If `tables` has room, it gets the values after each step.

    Single precision, unsigned indices and rows padded with impossible levels let the inner loop run on whole vectors.
    """
    rows, levels = after.shape
    pad, width, base = min(int(np.abs(shift).max()), levels) + 2, -(-levels // 64) * 64, after.max()
    later = np.full((rows, width + 2 * pad), np.float32(IMPOSSIBLE))
    later[:, pad : pad + levels] = after - base
    values, best = later.copy(), np.empty(width, np.float32)
    for step in range(len(kind) - 1, -1, -1):
        if len(tables):
            tables[step] = later[:, pad : pad + levels]
        for before in range(rows):
            best[:] = IMPOSSIBLE
            for now in range(cash.shape[2]):
                cells = shift[kind[step], before, now]
                if abs(cells) > levels:
                    continue
                whole = int(np.floor(cells + 1e-6))
                part = np.float32(cells - whole if cells - whole > 1e-6 else 0)
                rest, money, row = np.float32(1) - part, np.float32(cash[step, before, now]), min(now, rows - 1)
                low, high = np.uint64(pad + whole), np.uint64(pad + whole + 1)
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
