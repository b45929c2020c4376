"""The ensemble: the latest members and the adaptive forecast, averaged."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.data.series import TimeSeries
from stowatt.forecasts import adaptive
from stowatt.forecasts.adaptive import AdaptiveModel
from stowatt.forecasts.ensemble.descriptions import without_spikes
from stowatt.forecasts.ensemble.members import Member
from stowatt.forecasts.ensemble.within_hours import WithinHours
from stowatt.forecasts.features import to_slots
from stowatt.forecasts.history import WEEK, History, Past

TRAINING_DAYS = 1456
MEMBERS, MEMBER_INTERVAL_DAYS = 3, 42
"""A new member is trained so often, and the oldest leaves. That keeps them as fresh as one that is refitted, and as
steady as several."""
FEWEST_TRAINING_DAYS = 56
NETWORKS_SHARE = 0.95
HALF_SHARE_DAYS = 65
"""The training days with which the networks have half of their share."""


@dataclass(frozen=True, eq=False)
class EnsembleModel:
    """It forecasts the first day's day-ahead prices. The adaptive model goes on from there, to the intraday prices and
    the later days. Without members, it is the adaptive model."""

    adaptive: AdaptiveModel
    members: dict[date, Member]
    within_hours: WithinHours | None

    @classmethod
    def fit(
        cls,
        series: Sequence[TimeSeries],
        slots: Sequence[timedelta],
        day: Period,
        *,
        inputs: Sequence[TimeSeries] = (),
        training_days: int = TRAINING_DAYS,
        holidays: Collection[date] | None = None,
        seed: int = 0,
        earlier: "EnsembleModel | None" = None,
    ) -> Self:
        """Fit as `AdaptiveModel.fit` does. An `earlier` fit on the same series lends the members that are still due."""
        linear = AdaptiveModel.fit(
            series,
            slots,
            day,
            inputs=inputs,
            training_days=min(training_days, adaptive.TRAINING_DAYS),
            holidays=holidays,
            earlier=earlier.adaptive if earlier else None,
        )
        data_begins = max(one.whole_days().first for one in [*series, *inputs])
        members = {}
        # Their days are fixed in the calendar, so that a day's forecast is the same wherever a backtest starts.
        latest = day.window(-(day.first.toordinal() % MEMBER_INTERVAL_DAYS))
        for trained in (latest.window(-age * MEMBER_INTERVAL_DAYS) for age in range(MEMBERS)):
            if earlier and trained.first in earlier.members:
                members[trained.first] = earlier.members[trained.first]
            elif min((trained.first - data_begins).days - WEEK, training_days) >= FEWEST_TRAINING_DAYS:
                prices, *own = (one.until(trained.start) for one in [series[0], *inputs])
                history = History.before(trained, [prices], own, [HOUR], holidays, training_days)
                members[trained.first] = Member.fit(history, trained.first, holidays, seed)
        return cls(linear, members, WithinHours.fit(linear.history) if members and slots[0] < HOUR else None)

    @property
    def day_ahead_slots(self) -> int:
        return self.adaptive.day_ahead_slots

    @property
    def day_ahead_residuals(self) -> Floats:
        """The adaptive model's. What networks leave of their training days says too little of their real errors."""
        return self.adaptive.day_ahead_residuals

    def expected(
        self, series: Sequence[TimeSeries], inputs: Sequence[TimeSeries], period: Period, day_ahead: Floats | None
    ) -> Floats:
        """Return the period's rows, as `AdaptiveModel.expected` does."""
        if day_ahead is None and self.members:
            past = Past.before(period, series, inputs, self.adaptive.slots, self.adaptive.holidays)
            day_ahead = self._next_day_ahead(past, period.first)
        return self.adaptive.expected(series, inputs, period, day_ahead)

    def _next_day_ahead(self, past: Past, day: date) -> Floats:
        prices, *inputs = (to_slots(one, 24)[None] for one in [past.day_ahead, *past.inputs])
        hourly = Past(prices, None, inputs, past.kinds[None])
        networks = np.mean([member.predict(hourly, day)[0] for member in self.members.values()], axis=0)
        learned_days = np.mean([member.training_days for member in self.members.values()])
        share = NETWORKS_SHARE * learned_days / (learned_days + HALF_SHARE_DAYS)
        linear = to_slots(self.adaptive.next_day_ahead(without_spikes(past)), 24)
        hours: Floats = share * networks + (1 - share) * linear
        return self.within_hours.spread_over_slots(past, hours) if self.within_hours else hours
