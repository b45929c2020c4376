"""What BADP and ADDP share: value tables for each day of a horizon and each of that day's sampled price histories."""

from abc import abstractmethod
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import DAY, Period
from stowatt.data.sections import within
from stowatt.errors import InputError
from stowatt.forecasts.features import to_slots
from stowatt.forecasts.prices import PriceModel, advance
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.auctions.prices import Prices
from stowatt.policies.auctions.end_values import MOST_LEVELS, normalised, table_levels
from stowatt.policies.auctions.expectation import ForecastPolicy, as_traded
from stowatt.policies.auctions.forecasting import AuctionForecastSettings, as_prices, price_series, price_view
from stowatt.policies.auctions.view import DayView
from stowatt.policies.base import Trainable
from stowatt.policies.price_forecast import HistoryDays, price_model
from stowatt.policies.price_forecaster import fit_lasso_model

if TYPE_CHECKING:
    from stowatt.policies.auctions.grid_recursion import GridRecursion

PAPER_LEVELS = 11
CLEAR_OF_THE_END_DAYS = 7
TABLES = {False: "values", True: "values_by_product"}
"""The name of the learned tables, by whether they are for trading day-ahead only."""


class ValueSettings(Trainable):
    levels: Annotated[int, within(2, MOST_LEVELS)] | None = None
    """The levels at which values are kept. By default 11, and more for a store that takes days to fill."""
    history_days: HistoryDays | None = None
    """The days of prices in the learned state, if not `forecast.history_days`. Trades still use the case's forecast."""
    horizon_days: Annotated[int, within(2, 366)] = 30
    """The days learned for a bid with no end in sight, and beyond the next re-optimisation."""
    reoptimise_days: Annotated[int, within(1, 3660)] | None = None
    """The days after which the values are learned again from the prices so far. By default they never are."""


@dataclass(frozen=True, eq=False)
class LearningHorizon:
    """The days that one learning covers, seen from the gate of the first."""

    view: DayView
    period: Period
    model: PriceModel
    levels: int

    @property
    def trading_kinds(self) -> tuple[bool, ...]:
        """Whether later days are traded day-ahead only, for each gate at which the plant is planned."""
        return {"day-ahead": (True,), "sequential": (True, False)}.get(str(self.view.market.trading), (False,))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return price paths as rows by path and day, each led by the real history. Steps 1 to 7 of Algorithm 1."""
        history = self.model.history(price_series(self.view), self.view.day)
        # A fit on a few days may be unstable, and would grow without bound over a long horizon.
        limit = 3 * np.abs(history).max() + 10 * np.abs(self.model.day_ahead_residuals).max()
        days = [np.tile(row, (count, 1)) for row in history]
        for offset in range(self.period.days):
            recent = np.stack(days[-len(history) :], axis=1)
            days.append(self.model.next_day(recent, self.period.first + offset * DAY, rng=rng).clip(-limit, limit))
        return np.stack(days, axis=1)

    def expected(self, histories: Floats, stage: int) -> tuple[Floats, list[Prices]]:
        """Return for each history the expected history a day later, and the day's expected prices."""
        day = self.period.window(stage)
        rows = self.model.next_day(histories, day.first)
        prices = as_prices(self.view, day, rows[:, None], self.model.day_ahead_slots)
        return advance(histories, rows), [as_traded(self.view, one) for one in prices]

    def values_before(
        self, recursion: "GridRecursion", prices: Prices, by_product: bool, after: Floats | None
    ) -> Floats:
        """Return a day's table, given the table at its end, or None on the last day. Finnah (35)."""
        return recursion.downsampled(
            recursion.values_before(prices, by_product, self.ending(recursion, after)), self.levels
        )

    def ending(self, recursion: "GridRecursion", after: Floats | None) -> Floats:
        if after is None:
            return recursion.final_values(self.view.final_level_after(self.period))
        return recursion.upsampled(after)


