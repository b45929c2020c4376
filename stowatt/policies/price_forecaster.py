"""The day-ahead price forecast of any system: which model is fitted when, and on what."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import DAY, HOUR, Period
from stowatt.data.products import QUARTER_HOURS_FROM, product_steps
from stowatt.data.series import TimeSeries
from stowatt.forecasts.adaptive import AdaptiveModel
from stowatt.forecasts.clock_days import from_clock_days, to_clock_days
from stowatt.forecasts.ensemble.model import EnsembleModel
from stowatt.forecasts.history import WEEK
from stowatt.forecasts.prices import PriceModel
from stowatt.forecasts.sharing import RECENT, GrowingDigest
from stowatt.policies.price_forecast import ForecastSettings, PriceForecastKeys, price_model

Model = PriceModel | AdaptiveModel | EnsembleModel


@dataclass(frozen=True, eq=False)
class PriceView:
    """What the forecast of the delivery day `day` is made from."""

    day: Period
    step: timedelta
    prices: Sequence[TimeSeries]
    """The day-ahead prices, then any intraday prices."""
    forecasts: Mapping[str, TimeSeries]
    """The series of the case's `[forecast]` table, by their keys within it."""
    days_left: int | None = None
    """Days to the end of the period, this one included, if it has an end."""
    product: str = "auto"
    """The length of a day-ahead product."""

    @property
    def inputs(self) -> list[TimeSeries]:
        return [one for name, one in self.forecasts.items() if name.startswith("inputs.")]

    def on(self, first: date) -> "PriceView":
        """Return the view of this day or an earlier one, with the prices before it and the forecasts to its end."""
        day = replace(self.day, first=first, last=first)
        start, end = day.start, day.end
        return replace(
            self,
            day=day,
            prices=[one.until(start) for one in self.prices],
            forecasts={name: one.until(end) for name, one in self.forecasts.items()},
            days_left=self.days_left and self.days_left + (self.day.first - first).days,
        )

    def slots(self, days: int) -> list[timedelta]:
        """Return the shortest day-ahead product of so many days, and the intraday product if there is one."""
        last = self.day.window(min(days, self.days_left or days) - 1)
        judged = last if last.end > QUARTER_HOURS_FROM else self.day
        shortest = min(product_steps(self.prices[0], judged, self.step, self.product)) * self.step
        return [min(shortest, HOUR), self.step][: len(self.prices)]


