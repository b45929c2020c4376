"""What to expect of a reserve's activation, and how far it has strayed from that."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, HOUR, Period
from stowatt.data.series import TimeSeries
from stowatt.forecasts.clock_days import by_clock

HISTORY_DAYS = 91
RARE_SHARE = 0.999
SUSTAINED = 4 * HOUR


def past_days(series: TimeSeries | None, day: Period, step: timedelta) -> Floats:
    """Return by the clock the latest days that are whole at every gate for `day`. With none, a day of zeros."""
    if series is None or series.constant:
        return np.full((1, DAY // step), 0.0 if series is None else series.raw[0])
    known = series.until(day.window(-1).start)
    last = known.whole_days().last
    past = Period(max(known.whole_days().first, last - (HISTORY_DAYS - 1) * DAY), last, day.timezone)
    return by_clock(known.over(past, step), past, step) if past.days > 0 else np.zeros((1, DAY // step))


@dataclass(frozen=True)
class Strays:
    """How far the level has left its expected course, for each MW sold."""

    worst_mwh: float
    rare_mwh: float
    """Both are over the steps that pass before a trade can answer: the most, and what one in a thousand exceeds."""
    sustained_mw: float
    """The mean rate over four hours that one in a thousand exceeds."""
    drawn_mw: float
    """The worst day's mean of what was drawn beyond expectation, by activation and by trading a surplus back."""

    @classmethod
    def of(cls, drawn_mw: Floats, stored_mw: Floats, step: timedelta, exposed_steps: int) -> "Strays":
        """Measure them on past days of what activation took from the level and added to it."""
        days = min((len(one) for one in (drawn_mw, stored_mw) if len(one) > 1), default=1)
        more_drawn, more_stored = (
            np.broadcast_to((one - one.mean(axis=0))[-days:], (days, DAY // step)) for one in (drawn_mw, stored_mw)
        )
        drift_mw = more_stored - more_drawn
        totals = np.cumsum(np.append(0, drift_mw))

        def moved(steps: int) -> Floats:
            return np.asarray(np.abs(totals[steps:] - totals[:-steps]))

        short_mwh = np.concatenate([moved(steps) for steps in {1, exposed_steps}]) * (step / HOUR)
        return cls(
            float(short_mwh.max()),
            float(np.quantile(moved(exposed_steps), RARE_SHARE)) * (step / HOUR),
            float(np.quantile(moved(SUSTAINED // step), RARE_SHARE)) / (SUSTAINED // step),
            max(float((more_drawn + np.maximum(drift_mw, 0)).mean(axis=1).max()), 0.0),
        )
