"""How day-ahead prices differ from their hour's mean, where products are shorter than an hour.

The networks work in hours, so that the years before a market's switch to quarter-hours count. This small regression
learns from the days since the switch alone. Before it has any, the quarters lie on a line through the hours.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stowatt.data.arrays import Floats
from stowatt.forecasts.features import MEMORY_DAYS, hour_means, rise, to_slots
from stowatt.forecasts.history import History, Past
from stowatt.forecasts.ridge import fit_pooled_ridge

TRAINING_DAYS = 91
FORGETTING = (0.5, 0.8, 0.95)
"""The weight of a day against the day after it, in three means of the past."""
PENALTIES = (30.0, 100.0)


@dataclass(frozen=True, eq=False)
class WithinHours:
    coefficients: Floats | None

    @classmethod
    def fit(cls, history: History) -> Self:
        first = max(history.samples - TRAINING_DAYS, 0)
        prices = history.day_ahead[MEMORY_DAYS + first :]
        if not (varied := _varies(prices)).any():
            return cls(None)
        hours, slots = to_slots(prices, 24), prices.shape[-1]
        line, regressors = _line_and_regressors(history.pasts(first), hours)
        targets = prices - to_slots(hours, slots) - line
        # A day counts in units of its own unrest, so that one spike does not make the fit.
        unrest = np.abs(targets[varied]).mean(axis=1, keepdims=True)
        weights = 1 / (1 + unrest / (np.median(unrest) or 1))
        weighted = regressors[varied] * weights[..., None], targets[varied] * weights
        return cls(fit_pooled_ridge(*weighted, slots // 24, *PENALTIES))

    def spread_over_slots(self, past: Past, hours: Floats) -> Floats:
        """Return the prices by slot that have these hourly means."""
        shape, regressors = _line_and_regressors(past, hours)
        if self.coefficients is not None:
            shape = shape + (regressors * self.coefficients).sum(axis=-1)
        return to_slots(hours, shape.shape[-1]) + shape - hour_means(shape)


def _line_and_regressors(past: Past, hours: Floats) -> tuple[Floats, Floats]:
    slots = past.day_ahead.shape[-1]
    slot_in_hour = np.arange(slots) % (slots // 24)
    from_middle = (slot_in_hour + 0.5) / (slots // 24) - 0.5
    regressors = [to_slots(rise(hours, ahead), slots) for ahead in (1, -1)]
    line = from_middle * (regressors[0] - regressors[1]) / 2
    varied = _varies(past.day_ahead)
    for forgetting in FORGETTING:
        weights = varied * forgetting ** np.arange(MEMORY_DAYS)[::-1]
        weights /= weights.sum(axis=-1, keepdims=True) + 1e-12
        usual = np.einsum("...d,...ds->...s", weights, past.day_ahead)
        regressors += [usual - hour_means(usual), *(to_slots(rise(to_slots(usual, 24), k), slots) for k in (1, -1))]
    for values in past.inputs:
        today = to_slots(values[..., -1, :], slots)
        regressors.append(today - hour_means(today))
    return line, np.stack(regressors, axis=-1)


def _varies(days: Floats) -> NDArray[np.bool_]:
    """Tell for each day whether any of its hours had more than one price."""
    hours = days.reshape(*days.shape[:-1], 24, -1)
    # The hour that spring skips is interpolated, so a single hour that varies proves nothing.
    varies: NDArray[np.bool_] = (np.abs(hours[..., -1] - hours[..., 0]) > 1e-9).sum(axis=-1) > 1
    return varies
