"""The price forecast as policies use it: fitted on a view's past, and read as `Prices`."""

from datetime import date, timedelta
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import DAY, HOUR, Period
from stowatt.data.products import QUARTER_HOURS_FROM
from stowatt.data.sections import within
from stowatt.data.series import TimeSeries
from stowatt.data.sources import PriceSeries, Series
from stowatt.forecasts.adaptive import AdaptiveModel
from stowatt.forecasts.clock_days import from_clock_days, to_clock_days
from stowatt.forecasts.prices import PriceModel, gaussian_like
from stowatt.plants.auctions.prices import Prices
from stowatt.policies.auctions.view import DayView
from stowatt.policies.price_forecast import ForecastSettings, price_model


class AuctionForecastSettings(ForecastSettings):
    method: Literal["lasso", "adaptive"] = "adaptive"
    """Either "adaptive" or the paper's "lasso", which is less accurate and much slower to fit. The default is "lasso"
    where `history_days` is set, in a study, and for a policy that was trained with it."""
    refit_days: Annotated[int, within(1, 3660)] | None = None
    """The days from one fit to the next. By default "lasso" is fitted once, and "adaptive" every day."""
    holidays: list[date] | None = None
    """The days that "adaptive" takes for Sundays. By default those that most of central Europe shares."""
    inputs: dict[str, Series] = {}  # noqa: RUF012
    """Further series for "adaptive" by name, such as a wind forecast. A day's values must be known before its gate."""
    day_ahead: PriceSeries | None = None
    """Your own forecast of the day-ahead price, as made before each day's gate. It replaces ours for that day."""
    intraday: PriceSeries | None = None
    """Your own forecast of the intraday price, as made before each day's day-ahead gate."""

    @model_validator(mode="before")
    @classmethod
    def _choose_method(cls, table: Any) -> Any:
        return {"method": "lasso", **table} if isinstance(table, dict) and "history_days" in table else table

    @property
    def method_is_open(self) -> bool:
        """Whether the case neither names a method nor sets a key that only one of them has."""
        return not ("method" in self.model_fields_set or self.holidays is not None or self.inputs)

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        for key in ("holidays", "inputs"):
            if getattr(self, key) and self.method != "adaptive":
                raise ValueError(f'{key} needs method = "adaptive". Set that, or leave {key} out')
        return self