class ValuePolicy(ForecastPolicy):
    """Values the end of a day by a mix of the next day's learned tables. A subclass learns them, and finds the mix."""

    has_computed_end_value = True

    def __init__(self, settings: ValueSettings, forecast: AuctionForecastSettings) -> None:
        super().__init__(forecast)
        self.settings = settings

    @abstractmethod
    def learn_values(self, horizon: LearningHorizon, rng: np.random.Generator) -> Arrays:
        """Return the `TABLES` by day, history, corner power and level, and what `weights` needs."""

    @abstractmethod
    def weights(self, learned: Arrays, stage: int, history: Floats, expected: Floats) -> Floats:
        """Return the weights of the next stage's tables, given today's history and tomorrow's expected one."""

    def learn(self, view: DayView) -> Arrays:
        learned = super().learn(view)
        lag_days = self.settings.history_days or self.forecast.history_days
        if self.forecast.method == "lasso" and lag_days == self.forecast.history_days:
            model = price_model(learned)
        else:
            with self.tools.stopwatch.phase("forecast"):
                own = self.forecast.model_copy(update={"history_days": lag_days})
                model = fit_lasso_model(price_view(view), own, self.tools.seed)
        paths_model = {f"paths_{name}": array for name, array in model.arrays().items()}
        return learned | paths_model | self._learn_horizon(view, model)

    def restore(self, learned: Arrays) -> None:
        super().restore(learned)
        self._model, self._learned, self._latest = price_model(learned, "paths_"), learned, learned

    def end_table(self, view: DayView, day: DispatchWindow) -> Floats:
        learned, by_product = self._in_force(view), day.intraday == "closed"
        if TABLES[by_product] not in learned:
            raise InputError(
                f'{self.settings.trained} was not trained for market.trading = "{view.market.trading}". '
                "Trade as in that run, or leave out the policy's key trained."
            )
        tables = learned[TABLES[by_product]]
        stage = self._stage(view, date.fromordinal(int(learned["first_day"])), len(tables))
        history = self._model.history(price_series(view), view.day)
        with self.tools.stopwatch.phase("forecast"):
            (row,), split = self.forecaster.rows(view, view.day)
        counts = len(self._model.day_ahead), len(self._model.intraday)
        row = np.hstack([to_slots(part, n) for part, n in zip(np.split(row, [split]), counts, strict=True) if n])
        weights = self.weights(learned, stage, history, advance(history, row))
        return normalised(np.tensordot(weights, tables[stage + 1], 1), view.store)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the value of each level over an empty store, with the plant off, as learned at the start."""
        tables = next(self._learned[name] for name in TABLES.values() if name in self._learned)
        off = tables[:, :, tables.shape[2] // 2].astype(float)
        gains, levels_mwh = off - off[..., :1], self._learned["levels_mwh"]
        first = date.fromordinal(int(self._learned["first_day"]))
        columns = {
            "day": np.repeat([str(first + stage * DAY) for stage in range(len(gains))], len(levels_mwh)),
            "level_mwh": np.tile(levels_mwh, len(gains)),
            "value": gains.mean(axis=1).ravel(),
            "lowest_value": gains.min(axis=1).ravel(),
            "highest_value": gains.max(axis=1).ravel(),
        }
        return {"value_function": pd.DataFrame(columns)}

    def _learn_horizon(self, view: DayView, model: PriceModel) -> Arrays:
        every, beyond = self.settings.reoptimise_days, self.settings.horizon_days
        period = view.horizon(every + beyond if every else view.days_left or beyond)
        levels = self.settings.levels or table_levels(view.store, PAPER_LEVELS)
        first_day = view.day.first.toordinal()
        values = self.learn_values(LearningHorizon(view, period, model, levels), self.tools.rng(first_day))
        return values | {
            "first_day": np.array(first_day),
            "levels_mwh": np.linspace(0, view.store.capacity_mwh, levels),
        }

    def _in_force(self, view: DayView) -> Arrays:
        """Return the latest learning. It is made from the view, so that it is the same wherever a run resumes."""
        every, today = self.settings.reoptimise_days, view.day.first.toordinal()
        first = int(self._learned["first_day"])
        due = today - (today - first) % every if every else first
        if due == first:
            return self._learned
        if due != int(self._latest["first_day"]):
            with self.tools.stopwatch.phase("learn"):
                self._latest = self._learn_horizon(view.earlier(date.fromordinal(due)), self._model)
        return self._latest

    def _stage(self, view: DayView, first: date, stages: int) -> int:
        """Return the learned day that stands for the view's: itself, or an earlier one of the same weekday.

        The last learned days count on the end of their horizon, so they serve only a period that ends there too.
        """
        offset = (view.day.first - first).days
        if view.days_left == stages - offset:
            return offset
        alike = range(offset % 7, min(offset + 1, stages - 1), 7)
        if not alike:
            raise InputError(
                f"{self.settings.trained} learned {stages} days from {first} on, and has no values for the day after a "
                f"{view.day.first:%A}. Train it on at least 8 days."
            )
        return max((stage for stage in alike if stage + CLEAR_OF_THE_END_DAYS < stages), default=alike[0])
