"""The coarse tables in which policies hold what a state is worth: by corner power, and by evenly spaced level."""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR
from stowatt.plants.auctions.end_value import EndValue, corner_powers_mw
from stowatt.plants.auctions.store import Store
from stowatt.policies.auctions.view import DayView

MISSED_LEVEL_PER_MWH = 1e4
"""Stands in for the final level, which a grid cannot meet exactly. It is above any auction's price cap."""
MOST_LEVELS = 201
GRID_NOISE = 2e-3
"""The share of a table's range up to which a dent is put down to the recursion's grid."""
RESERVE = 0.9
"""The share of full power that is counted on to reach the final level."""


def table_levels(store: Store, least: int) -> int:
    """Return `least`, or more for a large store, so that a day at full power crosses four segments."""
    return max(least, min(int(np.ceil(4 * store.capacity_mwh / min(_most_per_day_mwh(store)))) + 1, MOST_LEVELS))


def normalised(table: Floats, store: Store) -> Floats:
    """Set a table's best to zero, since only differences matter, and give impossible states a finite value."""
    return np.asarray(np.maximum(table - table.max(), -MISSED_LEVEL_PER_MWH * store.capacity_mwh))


def concave_envelope(row: Floats) -> Floats:
    """Return the least concave values that are nowhere below the row's."""
    from scipy.optimize import isotonic_regression

    slopes = isotonic_regression(np.diff(row), increasing=False).x
    return np.concatenate([row[:1], row[0] + np.cumsum(slopes)])


def as_end_value(table: Floats) -> EndValue:
    """Hand a table to the model. A battery's is made concave if it nearly is, so that it needs no binaries."""
    if len(table) == 1:
        envelope = concave_envelope(table[0])
        if (envelope - table[0]).max() <= GRID_NOISE * np.ptp(table):
            return EndValue(envelope[None])
    return EndValue(table)


def out_of_reach(view: DayView, levels: int) -> Floats:
    """Return a table that charges for ending the day where the later days cannot reach the final level from."""
    store, table = view.store, np.zeros((len(corner_powers_mw(view.store)), levels))
    if view.final_level_mwh is None or view.days_left is None:
        return table
    days = view.day.window(1, view.days_left - 1).steps(HOUR) / 24
    kept = (1 - store.self_discharge_per_hour) ** (24 * days)
    left_mwh = kept * np.linspace(0, store.capacity_mwh, levels)
    fill_mwh, drain_mwh = (RESERVE * days * most_mwh for most_mwh in _most_per_day_mwh(store))
    missed_mwh = np.maximum(view.final_level_mwh - left_mwh - fill_mwh, left_mwh - drain_mwh - view.final_level_mwh)
    return np.asarray(table - MISSED_LEVEL_PER_MWH * np.maximum(missed_mwh, 0))


def _most_per_day_mwh(store: Store) -> tuple[float, float]:
    """Return what a day can add to the level, and what it can take."""
    drain_mwh = 24 * store.discharge.max_mw / store.discharge.efficiency
    if store.max_cycles_per_day is not None:
        drain_mwh = min(drain_mwh, store.max_cycles_per_day * store.capacity_mwh)
    return 24 * store.charge.max_mw * store.charge.efficiency, drain_mwh
