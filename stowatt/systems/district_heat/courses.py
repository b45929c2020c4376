"""Where a case's steps come from: sampled paths, or the days of measured series."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cache, cached_property, partial
from itertools import accumulate

import numpy as np

from stowatt.cases.case import Case
from stowatt.cases.district_heat import DistrictHeatSettings
from stowatt.data.calendar import DAY, HOUR, Period, common_step
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError
from stowatt.forecasts.district_heat.measured import MeasuredOutlook, known_at
from stowatt.forecasts.district_heat.sampled import MOST_SAMPLED_STEPS, Distribution, Sampled, SampledOutlook
from stowatt.plants.district_heat.physics import Conditions
from stowatt.policies.district_heat.course import Course

NO_END_IN_SIGHT = 10**9


class SampledCourses:
    """A path is one window."""

    period = None
    step = HOUR

    def __init__(self, settings: DistrictHeatSettings, sampled: Sampled) -> None:
        self._settings, self._sampled = settings, sampled
        self._outlook_at = partial(SampledOutlook, Distribution(sampled))
        self.window_starts = [0, sampled.steps]

    def scored(self, path: int) -> Course:
        return self._course(path, for_tuning=False)

    def trials(self, day: date | None, paths: int, days: int) -> list[Course]:
        if paths * self._sampled.steps > MOST_SAMPLED_STEPS:
            raise InputError(f"tuning_paths times sampled.steps must be at most {MOST_SAMPLED_STEPS:,}. Lower one.")
        return [self._course(path, for_tuning=True) for path in range(paths)]

    def _course(self, path: int, *, for_tuning: bool) -> Course:
        real = self._sampled.draw(self._settings.seed, path, for_tuning=for_tuning)
        return Course(self._settings.plant, self.step, real, self._outlook_at, path)


class MeasuredCourses:
    """The period is one path, with a window a day."""

    def __init__(self, case: Case[DistrictHeatSettings]) -> None:
        self._case, self._settings = case, case.settings
        for series in case.series.values():
            series.require_single()
        self.step = common_step(series.step for series in case.series.values())
        self._trials: dict[Period, Course] = {}

    @property
    def period(self) -> Period:
        return self._case.period

    @cached_property
    def window_starts(self) -> list[int]:
        return [0, *accumulate(self.period.steps_per_day(self.step))]

    def scored(self, path: int) -> Course:
        return self._whole_period

    @cached_property
    def _whole_period(self) -> Course:
        return self._course(self._case.series, self.period, self._real(self._case.series, self.period))

    def trials(self, day: date | None, paths: int, days: int) -> list[Course]:
        """Return the latest days before `day`, or before the period."""
        before = self._day(day or self.period.first)
        series = self._case.known_until(before.start)
        covered = [before.window(-days, days), *(one.whole_days() for one in series.values() if not one.constant)]
        past = replace(before, first=max(one.first for one in covered), last=min(one.last for one in covered))
        if past.days < 1:
            raise InputError(
                f"tuning needs at least one whole day of every series before {before.first}. Move start to a later "
                "day, add earlier data, or give the policy its low and high, or a theta."
            )
        if past not in self._trials:
            course = self._course(series, past, self._real(series, past))
            # Every setting that is tried asks for the same forecasts.
            self._trials[past] = replace(course, outlook_at=cache(course.outlook_at))
        return [self._trials[past]]

    def expected(self, day: date) -> Course:
        """Return a day as it is forecast from the data before it."""
        period = self._day(day)
        series = self._case.known_until(period.start)
        for one in series.values():
            if one.end < period.start - 7 * DAY:
                raise InputError(f"{one.key}: {one.source} ends more than a week before {day}. Add the latest data.")
        outlook = MeasuredOutlook(series, period.start, self.step, self._settings.forecast.history_days)
        course = self._course(series, period, Conditions(*outlook.expected(period.steps(self.step))))
        return replace(course, steps_beyond=NO_END_IN_SIGHT)

    def _day(self, day: date) -> Period:
        return Period(day, day, self._settings.timezone)

    def _real(self, series: Mapping[str, TimeSeries], period: Period) -> Conditions:
        real = {name: series[name].over(period, self.step) for name in ("demand", "supply", "price")}
        for name in ("demand", "supply"):
            for index in np.flatnonzero(real[name] < 0):
                raise InputError(
                    f"series.{name} must be at least 0, not {real[name][index]:g} at "
                    f"{period.times(self.step)[index]}. Check the column and the scale."
                )
        return Conditions(*real.values())

    def _course(self, series: Mapping[str, TimeSeries], period: Period, real: Conditions) -> Course:
        settings, step, start = self._settings, self.step, period.start

        def outlook_at(index: int) -> MeasuredOutlook:
            known = known_at(series, start + index * step, settings.market.publication_hour)
            return MeasuredOutlook(known, start + (index + 1) * step, step, settings.forecast.history_days)

        return Course(settings.plant, step, real, outlook_at, times=period.times(step))
