"""How far a total might have been off by chance, from resampling whole weeks or sampled paths."""

from typing import NamedTuple

import numpy as np

from stowatt.data.arrays import Floats

WEEK_DAYS, FEWEST_SAMPLES, RESAMPLES = 7, 4, 2000
NORMAL_QUANTILE = 1.959964
"""For bands of 95 %."""


class Band(NamedTuple):
    low: float
    middle: float
    high: float

    @property
    def excludes_zero(self) -> bool:
        return self.low > 0 or self.high < 0


def band_of_mean(samples: Floats) -> Band | None:
    """Return the 95 % band of the mean of independent samples, or None if they are too few.

    Resampling alone is too narrow for few samples, so the band is widened as Student's t widens a normal one.
    """
    if (count := len(samples)) < FEWEST_SAMPLES:
        return None
    from scipy.special import stdtrit

    rng, mean = np.random.default_rng(0), float(samples.mean())
    means = [samples[rng.integers(count, size=count)].mean() for _ in range(RESAMPLES)]
    widening = np.sqrt(count / (count - 1)) * stdtrit(count - 1, 0.975) / NORMAL_QUANTILE
    low, high = mean + widening * (np.quantile(means, [0.025, 0.975]) - mean)
    return Band(float(low), mean, float(high))


def band_of_total(daily: Floats) -> Band | None:
    """Return the 95 % band of the sum of some days. Days beyond the last whole week scale it, and are not drawn."""
    weeks = len(daily) // WEEK_DAYS
    weekly = band_of_mean(daily[: weeks * WEEK_DAYS].reshape(weeks, WEEK_DAYS).sum(axis=1))
    if weekly is None:
        return None
    return Band(*(float(daily.sum() + (edge - weekly.middle) * len(daily) / WEEK_DAYS) for edge in weekly))