class PriceForecaster:
    """The case's forecast. It works in rows: a day's day-ahead slots by the clock, then any intraday slots."""

    def __init__(self, settings: PriceForecastKeys, seed: int, learned: Arrays) -> None:
        if settings.method_is_open and (trained := trained_method(learned)):
            settings = settings.with_method(trained)
        self.settings, self.seed = settings, seed
        self._first = date.fromordinal(int(learned["first_day"])) if "first_day" in learned else None
        self._latest: tuple[date, Model] | None = None
        self._lasso = price_model(learned) if "day_ahead" in learned and settings.method == "lasso" else None
        self._digests: dict[int, GrowingDigest] = defaultdict(GrowingDigest)

    @staticmethod
    def learn(settings: PriceForecastKeys, seed: int, view: PriceView) -> Arrays:
        """Return what the constructor takes. Only the lasso is fitted here. The others follow the data."""
        first = {"first_day": np.array(view.day.first.toordinal())}
        if isinstance(settings, ForecastSettings) and settings.method == "lasso":
            return first | fit_lasso_model(view, settings, seed).arrays()
        return first | {"forecast_method": np.array(settings.method)}

    def model(self, view: PriceView) -> Model:
        """Return the latest fit. It is made from the view, so that it is the same wherever a run resumes."""
        fitted = self.fit_day(view)
        if self._lasso is not None and fitted == (self._first or view.day.first):
            return self._lasso
        if self._latest is None or self._latest[0] != fitted:
            self._latest = fitted, self._fit(view.on(fitted))
        return self._latest[1]

    def rows(self, view: PriceView, days: int, day_ahead: TimeSeries | None = None) -> tuple[Floats, int]:
        """Return the expected rows of so many days, and the number of day-ahead slots in each.

        The first day's day-ahead prices are those of `day_ahead` if they are published, or else any of the user's own.
        """
        view, given = view.on(view.day.first), day_ahead or view.forecasts.get("day_ahead")
        is_lasso = self.settings.method == "lasso"
        slots = [] if is_lasso else self._slots(view.on(self.fit_day(view)))
        split = self.model(view).day_ahead_slots if is_lasso else DAY // slots[0]
        known = to_clock_days(given, view.day, DAY / split)[0] if given else None
        if is_lasso:  # which is no slower to evaluate than to look up
            return self.rows_given(view, days, known), split
        key = self._key(view, slots, known)
        rows = RECENT.take(key)
        if rows is None or len(rows) < days:
            rows = self.rows_given(view, days, known if rows is None else rows[0, :split])
        RECENT.keep(key, rows)
        return rows[:days].copy(), split

    def rows_given(self, view: PriceView, days: int, day_ahead: Floats | None) -> Floats:
        """Return the expected rows if the first day has these day-ahead prices, or any."""
        return _expected(self.model(view), view, days, day_ahead)

    def hindcasts(self, view: PriceView, past: Period) -> Floats:
        """Return the day-ahead slots that the present fit gives for earlier days, each from the days before it."""
        model = self.model(view)
        rows = [_expected(model, view.on(past.first + offset * DAY), 1, None)[0] for offset in range(past.days)]
        return np.array(rows)[:, : model.day_ahead_slots]

    def lag_days(self, view: PriceView) -> int:
        """Return the fewest days before a day from which it can be forecast."""
        return model.lag_days if isinstance(model := self.model(view), PriceModel) else WEEK

    def day_ahead(self, view: PriceView, days: int) -> Floats:
        """Return the expected day-ahead price for each step of so many days."""
        rows, split = self.rows(view, days)
        return from_clock_days(rows[:, :split], view.day.window(0, days), view.step)

    def fit_day(self, view: PriceView) -> date:
        first = self._first or view.day.first
        every = self.settings.refit_days or (None if self.settings.method == "lasso" else 1)
        return view.day.first - (view.day.first - first).days % every * DAY if every else first

    def _slots(self, view: PriceView) -> list[timedelta]:
        # A fit serves until the next, so it needs the products of those days.
        return view.slots(self.settings.refit_days or 1)

    def _key(self, view: PriceView, slots: list[timedelta], known: Floats | None) -> Hashable:
        settings = self.settings
        series = tuple(self._digests[place].of(one) for place, one in enumerate([*view.prices, *view.inputs]))
        holidays = None if settings.holidays is None else tuple(settings.holidays)
        method = (settings.method, settings.training_days, holidays, self.seed if settings.method == "ensemble" else 0)
        return method, self.fit_day(view), view.day, tuple(slots), series, None if known is None else known.tobytes()

    def _fit(self, view: PriceView) -> Model:
        settings = self.settings
        if isinstance(settings, ForecastSettings) and settings.method == "lasso":
            return fit_lasso_model(view, settings, self.seed)
        data = (view.prices, self._slots(view), view.day)
        options: dict[str, Any] = {
            "inputs": view.inputs,
            "training_days": settings.training_days,
            "holidays": settings.holidays,
            "earlier": self._latest and self._latest[1],
        }
        if settings.method == "ensemble":
            return EnsembleModel.fit(*data, seed=self.seed, **options)
        return AdaptiveModel.fit(*data, **options)


def fit_lasso_model(view: PriceView, settings: ForecastSettings, seed: int) -> PriceModel:
    """Fit the lasso on the days before the view's, for the products of the rest of the period."""
    slots, lag_days = view.slots(view.days_left or 1), settings.history_days
    return PriceModel.fit(
        view.prices, slots, view.day, lag_days=lag_days, training_days=settings.training_days, seed=seed
    )


def trained_method(learned: Arrays) -> str | None:
    """Return the method that a policy was trained with, if its arrays tell."""
    if "day_ahead" in learned:
        return "lasso"
    return str(learned["forecast_method"]) if "forecast_method" in learned else None


def _expected(model: Model, view: PriceView, days: int, day_ahead: Floats | None) -> Floats:
    horizon = view.day.window(0, days)
    if isinstance(model, PriceModel):
        return model.days_ahead(model.history(view.prices, view.day), horizon, day_ahead)
    return model.expected(view.prices, view.inputs, horizon, day_ahead)
