"""From a case to what is known at each gate closure, and to the days that are kept back for the replay."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import ceil
from typing import Literal

import numpy as np
import pandas as pd

from stowatt.cases.case import Case
from stowatt.cases.price_maker import PriceMakerSettings
from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import DAY, HOUR, Period, common_step, day_start, local_day
from stowatt.data.gate import NOON, DayBefore, Gate, on_day_before
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError
from stowatt.forecasts.clock_days import by_clock
from stowatt.forecasts.price_maker import CLOCK_HOURS, ActivationHistory
from stowatt.plants.price_maker.auction import Auction, Hour
from stowatt.plants.price_maker.physics import Margins, Start
from stowatt.policies.price_maker.view import DayView

DEFAULT_LEVELS, DEFAULT_RISK, DEFAULT_TEST_SHARE = 5, 0.1, 0.25
REPLAYED_DAYS = 50
"""Each replayed day after the first needs a plan of its own, so this bounds a short run's time."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The days of activation that are replayed."""

    days: Period
    signal_mw: Floats
    """By day, hour of the clock and step."""
    replays: int

    def day_of(self, window: int) -> Integers:
        """Return the day that each replay meets in a window. They begin evenly apart and wrap around."""
        return (np.arange(self.replays) * self.days.days // self.replays + window) % self.days.days

    def dates(self, windows: int) -> list[list[date]]:
        """Return the dates of `day_of`, by window."""
        return [[self.days.first + int(n) * DAY for n in self.day_of(window)] for window in range(windows)]


class Inputs:
    def __init__(self, case: Case[PriceMakerSettings], default_usage: Literal["mean", "full"] = "mean") -> None:
        self._case, self._settings = case, case.settings
        activation = case.settings.activation
        self.has_history = activation.up is not None
        self.levels = len(activation.up_median) if activation.up_median else activation.levels or DEFAULT_LEVELS
        self.risk = DEFAULT_RISK if activation.risk is None else activation.risk
        self.usage = activation.usage or default_usage
        self.test_share = DEFAULT_TEST_SHARE if activation.test_share is None else activation.test_share
        self._signals = [series for key, series in case.inputs.items() if key.startswith("activation.")]
        self._histories: dict[date, ActivationHistory] = {}
        for series in case.inputs.values():
            series.require_single()

    @cached_property
    def part_day(self) -> pd.DatetimeIndex | None:
        """The hours of a case whose series end before its first day does."""
        start, ends = self._settings.start, [series.end for series in self._case.series.values()]
        if start is None or self._settings.end is not None:
            return None
        day = Period(start, start, self._settings.timezone)
        return day.times(HOUR)[: (min(ends) - day.start) // HOUR] if day.start + HOUR <= min(ends) < day.end else None

    @cached_property
    def days(self) -> list[date]:
        if self.part_day is not None:
            return [self.part_day[0].date()]
        return [self._case.period.first + offset * DAY for offset in range(self._case.period.days)]

    def times(self, day: date) -> pd.DatetimeIndex:
        if self.part_day is not None and day == self._settings.start:
            return self.part_day
        period = Period(day, day, self._settings.timezone)
        if (period.end - period.start) % HOUR:
            raise InputError(
                f"{day} lasts {(period.end - period.start) / HOUR:g} hours in {period.timezone}, but this market's "
                'products are whole hours. Leave that day out, or set timezone = "UTC".'
            )
        return period.times(HOUR)

    def gate(self, day: date) -> Gate:
        """Return a day's gate closure. Demand and wind are forecast for the whole day, and activation is metered."""
        outlook = {key: DayBefore() for key in self._case.inputs if not key.startswith("activation.")}
        return Gate(on_day_before(day, NOON, self._settings.timezone), outlook)

    @property
    def seen_real(self) -> dict[str, bool]:
        """For each series, whether policies plan on its real values because the case has no forecast of it."""
        series = self._case.series.items()
        return {name: not (one.constant or f"forecast.{name}" in self._case.inputs) for name, one in series}

    def real_auction(self, day: date, history: ActivationHistory | None) -> Auction:
        """Return the market that clears. Its awards are known at the next gate, so no later value may fill its gaps."""
        end = day_start(day + DAY, self._settings.timezone)
        return self._auction(day, history, self._case.known_until(end))

    def forecast_auction(self, day: date, history: ActivationHistory | None) -> Auction:
        known = self.gate(day).cut(self._case.inputs)
        series = {name: known.get(f"forecast.{name}", known[f"series.{name}"]) for name in self._case.series}
        return self._auction(day, history, series)

    def _auction(self, day: date, history: ActivationHistory | None, series: Mapping[str, TimeSeries]) -> Auction:
        times = self.times(day)
        start = times[0].tz_convert("UTC").to_pydatetime()
        hourly = {name: one.between(start, start + len(times) * HOUR, HOUR) for name, one in series.items()}
        if history is None:
            probability = self._given("probability", times)
        else:
            probability = (history.mean_probability if self.usage == "mean" else history.probability)(_clock(times))
        columns = zip(hourly["demand"], hourly.get("wind", np.zeros(len(times))), probability, strict=True)
        hours = [Hour(self._settings.market, float(d), float(w), p) for d, w, p in columns]
        return Auction(times, hours, (series["demand"].key, series.get("wind", series["demand"]).key))

    def view(self, auction: Auction, history: ActivationHistory | None, start: Start) -> DayView:
        if history:
            clock = _clock(auction.times)
            by_day = history.usage(clock, start.hours) if self.usage == "mean" else None
            quantile = history.quantile(clock, start.hours, self.risk)
            margins = Margins(history.median(clock), quantile, learned_days=by_day)
        else:
            margins = Margins(self._settings.activation.table("median"), self._given("quantile", auction.times))
        return DayView(self._settings.plant, auction, start, margins, history, self.risk)

    def _given(self, name: str, times: pd.DatetimeIndex) -> Floats:
        table = self._settings.activation.table(name)
        if len(table) not in (len(times), CLOCK_HOURS):
            raise InputError(
                f"activation.up_{name} has {len(table)} rows, but {times[0].date()} has {len(times)} hours. "
                "Give each table a row an hour."
            )
        return table if len(table) == len(times) else table[_clock(times)]

    @property
    def history(self) -> ActivationHistory | None:
        """The days that a backtest or a model learns from, which are those that are not held out."""
        return self._learned(self._split[0], self.days[0]) if self.has_history else None

    def whole_history(self, day: date) -> ActivationHistory | None:
        """Return the days that the bids for a day learn from. None is held out, since nothing is replayed."""
        return self._learned(self._covered, day) if self.has_history else None

    def _learned(self, days: Period, first_day: date) -> ActivationHistory:
        """Return the days that were whole at the first gate closure.

        A history that begins too late for that stands for some other time, and its dates are ignored.
        """
        gate = self.gate(first_day)
        known_until = min(gate.known_until(series.key, series) for series in self._signals)
        last_known = local_day(known_until, days.timezone) - DAY
        last = min(days.last, last_known) if days.first <= last_known else days.last
        if last not in self._histories:
            signal_mw = self._signal_mw(Period(days.first, last, days.timezone))
            self._histories[last] = ActivationHistory(signal_mw, self._settings.market.reserve_mw, self.levels)
        return self._histories[last]

    @cached_property
    def held_out(self) -> HeldOut | None:
        if not self.has_history:
            return None
        days, windows = self._split[1], len(self.days)
        # One day has one plan, so its replays cost next to nothing.
        wanted = self._settings.activation.replays or (days.days if windows == 1 else ceil(REPLAYED_DAYS / windows))
        if self._settings.activation.replays and wanted > days.days:
            raise InputError(
                f"activation.replays is {wanted}, but only {days.days} day(s) are held out to begin one on. "
                "Lower it, or raise activation.test_share."
            )
        return HeldOut(days, self._signal_mw(days), min(wanted, days.days))

    @cached_property
    def _covered(self) -> Period:
        """The whole days of the history."""
        covered = [series.whole_days() for series in self._signals if not series.constant]
        if not covered:
            raise InputError("activation.up must be a history, not one number. Give it a file.")
        days = Period(max(one.first for one in covered), min(one.last for one in covered), self._settings.timezone)
        if days.days < 1:
            raise InputError("activation.up has no whole day to learn from. Add data.")
        return days

    @cached_property
    def _split(self) -> tuple[Period, Period]:
        """The days for learning and for the replay. They are the same if none is held out."""
        days = self._covered
        held = max(round(days.days * self.test_share), 1) if self.test_share else 0
        if days.days <= held:
            raise InputError(
                f"activation.up has {days.days} whole day(s), which leaves none to learn from. "
                "Add data, or lower activation.test_share."
            )
        return days.window(0, days.days - held), days.window(days.days - held, held) if held else days

    def _signal_mw(self, days: Period) -> Floats:
        step = common_step(series.step for series in self._signals)
        up_mw, *down_mw = values = [series.until(days.end).over(days, step) for series in self._signals]
        for series, mw in zip(self._signals, values, strict=True):
            if down_mw and mw.min() < 0:
                raise InputError(
                    f"{series.key} must be at least 0, but falls to {mw.min():g}. If it is written with a minus sign, "
                    "set its scale = -1. If it holds both directions, give it alone as activation.up."
                )
        return by_clock(up_mw - sum(down_mw), days, step).reshape(days.days, CLOCK_HOURS, -1)


def _clock(times: pd.DatetimeIndex) -> Integers:
    return np.asarray(times.hour, dtype=np.int64)
