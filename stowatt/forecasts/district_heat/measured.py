"""Measured series: demand and supply are forecast from their past, and prices count as known once published."""

from collections.abc import Mapping
from datetime import datetime, timedelta

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, day_start, time_zone
from stowatt.data.series import TimeSeries
from stowatt.forecasts.district_heat.outlook import Outcomes, Outlook, normal_slices
from stowatt.forecasts.profiles import Forecast, profile_forecast

SLICES = normal_slices(5)


def known_at(series: Mapping[str, TimeSeries], instant: datetime, publication_hour: int) -> dict[str, TimeSeries]:
    """Return the series as they are known in the step that begins at `instant`.

    The operator sees that step's own demand and supply, Jeong (4.1), and the prices that are published.
    """
    known = {name: one.until(instant + one.step) for name, one in series.items()}
    price = series["price"]
    local = instant.astimezone(time_zone(price.timezone))
    days = 2 if local.hour >= publication_hour else 1
    return known | {"price": price.until(day_start(local.date() + days * DAY, price.timezone))}


class MeasuredOutlook(Outlook):
    def __init__(self, series: dict[str, TimeSeries], start: datetime, step: timedelta, history_days: int) -> None:
        """`series` are cut off at what is known, and `start` is the end of the present step."""
        self.series, self.start, self.step, self.history_days = series, start, step, history_days
        self._made: dict[int, tuple[Forecast, Forecast, Forecast]] = {}

    def published(self, steps: int) -> int:
        return min(max((self.series["price"].end - self.start) // self.step, 0), steps)

    def expected(self, steps: int) -> Floats:
        return np.array([forecast.mean for forecast in self._forecasts(steps)])

    def outcomes(self, steps: int) -> Outcomes:
        demand, supply, price = self._forecasts(steps)
        # What matters is demand less supply, so the demand carries the doubt about both.
        demand_mw = demand.mean[:, None] + np.outer(np.hypot(demand.deviation, supply.deviation), SLICES)
        return Outcomes(np.maximum(demand_mw, 0), supply.mean, price.mean[:, None] + np.outer(price.deviation, SLICES))

    def noisy_prices(self, steps: int, price: float, rng: np.random.Generator) -> Floats:
        forecast = self._forecasts(steps)[-1]
        noisy = price + forecast.deviation * rng.standard_normal(steps)
        return np.where(np.arange(steps) < self.published(steps), forecast.mean, noisy)

    def _forecasts(self, steps: int) -> tuple[Forecast, Forecast, Forecast]:
        if steps not in self._made:
            demand, supply = (self._profile(name, self.start, steps) for name in ("demand", "supply"))
            self._made[steps] = demand, supply, self._price(steps)
        return self._made[steps]

    def _price(self, steps: int) -> Forecast:
        published = self.published(steps)
        end = self.start + published * self.step
        known = self.series["price"].between(self.start, end, self.step) if published else np.zeros(0)
        later = self._profile("price", end, steps - published)
        return Forecast(np.concatenate([known, later.mean]), np.concatenate([np.zeros(published), later.deviation]))

    def _profile(self, name: str, start: datetime, steps: int) -> Forecast:
        if not steps:
            return Forecast(np.zeros(0), np.zeros(0))
        return profile_forecast(self.series[name], start, steps, self.step, self.history_days)
