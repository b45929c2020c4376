"""The shared price forecasts, and the user's own, for the steps whose prices are not yet published."""

from datetime import datetime, timedelta

import numpy as np

from stowatt.cases.case import Case
from stowatt.cases.district_heat import DistrictHeatSettings
from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, Period, local_day
from stowatt.data.series import TimeSeries
from stowatt.forecasts.clock_days import from_clock_days
from stowatt.forecasts.history import WEEK
from stowatt.forecasts.prices import FEWEST_SAMPLES
from stowatt.policies.price_forecaster import PriceForecaster, PriceView


class UnpublishedPrices:
    """Every forecast is made for the day after the decision, so a user's series are read no further than that day."""

    def __init__(self, case: Case[DistrictHeatSettings], step: timedelta) -> None:
        settings = case.settings
        self._case, self._step, self._has_model = case, step, settings.forecast.method != "profile"
        first_day = {} if settings.start is None else {"first_day": np.array(settings.start.toordinal())}
        self._forecaster = PriceForecaster(settings.forecast, settings.seed, first_day)
        self._latest: tuple[tuple[Period, datetime], Floats] | None = None

    @classmethod
    def of(cls, case: Case[DistrictHeatSettings], step: timedelta) -> "UnpublishedPrices | None":
        """Return them, unless the case leaves the price to the profile forecast."""
        forecast = case.settings.forecast
        return None if forecast.method == "profile" and forecast.day_ahead is None else cls(case, step)

    def expected(self, now: datetime, published: TimeSeries, start: datetime, profile: Floats) -> Floats:
        """Return the prices that are expected `now`, in place of the profile forecast of the steps from `start` on."""
        timezone, step = self._case.settings.timezone, self._step
        day = local_day(now, timezone) + DAY
        tomorrow, end = Period(day, day, timezone), start + len(profile) * step
        if end <= tomorrow.start:
            return profile
        if self._has_model and not self._lacks_history(published, tomorrow):
            prices = self._modelled(tomorrow, published, (local_day(end - step, timezone) - day).days + 1)
        elif self._case.settings.forecast.day_ahead is not None and start < tomorrow.end:
            prices = self._case.forecasts_for(tomorrow)["day_ahead"].over(tomorrow, step)
        else:
            return profile
        lead = (tomorrow.start - start) // step
        prices = prices[max(-lead, 0) :][: len(profile) - max(lead, 0)]
        return np.concatenate([profile[: max(lead, 0)], prices, profile[max(lead, 0) + len(prices) :]])

    def _lacks_history(self, published: TimeSeries, tomorrow: Period) -> bool:
        """Whether settled bids must do with the profile forecast, since the prices are too few to fit a model on."""
        if not self._case.settings.market.settles_bids:
            return False
        if published.constant:
            return True
        days = published.whole_days()
        fit_day = self._forecaster.fit_day(PriceView(tomorrow, self._step, [published], {}))
        return (fit_day - days.first).days < WEEK + FEWEST_SAMPLES or published.end < tomorrow.start

    def _modelled(self, tomorrow: Period, published: TimeSeries, days: int) -> Floats:
        key, period = (tomorrow, published.end), tomorrow.window(0, days)
        if self._latest is None or self._latest[0] != key or len(self._latest[1]) < period.steps(self._step):
            view = PriceView(tomorrow, self._step, [published], self._case.forecasts_for(tomorrow))
            rows, _ = self._forecaster.rows(view, days, published if published.end >= tomorrow.end else None)
            self._latest = key, from_clock_days(rows, period, self._step)
        return self._latest[1]
