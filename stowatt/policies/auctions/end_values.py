"""The coarse tables in which policies hold what a state is worth: by corner power, and by evenly spaced level."""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.plants.auctions.end_value import EndValue, corner_powers_mw
from stowatt.plants.auctions.physics import stored_mwh
from stowatt.plants.auctions.store import Store

MISSED_LEVEL_PER_MWH = 1e4
"""Stands in for the final level, which a grid cannot meet exactly. It is above any auction's price cap."""
MOST_LEVELS = 201
GRID_NOISE = 2e-3
"""The share of a table's range up to which a dent is put down to the recursion's grid."""
OUT_OF_REACH_PER_MWH = 3e4
"""For ending a window where a later limit cannot be met. It outweighs any price, and any value in a table."""


def table_levels(store: Store, least: int) -> int:
    """Return `least`, or more for a large store, so that a day at full power crosses four segments."""
    return max(least, min(int(np.ceil(4 * store.capacity_mwh / min(_most_per_day_mwh(store)))) + 1, MOST_LEVELS))


def normalised(table: Floats, store: Store) -> Floats:
    """Set a table's best to zero, since only differences matter, and give impossible states a finite value."""
    return np.asarray(np.maximum(table - table.max(), -MISSED_LEVEL_PER_MWH * store.capacity_mwh))


def concave_envelope(row: Floats, levels_mwh: Floats | None = None) -> Floats:
    """Return the least concave values that are nowhere below the row's. By default its levels are evenly spaced."""
    # SciPy's convex hull would do, but importing it takes longer than a year's backtest spends here.
    places = np.arange(len(row), dtype=float) if levels_mwh is None else levels_mwh
    hull: list[tuple[float, float]] = []
    for x, y in zip(places.tolist(), row.tolist(), strict=True):
        while len(hull) > 1 and (hull[-1][1] - hull[-2][1]) * (x - hull[-1][0]) <= (y - hull[-1][1]) * (
            hull[-1][0] - hull[-2][0]
        ):
            hull.pop()
        hull.append((x, y))
    return np.asarray(np.interp(places, *np.array(hull).T))


def as_end_value(table: Floats) -> EndValue:
    """Hand a table to the model. A battery's is made concave if it nearly is, so that it needs no binaries."""
    if len(table) == 1:
        envelope = concave_envelope(table[0])
        if (envelope - table[0]).max() <= GRID_NOISE * np.ptp(table):
            return EndValue(envelope[None])
    return EndValue(table)


def within_range(end_value: EndValue | None, store: Store, lowest_mwh: float, highest_mwh: float) -> EndValue:
    """Return an end value less a charge for each MWh beyond a range, whose ends become points of its grid."""
    given = end_value or EndValue(np.zeros((len(corner_powers_mw(store)), 2)))
    given_mwh = given.levels_mwh(store)
    ends_mwh = np.unique([lowest_mwh, highest_mwh])
    is_apart = np.abs(given_mwh[:, None] - ends_mwh).min(axis=1) > 1e-7 * store.capacity_mwh
    levels_mwh = np.union1d(given_mwh[is_apart], ends_mwh)
    table = np.array([np.interp(levels_mwh, given_mwh, row) for row in given.table])
    # A machine that still runs moves the level while it ramps down.
    corners_mw = corner_powers_mw(store)
    resting_mwh = levels_mwh + stored_mwh(store, corners_mw, 0 * corners_mw, 0.0)[:, None]
    charges = OUT_OF_REACH_PER_MWH * np.abs(resting_mwh - np.clip(resting_mwh, lowest_mwh, highest_mwh))
    # The best within the range is zero, so that a solver's relative gap keeps its meaning.
    return EndValue(table - table[charges == 0].max() - charges, levels_mwh)


def _most_per_day_mwh(store: Store) -> tuple[float, float]:
    """Return what a day can add to the level, and what it can take."""
    drain_mwh = 24 * store.discharge.usable_mw / store.discharge.efficiency
    if store.max_cycles_per_day is not None:
        drain_mwh = min(drain_mwh, store.max_cycles_per_day * store.capacity_mwh)
    return 24 * store.charge.usable_mw * store.charge.efficiency, drain_mwh
