"""From a case to what is known at each gate closure, and to the days that are kept back for the replay."""

from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from stowatt.cases.case import Case
from stowatt.cases.price_maker import PriceMakerSettings
from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import DAY, HOUR, Period, common_step
from stowatt.errors import InputError
from stowatt.forecasts.clock_days import by_clock
from stowatt.forecasts.price_maker import CLOCK_HOURS, ActivationHistory
from stowatt.plants.price_maker.auction import Auction, Hour
from stowatt.plants.price_maker.physics import Margins, Start
from stowatt.policies.price_maker.view import DayView

DEFAULT_LEVELS, DEFAULT_RISK, DEFAULT_TEST_SHARE = 5, 0.1, 0.25


class Inputs:
    def __init__(self, case: Case[PriceMakerSettings]) -> None:
        self._case, self._settings = case, case.settings
        activation = case.settings.activation
        self.has_history = activation.up is not None
        self.levels = len(activation.up_median) if activation.up_median else activation.levels or DEFAULT_LEVELS
        self.risk = DEFAULT_RISK if activation.risk is None else activation.risk
        self._test_share = DEFAULT_TEST_SHARE if activation.test_share is None else activation.test_share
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
        return Period(day, day, self._settings.timezone).times(HOUR)

    def auction(self, day: date, first_day: date) -> Auction:
        """Return a day's market, with the probabilities that were known before `first_day`."""
        times, history = self.times(day), self.history(first_day)
        start = times[0].tz_convert("UTC").to_pydatetime()
        hourly = {name: one.between(start, start + len(times) * HOUR, HOUR) for name, one in self._case.series.items()}
        probability = history.probability(_clock(times)) if history else self._given("probability", times)
        columns = zip(hourly["demand"], hourly.get("wind", np.zeros(len(times))), probability, strict=True)
        return Auction(times, [Hour(self._settings.market, float(d), float(w), p) for d, w, p in columns])

    def view(self, day: date, first_day: date, start: Start) -> DayView:
        """Return what is known at a day's gate closure, in a run that began on `first_day`."""
        auction, history = self.auction(day, first_day), self.history(first_day)
        if history:
            clock = _clock(auction.times)
            margins = Margins(history.median(clock), history.quantile(clock, start.hours, self.risk))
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

    def history(self, first_day: date) -> ActivationHistory | None:
        """Return the days to learn from.

        A history that begins before the first gate closure is cut off there. One that begins later stands for some
        other time, and its dates are ignored.
        """
        if not self.has_history:
            return None
        days, last_known = self._split[0], first_day - 2 * DAY
        last = min(days.last, last_known) if days.first <= last_known else days.last
        if last not in self._histories:
            signal_mw = self._signal_mw(Period(days.first, last, days.timezone))
            self._histories[last] = ActivationHistory(signal_mw, self._settings.market.reserve_mw, self.levels)
        return self._histories[last]

    @cached_property
    def held_out(self) -> tuple[Period, Floats] | None:
        """The days to replay, and their signal by day, hour of the clock and step."""
        return (self._split[1], self._signal_mw(self._split[1])) if self.has_history else None

    @cached_property
    def _split(self) -> tuple[Period, Period]:
        """The days for learning and for the replay. They are the same if none is held out."""
        covered = [series.whole_days() for series in self._signals if not series.constant]
        if not covered:
            raise InputError("activation.up must be a history, not one number. Give it a file.")
        days = Period(max(one.first for one in covered), min(one.last for one in covered), self._settings.timezone)
        held = max(round(days.days * self._test_share), 1) if self._test_share else 0
        if days.days <= held:
            raise InputError(
                f"activation.up has {max(days.days, 0)} whole day(s), which leaves none to learn from. "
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
