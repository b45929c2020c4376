"""A series forecast from its own past: its mean by time of day, plus what is left of its latest departure from that.

It suits whatever has a daily shape and drifts with the weather, such as heat demand, household load or solar power.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import DAY, HOUR
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError

HISTORY_DAYS = 28
RIDGE = 0.02
"""Shrinks the fitted persistence, in units of the departures' variance. It matters where the history is short."""
DRIFT_SHARE, DRIFT_ONSET, LATEST_HOURS_SHARE = 0.75, 6 * HOUR, 0.6
"""Fitted on a few weeks, a regression returns to their mean too soon. So from six hours on, three quarters of a
drifting series' forecast is its departure over the last three hours and the last day, held constant."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """A row for each step, and a column for each label where the series has labels."""

    mean: Floats
    deviation: Floats
    """The standard deviation of the error, as fitted on the history."""


def profile_forecast(
    history: TimeSeries,
    start: datetime,
    steps: int,
    step: timedelta,
    history_days: int = HISTORY_DAYS,
    *,
    drifts: bool = False,
) -> Forecast:
    """Forecast `steps` steps from `start` on, from up to `history_days` days that have ended by then.

    The history may end earlier than `start`. Times of day follow the local clock. A series that was never negative is
    not forecast to be. One that `drifts` with the seasons, as heat demand does, keeps most of its latest departure.
    """
    if history.constant:
        return Forecast(np.full(steps, history.raw[0]), np.zeros(steps))
    skipped = max(-((history.end - start) // step), 0)
    end = start - skipped * step
    known = min((end - history.start) // step, history_days * (DAY // step))
    if known < 1:
        raise InputError(
            f"{history.key}: a forecast needs earlier values, and {history.source} has none. "
            "Move start to a later day, or add data before it."
        )
    values = history.between(end - known * step, end, step)
    past, shape = values.reshape(known, -1), (steps, *values.shape[1:])
    slots = _clock_slots(end - known * step, known + skipped + steps, step, history.timezone)
    before, ahead = slots[:known], slots[known + skipped :]

    profile = _means_by_slot(past, before, DAY // step)
    departures = past - profile[before]
    # In units of each slot's own spread, a cloudy noon says much about the afternoon and nothing about the night.
    spread = np.sqrt(_means_by_slot(departures**2, before, DAY // step))
    scaled = departures / np.where(spread > 1e-9, spread, np.inf)[before]
    lasting, unexplained = _persistence(scaled, skipped + 1 + np.arange(steps), DAY // step)

    change = spread[ahead] * lasting
    if drifts:
        share = DRIFT_SHARE * np.minimum((skipped + 1 + np.arange(steps)) * (step / DRIFT_ONSET), 1)[:, None]
        hours, day = (departures[-max(span // step, 1) :].mean(axis=0) for span in (3 * HOUR, DAY))
        change += share * (LATEST_HOURS_SHARE * hours + (1 - LATEST_HOURS_SHARE) * day - change)
    mean = np.maximum(profile[ahead] + change, np.where(past.min(axis=0) < 0, -np.inf, 0))
    return Forecast(mean.reshape(shape), (spread[ahead] * np.sqrt(unexplained)).reshape(shape))


def _clock_slots(start: datetime, steps: int, step: timedelta, timezone: str) -> Integers:
    clock = pd.date_range(start, periods=steps, freq=step).tz_convert(timezone).tz_localize(None).to_numpy()
    slots: Integers = (clock - clock.astype("datetime64[D]")) // np.timedelta64(step)
    return slots


def _means_by_slot(values: Floats, slots: Integers, slots_per_day: int) -> Floats:
    """Return each slot's mean. A slot that has no value yet takes the mean of all."""
    counts = np.bincount(slots, minlength=slots_per_day)[:, None]
    sums = np.column_stack([np.bincount(slots, column, slots_per_day) for column in values.T])
    return np.where(counts > 0, sums / np.maximum(counts, 1), values.mean(axis=0))


def _persistence(departures: Floats, leads: Integers, steps_per_day: int) -> tuple[Floats, Floats]:
    """Return the departure to expect at each lead, and the share of its variance that stays unexplained.

    Each lead has its own regression on two terms: the latest departure, and the mean one over the latest day.
    """
    known = len(departures)
    totals = np.cumsum(departures, axis=0)
    daily = totals.copy()
    daily[steps_per_day:] -= totals[:-steps_per_day]
    terms = np.stack([departures, daily / steps_per_day], axis=-1)
    # One transform gives the sums of products at every lead.
    size = 2 * known
    spectra = np.fft.rfft(np.ascontiguousarray(terms.transpose(1, 2, 0)), size)
    by_lead = np.fft.irfft(spectra[:, :1] * spectra.conj(), size)[..., np.minimum(leads, known)]
    products = np.ascontiguousarray(by_lead.transpose(2, 0, 1)) / known
    gram = np.einsum("tci,tcj->cij", terms, terms) / known + RIDGE * np.eye(2)
    weights = np.einsum("cij,lcj->lci", np.linalg.inv(gram), products)
    return (weights * terms[-1]).sum(axis=-1), np.clip(1 - (weights * products).sum(axis=-1), 0, 1)
