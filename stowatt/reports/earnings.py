"""The money that a solve or a run is judged by, step by step and day by day."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stowatt.reports.bands import Band, band_of_mean, band_of_total
from stowatt.reports.tables import figures_by_policy, tables_by_policy
from stowatt.runners.appraisal import NO_STORAGE, bet, covered_days, gain
from stowatt.runners.results import Result

PERFECT = "perfect-foresight"
IDLE = (NO_STORAGE, "baseline")
FORESEEING_MODELS = ("dispatch", "open-end")


class Drawdown(NamedTuple):
    depth: float
    first: int
    """The first day of the fall, counted from zero."""
    last: int


def worst_drawdown(daily: pd.Series) -> Drawdown:
    """Return the deepest fall of the running sum below its earlier peak, or below the zero that it starts from."""
    running = np.append(0, daily.cumsum())
    falls = np.maximum.accumulate(running) - running
    trough = int(falls.argmax())
    peak = trough - int(running[trough::-1].argmax())
    return Drawdown(float(falls[trough]), peak, trough - 1)


def has_calendar(schedule: pd.DataFrame) -> bool:
    """Whether the rows follow each other in time, unlike those of sampled paths and scenario trees."""
    return "time" in schedule and "node" not in schedule


def by_day(schedule: pd.DataFrame, values: pd.Series) -> pd.Series:
    return values.groupby(schedule["time"].dt.tz_localize(None).dt.normalize()).sum()


@dataclass(frozen=True)
class Earnings:
    result: Result

    @property
    def summary(self) -> dict[str, Any]:
        return self.result.summary

    @property
    def currency(self) -> str:
        return str(self.summary["currency"])

    @cached_property
    def policies(self) -> dict[str, dict[str, Any]]:
        return figures_by_policy(self.result)

    @cached_property
    def schedules(self) -> dict[str, pd.DataFrame]:
        return tables_by_policy(self.result)

    @cached_property
    def lead(self) -> str:
        """The first policy that could be traded. Picking the best one afterwards would flatter the headline."""
        return min(self.policies, key=lambda name: (name in IDLE, self.sees_future(name)))

    def sees_future(self, name: str) -> bool:
        return bool(self.policies[name].get("sees_future", name in FORESEEING_MODELS))

    @cached_property
    def days(self) -> float | None:
        return covered_days(self.schedules[self.lead])

    @cached_property
    def benchmark(self) -> str | None:
        """Perfect foresight, or else another policy than the lead that knows the future."""
        knowing = [name for name in self.policies if self.sees_future(name) and name != self.lead]
        return PERFECT if PERFECT in self.policies and len(self.policies) > 1 else next(iter(knowing), None)

    @property
    def is_cost(self) -> bool:
        return bool(self.summary["measure"] == "cost")

    def gain(self, name: str) -> float | None:
        return gain(self.policies, name)

    def bet(self, name: str) -> float:
        return bet(self.summary, self.policies[name])

    @cached_property
    def name(self) -> str:
        """What `daily` and the bands are of."""
        if self.is_cost:
            return "saving" if NO_STORAGE in self.policies and len(self.policies) > 1 else "cost"
        return "gain of the store" if "store_gain" in self.policies[self.lead] else "profit"

    @cached_property
    def judged(self) -> list[str]:
        """The policies that have a curve of their own, with the lead first."""
        others = (name for name in self.policies if self.name != "saving" or name != NO_STORAGE)
        return list(dict.fromkeys([self.lead, *others]))

    def _of(self, tables: dict[str, pd.DataFrame], name: str) -> pd.Series:
        column = "store_gain" if self.name == "gain of the store" else self.summary["measure"]
        column = f"{column}_{self.currency.lower()}"
        return tables[NO_STORAGE][column] - tables[name][column] if self.name == "saving" else tables[name][column]

    def by_step(self, name: str) -> pd.Series:
        return self._of(self.schedules, name)

    @cached_property
    def daily(self) -> dict[str, pd.Series]:
        """Each policy's money by local day. It is empty for a schedule whose steps are not within single days."""
        schedule = self.schedules[self.lead]
        if not has_calendar(schedule) or ("step_hours" in schedule and schedule["step_hours"].max() > 1):
            return {}
        return {name: by_day(self.schedules[name], self.by_step(name)) for name in self.judged}

    @cached_property
    def _paths(self) -> dict[str, pd.DataFrame]:
        return tables_by_policy(self.result, "paths")

    @property
    def resampled(self) -> str:
        return "paths" if self._paths else "whole weeks"

    def band(self, name: str, less: str | None = None) -> Band | None:
        """Return the band of a policy's total, or of its difference from another's in the same weeks or paths."""
        names = [name, *([less] if less else [])]
        if not set(names) <= set(self.judged) or not (self._paths or self.daily):
            return None
        own, *other = (self._of(self._paths, one) if self._paths else self.daily[one] for one in names)
        return (band_of_mean if self._paths else band_of_total)((own - sum(other)).to_numpy())

    def drawdown(self, name: str) -> Drawdown | None:
        daily = self.daily.get(name)
        return None if daily is None or self.name == "cost" or len(daily) < 2 else worst_drawdown(daily)
