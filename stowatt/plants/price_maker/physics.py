"""How energy and activated reserve move the level."""

from dataclasses import dataclass

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.plants.price_maker.auction import Clearing
from stowatt.plants.price_maker.parameters import DIRECTIONS, MODES, SELLS, Plant

GATE_HOURS = 12
"""From the gate closure to the delivery day."""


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
    """The level at the gate closure, and what the day before has still to deliver."""

    level_mwh: float
    energy_mw: Floats
    slice_mw: Floats

    @classmethod
    def at_rest(cls, level_mwh: float, levels: int) -> "Start":
        """Return a start at midnight, with nothing promised."""
        return cls(level_mwh, np.zeros((0, len(MODES))), np.zeros((0, len(MODES), len(DIRECTIONS), levels)))

    @classmethod
    def after(cls, plant: Plant, clearing: Clearing, median: Floats) -> "Start":
        """Return the next day's start, which leads to the target level at midnight if activation is at its median.

        Settlement makes each day buy back what it falls short of that level, so no energy comes from nowhere.
        """
        energy_mw, slice_mw = clearing.energy_mw[-GATE_HOURS:], clearing.slice_mw[-GATE_HOURS:]
        level_mwh = plant.target_level_mwh - level_change_mwh(plant, energy_mw, slice_mw, median).sum()
        return cls(float(np.clip(level_mwh, plant.min_level_mwh, plant.capacity_mwh)), energy_mw, slice_mw)

    @property
    def hours(self) -> int:
        return len(self.energy_mw)

    def midnight_level_mwh(self, plant: Plant, usage: Floats) -> Floats:
        """Return the level at which the day begins, if the slices are used so until then."""
        return np.asarray(self.level_mwh + level_change_mwh(plant, self.energy_mw, self.slice_mw, usage).sum(axis=-1))

    def levels_mwh(self, plant: Plant, clearing: Clearing, usage: Floats) -> Floats:
        """Return the level at midnight and after each hour, if each slice is always in use for the same share."""
        changes = level_change_mwh(plant, clearing.energy_mw, clearing.slice_mw, usage)
        return np.cumsum([self.midnight_level_mwh(plant, usage), *changes], dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Margins:
    """The activation that a plan must withstand, as shares of each slice. The last axes are direction and slice."""

    median: Floats
    """Over a day. The plan must reach the target level at this activation."""
    quantile: Floats | None = None
    """By hour, the mean from the gate closure to its end that the level's limits must allow for."""
    scenarios: Floats | None = None
    """By scenario and hour from the gate closure on. The level must keep its limits in each."""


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
