"""How energy and activated reserve move the level."""

from dataclasses import dataclass, replace

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.plants.price_maker.auction import Clearing
from stowatt.plants.price_maker.parameters import DIRECTIONS, MODES, SELLS, Plant


def scheduled_change_mwh(plant: Plant, energy_mw: Floats) -> Floats:
    """Return what each hour's energy adds to the level. Toubeau (8)."""
    return energy_mw @ (-SELLS * plant.stored_per_mwh)


def reserve_mwh(plant: Plant, slice_mw: Floats) -> Floats:
    """Return how far full activation would move the level, by hour, direction and slice. Toubeau (9), (10)."""
    moved: Floats = np.einsum("tmdk,m->tdk", slice_mw, plant.stored_per_mwh)
    return moved


def level_change_mwh(plant: Plant, energy_mw: Floats, slice_mw: Floats, usage: Floats) -> Floats:
    """Return what each hour adds to the level if each slice is in use for a share `usage` of it."""
    activated: Floats = (usage * reserve_mwh(plant, slice_mw)).sum(axis=-1) @ SELLS
    return scheduled_change_mwh(plant, energy_mw) - activated


def slice_usage(signal_mw: Floats, reserve_mw: Floats, levels: int) -> Floats:
    """Return the share of each slice that a signal calls for, with two more axes: direction and slice."""
    per_mw = np.divide(levels, reserve_mw, out=np.zeros(len(DIRECTIONS)), where=reserve_mw > 0)
    in_slices = np.round(signal_mw[..., None] * SELLS * per_mw, 9)  # a signal on a slice's edge must stay on it
    usage: Floats = np.clip(in_slices[..., None] - np.arange(levels), 0, 1)
    return usage


@dataclass(frozen=True, eq=False)
class Start:
    """The level at the gate closure, and the awards that are still to be delivered between then and midnight.

    A `usage` is the share of each slice that is activated. Its last axes are direction and slice. If it changes
    with time, the axis before them is the hour since the gate closure.
    """

    level_mwh: float
    energy_mw: Floats
    slice_mw: Floats
    follows_a_day: bool = False
    """Whether earlier operation led to this start. If so, the target level may be out of reach."""

    @classmethod
    def at_rest(cls, level_mwh: float, levels: int, *, follows_a_day: bool = False) -> "Start":
        """Return a start at midnight, with nothing left to deliver."""
        no_hours = np.zeros((0, len(MODES), len(DIRECTIONS), levels))
        return cls(level_mwh, np.zeros((0, len(MODES))), no_hours, follows_a_day)

    @property
    def hours(self) -> int:
        return len(self.energy_mw)

    def midnight_level_mwh(self, plant: Plant, usage: Floats) -> Floats:
        """Return the level at which the delivery day begins, without regard to the level's limits."""
        before = usage[..., : self.hours, :, :] if usage.ndim > 2 else usage
        return np.asarray(self.level_mwh + level_change_mwh(plant, self.energy_mw, self.slice_mw, before).sum(axis=-1))

    def levels_mwh(self, plant: Plant, clearing: Clearing, usage: Floats) -> Floats:
        """Return the level at midnight and after each hour of the delivery day, without regard to its limits."""
        after = usage[..., self.hours :, :, :] if usage.ndim > 2 else usage
        changes = level_change_mwh(plant, clearing.energy_mw, clearing.slice_mw, after)
        return np.concatenate([self.midnight_level_mwh(plant, usage)[..., None], changes], axis=-1).cumsum(axis=-1)

    def within_limits(self, plant: Plant, usage: Floats) -> "Start":
        """Return the start to plan from. What the store will fail to deliver by midnight does not move its level."""
        midnight_mwh = float(self.midnight_level_mwh(plant, usage))
        missed_mwh = min(max(midnight_mwh, plant.min_level_mwh), plant.capacity_mwh) - midnight_mwh
        return replace(self, level_mwh=self.level_mwh + missed_mwh)


@dataclass(frozen=True, eq=False)
class Margins:
    """The activation that a plan must withstand, as shares of each slice. The last axes are direction and slice."""

    median: Floats
    """The median over days of a day's mean usage."""
    quantile: Floats | None = None
    """By hour, the mean from the gate closure to its end that the level's limits must allow for."""
    scenarios: Floats | None = None
    """By scenario and hour from the gate closure on. The level must keep its limits in each."""
    learned_days: Floats | None = None
    """By day of the history and hour from the gate closure on. There are none under the paper's assumptions."""

    @property
    def typical(self) -> Floats:
        """The usage at which a plan must reach the target level: the mean of the learned days, or else the median."""
        return self.median if self.learned_days is None else np.asarray(self.learned_days.mean(axis=0))


def level_band_mwh(plant: Plant, start: Start, clearing: Clearing, quantile: Floats) -> Floats:
    """Return by hour the levels that upward and downward activation at their quantiles lead to. Toubeau (18)."""
    promised = reserve_mwh(plant, start.slice_mw).sum(axis=0) + reserve_mwh(plant, clearing.slice_mw).cumsum(axis=0)
    band: Floats = start.levels_mwh(plant, clearing, np.zeros(1))[1:, None] - SELLS * (quantile * promised).sum(axis=-1)
    return band


def level_limits_mwh(plant: Plant, start: Start, quantile: Floats) -> Floats:
    """Return by hour the lowest and highest level that `level_band_mwh` may reach.

    Yesterday's reserve cannot be taken back. Where it alone breaks a limit, today may not add to the breach.
    """
    inherited = (quantile * reserve_mwh(plant, start.slice_mw).sum(axis=0)).sum(axis=-1)
    low, high = (start.midnight_level_mwh(plant, np.zeros(1)) - SELLS * inherited).T
    return np.stack([np.minimum(low, plant.min_level_mwh), np.maximum(high, plant.capacity_mwh)], axis=-1)
