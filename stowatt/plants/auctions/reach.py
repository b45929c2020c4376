"""Which levels a store can reach, and from which it can still meet the limits that lie ahead."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.products import product_starts
from stowatt.plants.auctions.conditions import Conditions
from stowatt.plants.auctions.physics import stored_mwh
from stowatt.plants.auctions.store import State, Store

DEPENDABLE_SHARE = 0.9
"""The share of full power that a plant with working ranges or ramps counts on to reach a level."""
LONGEST_SITE_HOURS = 48
"""A site is counted on to fill or empty its store in this time, from its own generation or load if need be."""


@dataclass(frozen=True, eq=False)
class Moves:
    """The most by which each step can raise the level and lower it, and the share of the level that it keeps."""

    rise_mwh: Floats
    fall_mwh: Floats
    kept: float
    day_steps: tuple[int, ...]
    daily_fall_mwh: float

    @classmethod
    def at_best(cls, store: Store, real: Conditions, hours: float, day_steps: tuple[int, ...]) -> "Moves":
        """Return what the plant can do at the given flows."""
        discharge_mw, charge_mw = real.power_range_mw(store)
        if site := store.site:
            charge_mw = np.clip(site.import_limit_mw + real.generation_mw - real.load_mw, 0, charge_mw)
            discharge_mw = np.minimum(site.export_limit_mw + real.load_mw, discharge_mw)
        return cls._of(store, discharge_mw, charge_mw, real.inflow_mw, hours, day_steps)

    @classmethod
    def dependable(
        cls, store: Store, known: Conditions, hours: float, day_steps: tuple[int, ...], products: tuple[int, ...]
    ) -> "Moves":
        """Return what can be counted on with flows unknown, and with one power throughout each of `products`."""
        discharge_mw, charge_mw = (
            np.repeat(np.minimum.reduceat(mw, product_starts(products)), products) for mw in known.power_range_mw(store)
        )
        if site := store.site:
            slowest_mw = store.capacity_mwh / LONGEST_SITE_HOURS
            charge_mw = np.minimum(charge_mw, max(site.import_limit_mw, slowest_mw))
            discharge_mw = np.minimum(discharge_mw, max(site.export_limit_mw, slowest_mw))
        share = 1 if store.is_continuous else DEPENDABLE_SHARE
        return cls._of(store, share * discharge_mw, share * charge_mw, 0 * charge_mw, hours, day_steps)

    @classmethod
    def _of(
        cls, store: Store, out_mw: Floats, in_mw: Floats, inflow_mw: Floats, hours: float, day_steps: tuple[int, ...]
    ) -> "Moves":
        rise_mw = store.charge.efficiency * in_mw * (in_mw >= store.charge.min_mw * DEPENDABLE_SHARE) + inflow_mw
        fall_mw = out_mw * (out_mw >= store.discharge.min_mw * DEPENDABLE_SHARE) / store.discharge.efficiency
        daily_fall_mwh = (store.max_cycles_per_day or np.inf) * store.capacity_mwh
        return cls(hours * rise_mw, hours * fall_mw, store.kept(hours), day_steps, daily_fall_mwh)


def reachable_mwh(store: Store, state: State, limits: Conditions, moves: Moves, hours: float) -> tuple[Floats, Floats]:
    """Return the lowest and highest level after each step, of any schedule that kept the earlier steps' bounds."""
    rise_mwh, fall_mwh = moves.rise_mwh.tolist(), moves.fall_mwh.tolist()
    # The first step ramps from the power before it.
    full_mw = np.array([-fall_mwh[0] * store.discharge.efficiency, store.charge.usable_mw * hours]) / hours
    lag_mwh = stored_mwh(store, np.full(2, state.power_mw), full_mw, hours) - stored_mwh(store, full_mw, full_mw, hours)
    if store.ramp_hours and limits.availability[0] == 1:
        fall_mwh[0], rise_mwh[0] = fall_mwh[0] - lag_mwh[0], rise_mwh[0] + lag_mwh[1]
    midnights, reached = set(accumulate(moves.day_steps)), []
    low = high = held_today = state.level_mwh
    for step, (floor, ceiling) in enumerate(zip(limits.lowest_mwh.tolist(), limits.highest_mwh.tolist(), strict=True)):
        held_today = moves.kept * (low if step in midnights else max(held_today, low))
        low = max(moves.kept * low - fall_mwh[step], held_today - moves.daily_fall_mwh)
        high = moves.kept * high + rise_mwh[step]
        reached.append((low, high))
        low, high = min(max(low, floor), high), max(min(high, ceiling), low)
    lowest_mwh, highest_mwh = np.clip(reached, 0, store.capacity_mwh).T
    return lowest_mwh, highest_mwh


@dataclass(frozen=True, eq=False)
class Corridor:
    """After each step, the levels from which all later limits can be met, and the cycling that this takes."""

    lowest_mwh: Floats
    highest_mwh: Floats
    needed_mwh: Floats
    """The least energy that must still be drawn, from a level of up to `free_up_to_mwh`."""
    free_up_to_mwh: Floats
    """Whatever the store holds beyond this level must be drawn as well."""

    @classmethod
    def of(cls, limits: Conditions, moves: Moves) -> "Corridor":
        floors, ceilings = limits.lowest_mwh.tolist(), limits.highest_mwh.tolist()
        rise_mwh, fall_mwh = moves.rise_mwh.tolist(), moves.fall_mwh.tolist()
        midnights, rows = set(accumulate(moves.day_steps)), []
        low, high, needed, free, lowest_today = -np.inf, np.inf, 0.0, np.inf, np.inf
        for step in reversed(range(len(floors))):
            if step + 1 in midnights:
                high, lowest_today = min(high, lowest_today + moves.daily_fall_mwh), np.inf
            high = min(max(high, floors[step]), ceilings[step])
            low = min(max(low, floors[step]), high)
            needed, free = needed + max(low - free, 0), min(max(free, low), high)
            rows.append((low, high, needed, free))
            lowest_today, free = min(lowest_today, high) / moves.kept, free / moves.kept
            low, high = (low - rise_mwh[step]) / moves.kept, (high + fall_mwh[step]) / moves.kept
        return cls(*np.array(rows[::-1]).T)

    def after(self, step: int) -> "EndRange":
        columns = (self.lowest_mwh, self.highest_mwh, self.needed_mwh, self.free_up_to_mwh)
        return EndRange(*(float(column[step]) for column in columns))


@dataclass(frozen=True)
class EndRange:
    """The corridor at one midnight."""

    lowest_mwh: float
    highest_mwh: float
    needed_mwh: float
    free_up_to_mwh: float
