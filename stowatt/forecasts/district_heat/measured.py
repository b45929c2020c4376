"""Measured series: a value counts as known once it is published, and the rest is forecast from the series' past."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY
from stowatt.data.series import TimeSeries
from stowatt.forecasts.district_heat.outlook import Outcomes, Outlook, normal_slices
from stowatt.forecasts.profiles import Forecast, profile_forecast
from stowatt.plants.district_heat.parameters import Market
from stowatt.plants.district_heat.settlement import Tariff

SLICES = normal_slices(5)


PriceMethod = Callable[[TimeSeries, datetime, Floats], Floats]
"""Given the published prices, and the profile forecast of the steps from an instant on, returns a better forecast."""


@dataclass(eq=False)
class SeriesForecast:
    """The forecast of each series from `start` on, given the series as far as they are `known`."""

    known: Mapping[str, TimeSeries]
    start: datetime
    step: timedelta
    history_days: int
    market: Market
    price_method: PriceMethod | None = None
    least_steps: int = 0
    """The steps to forecast at once, where ever later ones will be asked for."""
    _made: dict[str, Forecast] = field(default_factory=dict)

    def published(self, name: str) -> int:
        """Return the number of steps for which a series is known."""
        return max((self.known[name].end - self.start) // self.step, 0)

    def of(self, name: str, first: int, stop: int) -> Forecast:
        """Return one series in the steps from `first` up to `stop`."""
        made = self._made.get(name)
        if made is None or len(made.mean) < stop:
            made = self._made[name] = self._forecast(name, max(stop, self.least_steps))
        return Forecast(made.mean[first:stop], made.deviation[first:stop])

    def tariff(self, first: int, stop: int) -> Tariff:
        """Return the expected spot tariff."""
        cop = None
        if "cop" in self.known:
            cop = np.maximum(self.of("cop", first, stop).mean, np.nanmin(self.known["cop"].raw))
        return Tariff(self.of("price", first, stop).mean, self.market.grid_fee_per_mwh, cop)

    def tariff_with_imbalance(self, first: int, stop: int) -> Tariff:
        """Add any expected imbalance prices. They never beat the day-ahead price, so no policy bets on them."""
        tariff, market = self.tariff(first, stop), self.market
        if not market.settles_bids:
            return tariff
        if "shortfall_price" in self.known:
            shortfall, surplus = (tariff.price + self._mean_spread(f"{one}_price") for one in ("shortfall", "surplus"))
        else:
            shortfall, surplus = market.shortfall_price.at(tariff.price), market.surplus_price.at(tariff.price)
        shortfall, surplus = np.maximum(shortfall, tariff.price), np.minimum(surplus, tariff.price)
        return replace(tariff, shortfall_price=shortfall, surplus_price=surplus)

    def _mean_spread(self, name: str) -> float:
        """Return by how much an imbalance price has lately exceeded the day-ahead price."""
        both = self.known[name], self.known["price"]
        end = min(self.start, *(one.end for one in both))
        start = max(end - self.history_days * DAY, *(one.start for one in both))
        if end - start < self.step:
            return 0.0
        # A gap in the history of imbalance prices is no reason to stop.
        imbalance, day_ahead = (replace(one, closed=True).between(start, end, self.step) for one in both)
        spreads = (imbalance - day_ahead)[~np.isnan(imbalance - day_ahead)]
        return float(spreads.mean()) if len(spreads) else 0.0

    def _forecast(self, name: str, steps: int) -> Forecast:
        series, published = self.known[name], min(self.published(name), steps)
        end = self.start + published * self.step
        known = series.between(self.start, end, self.step) if published else np.zeros(0)
        if published == steps:
            return Forecast(known, np.zeros(steps))
        later = profile_forecast(series, end, steps - published, self.step, self.history_days, drifts=name == "demand")
        mean = self.price_method(series, end, later.mean) if name == "price" and self.price_method else later.mean
        return Forecast(np.concatenate([known, mean]), np.concatenate([np.zeros(published), later.deviation]))


@dataclass(eq=False)
class MeasuredOutlook(Outlook):
    forecast: SeriesForecast
    index: int = 0
    """The present step, counted from the start of the forecast."""

    def published(self, steps: int) -> int:
        return min(max(self.forecast.published("price") - self.index - 1, 0), steps)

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

    def tariff_from_now(self, steps: int) -> Tariff:
        return self.forecast.tariff_with_imbalance(self.index, self.index + steps)

    def _forecasts(self, steps: int) -> tuple[Forecast, Forecast, Forecast]:
        """Return demand, supply and the price of boiler heat."""
        span = self.index + 1, self.index + 1 + steps
        demand, supply, price = (self.forecast.of(name, *span) for name in ("demand", "supply", "price"))
        tariff = self.forecast.tariff(*span)
        return demand, supply, Forecast(tariff.heat_price, price.deviation / tariff.heat_per_mwh)
