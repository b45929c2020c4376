"""Statistics of reserve activation, from a history of the system's signal. Toubeau (1), (14)."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.plants.price_maker.physics import slice_usage

CLOCK_HOURS = 24


def from_gate(by_day: Floats, clock: Integers, lead_hours: int) -> Floats:
    """Return each day's hours `clock` after the last `lead_hours` of the day before. The first follows the last."""
    return np.concatenate([np.roll(by_day[:, CLOCK_HOURS - lead_hours :], 1, axis=0), by_day[:, clock]], axis=1)


@dataclass(frozen=True, eq=False)
class ActivationHistory:
    """Past days of activation. `clock` gives the hour of the clock for each hour of a delivery day."""

    signal_mw: Floats
    """By day, hour of the clock and step. Upward is positive."""
    reserve_mw: Floats
    levels: int

    @property
    def days(self) -> int:
        return len(self.signal_mw)

    @cached_property
    def _by_hour(self) -> tuple[Floats, Floats]:
        """Return each slice's usage by day and hour, and by hour the share of the time in which it is reached."""
        usage, reached = [], []
        for hour in range(CLOCK_HOURS):
            by_step = slice_usage(self.signal_mw[:, hour], self.reserve_mw, self.levels)
            usage.append(by_step.mean(axis=1))
            reached.append((by_step > 0).mean(axis=(0, 1)))
        return np.stack(usage, axis=1), np.array(reached)

    def probability(self, clock: Integers) -> Floats:
        """Return by hour, direction and level the chance that the signal is in that level. Toubeau (1)."""
        return -np.diff(self._by_hour[1][clock], append=0) + 0.0

    def mean_probability(self, clock: Integers) -> Floats:
        """Return level probabilities under which each slice's expected activation is its mean usage.

        A signal that uses a third of a slice counts as one third in that level, and two thirds in the level below.
        """
        return np.asarray(np.maximum(-np.diff(self._by_hour[0].mean(axis=0)[clock], append=0), 0))

    def usage(self, clock: Integers, lead_hours: int) -> Floats:
        """Return each slice's mean usage by day, hour since the gate, direction and slice."""
        return from_gate(self._by_hour[0], clock, lead_hours)

    def median(self, clock: Integers) -> Floats:
        """Return by direction and slice the median over days of the mean usage."""
        return np.asarray(np.median(self._by_hour[0][:, clock].mean(axis=1), axis=0))

    def quantile(self, clock: Integers, lead_hours: int, risk: float) -> Floats:
        """Return by hour, direction and slice the mean usage since the gate that few days pass. Toubeau (14), (17).

        The slices share the risk equally.
        """
        usage = self.usage(clock, lead_hours)
        so_far = usage.cumsum(axis=1) / np.arange(1, usage.shape[1] + 1)[:, None, None]
        rank = max(ceil(self.days * (1 - risk / self.levels) - 1e-9), 1)
        return np.asarray(np.sort(so_far[:, lead_hours:], axis=0)[rank - 1])

    def pro_rata(self) -> "ActivationHistory":
        """Return the history as one slice, which is what each provider sees if all are activated alike."""
        return replace(self, levels=1)

    def scenarios(self, clock: Integers, lead_hours: int, count: int) -> Floats:
        """Return by scenario, hour since the gate, direction and slice the usage on up to `count` typical days.

        The days are clustered by their hourly means, and each cluster gives the day nearest to its centre.
        """
        from scipy.cluster.hierarchy import fcluster, linkage

        clipped_mw = np.clip(self.signal_mw, -self.reserve_mw[1], self.reserve_mw[0])
        hourly_mw = from_gate(clipped_mw.mean(axis=-1), clock, lead_hours)
        if count < self.days:
            cluster = fcluster(linkage(hourly_mw, "ward"), count, "maxclust")
            members = [hourly_mw[cluster == number] for number in np.unique(cluster)]
            hourly_mw = np.array([days[np.square(days - days.mean(axis=0)).sum(axis=1).argmin()] for days in members])
        return slice_usage(hourly_mw, self.reserve_mw, self.levels)