class Forecaster:
    """The case's forecast. It works in rows: a day's day-ahead slots by the clock, then any intraday slots."""

    def __init__(self, settings: AuctionForecastSettings, seed: int, learned: Arrays) -> None:
        if settings.method_is_open and "day_ahead" in learned:  # it was trained with the lasso
            settings = settings.model_copy(update={"method": "lasso"})
        self.settings, self.seed = settings, seed
        self._first = date.fromordinal(int(learned["first_day"])) if "first_day" in learned else None
        self._latest: tuple[date, PriceModel | AdaptiveModel] | None = None
        self._lasso = price_model(learned) if "day_ahead" in learned and settings.method == "lasso" else None

    @staticmethod
    def learn(settings: AuctionForecastSettings, seed: int, view: DayView) -> Arrays:
        """Return what the constructor takes. The adaptive forecast needs only the day from which refits count."""
        first = {"first_day": np.array(view.day.first.toordinal())}
        if settings.method == "lasso":
            return first | fit_price_model(view, settings, seed).arrays()
        return first

    def model(self, view: DayView) -> PriceModel | AdaptiveModel:
        """Return the latest fit. It is made from the view, so that it is the same wherever a run resumes."""
        settings, first = self.settings, self._first or view.day.first
        every = settings.refit_days or (1 if settings.method == "adaptive" else None)
        fitted = view.day.first - (view.day.first - first).days % every * DAY if every else first
        if self._lasso is not None and fitted == first:
            return self._lasso
        if self._latest is None or self._latest[0] != fitted:
            self._latest = fitted, self._fit(view.earlier(fitted))
        return self._latest[1]

    def rows(self, view: DayView, horizon: Period, day_ahead: Floats | None = None) -> Floats:
        """Return the expected rows, given the first day's day-ahead prices: these, the published ones, or a user's."""
        model, series = self.model(view), price_series(view)
        known = view.forecasts.get("day_ahead") if view.day_ahead_mw is None else series[0]
        if day_ahead is None and known is not None:
            day_ahead = to_clock_days(known, view.day, DAY / model.day_ahead_slots)[0]
        if isinstance(model, PriceModel):
            rows = model.days_ahead(model.history(series, view.day), horizon, day_ahead)
        else:
            rows = model.expected(series, _inputs(view), horizon, day_ahead)
        if "intraday" in view.forecasts:
            slot = DAY / (rows.shape[1] - model.day_ahead_slots)
            rows[0, model.day_ahead_slots :] = to_clock_days(view.forecasts["intraday"], view.day, slot)[0]
        return rows

    def expected(self, view: DayView, horizon: Period) -> Prices:
        return as_prices(view, horizon, self.rows(view, horizon)[None], self.model(view).day_ahead_slots)[0]

    def scenarios(
        self, view: DayView, count: int, rng: np.random.Generator, correlation: float = 1, *, intraday: bool = True
    ) -> list[Prices]:
        """Draw the day's day-ahead prices and, with `intraday`, add the intraday prices that are then expected.

        `correlation` scales the covariances between the day's products. Finnah (A.1).
        """
        model = self.model(view)
        residuals, slots = model.day_ahead_residuals, model.day_ahead_slots
        together = gaussian_like(residuals, (count,), rng)
        apart = rng.standard_normal((count, slots)) * np.sqrt((residuals**2).mean(axis=0))
        mean = self.rows(view, view.day)[0, :slots]
        draws = mean + np.sqrt(correlation) * together + np.sqrt(1 - correlation) * apart
        paths = np.array([self.rows(view, view.day, draw) for draw in draws]) if intraday else draws[:, None]
        return as_prices(view, view.day, paths, slots)

    def _fit(self, view: DayView) -> PriceModel | AdaptiveModel:
        settings = self.settings
        if settings.method == "lasso":
            return fit_price_model(view, settings, self.seed)
        # A fit serves until the next, so it needs the products of those days.
        served = view.horizon(settings.refit_days or 1)
        return AdaptiveModel.fit(
            price_series(view),
            _slots(view, served),
            view.day,
            inputs=_inputs(view),
            training_days=settings.training_days,
            holidays=settings.holidays,
            earlier=self._latest[1] if self._latest and isinstance(self._latest[1], AdaptiveModel) else None,
        )


def price_series(view: DayView) -> list[TimeSeries]:
    return [view.series[name] for name in ("day_ahead", "intraday") if name in view.series]


def fit_price_model(view: DayView, settings: ForecastSettings, seed: int) -> PriceModel:
    """Fit the paper's forecast on the days before the view's."""
    slots = _slots(view, view.day.window(0, view.days_left or 1))
    lag_days, training_days = settings.history_days, settings.training_days
    return PriceModel.fit(
        price_series(view), slots, view.day, lag_days=lag_days, training_days=training_days, seed=seed
    )


def as_prices(view: DayView, period: Period, paths: Floats, day_ahead_slots: int) -> list[Prices]:
    """Put each path's rows on the real steps of their days."""
    day_ahead = intraday = from_clock_days(paths[..., :day_ahead_slots], period, view.step)
    if paths.shape[-1] > day_ahead_slots:
        intraday = from_clock_days(paths[..., day_ahead_slots:], period, view.step)
    products = view.products(period)
    return [Prices(period, view.step, products, *path) for path in zip(day_ahead, intraday, strict=True)]


def _inputs(view: DayView) -> list[TimeSeries]:
    return [one for name, one in view.forecasts.items() if name.startswith("inputs.")]


def _slots(view: DayView, period: Period) -> list[timedelta]:
    """Return the shortest day-ahead product that the period will have, and the intraday product if there is one."""
    judged = period.window(period.days - 1) if period.end > QUARTER_HOURS_FROM else view.day
    return [min(min(view.products(judged)) * view.step, HOUR), view.step][: len(price_series(view))]
