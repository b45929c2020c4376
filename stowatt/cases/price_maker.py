"""The case file of `price-maker`."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from stowatt.cases.case import CaseSettings
from stowatt.data.arrays import Floats
from stowatt.data.sections import Section, within
from stowatt.data.sources import MwSeries
from stowatt.plants.price_maker.parameters import DIRECTIONS, Market, Plant, Share
from stowatt.policies.price_maker.strategic import ScenarioSettings

MOST_LEVELS = 20
HISTORY_KEYS = ("up", "down", "levels", "risk", "test_share", "replays", "usage")
STATISTICS = [f"{direction}_{name}" for name in ("median", "probability", "quantile") for direction in DIRECTIONS]


class SystemSeries(Section):
    demand: MwSeries
    """The system's demand in MW, at which the market clears."""
    wind: MwSeries | None = None
    """The wind power on offer in MW, at which the market clears."""


class Forecast(Section):
    """What the policies expect at noon of the day before. Where a forecast is missing, they see the real series."""

    demand: MwSeries | None = None
    """The day-ahead forecast of `series.demand`, in MW."""
    wind: MwSeries | None = None
    """The day-ahead forecast of `series.wind`, in MW."""


class Activation(Section):
    """How reserve is activated: a history to estimate it from, or the six tables of statistics themselves."""

    up: MwSeries | None = None
    """The history of upward activation in MW. Without `down`, it is negative where activation is downward."""
    down: MwSeries | None = None
    """The history of downward activation in MW, as positive numbers."""
    levels: Annotated[int, within(1, MOST_LEVELS)] | None = None
    """The number of slices in each direction's merit order. By default 5."""
    risk: Annotated[float, within(0, 1)] | None = None
    """The accepted chance that activation breaks a limit of the level in any one hour. By default 0.1."""
    test_share: Annotated[float, within(0, 0.9)] | None = None
    """The share of the history's days, at its end, that is kept for the replay. By default 0.25."""
    replays: Annotated[int, within(1, 10_000)] | None = None
    """The number of times that `run` plays the period, each time with its own levels and plans. By default once for
    each held-out day, but over several days only often enough for 50 days in all."""
    usage: Literal["mean", "full"] | None = None
    """How much of a slice a plan expects to be activated when the signal reaches it. "mean" is what the history shows,
    and the policies' default. "full" is the paper's model, and the default of `study` and of a model solved by name."""
    up_median: list[Share] | None = None
    """By slice, the median share of a day for which it is activated upward."""
    down_median: list[Share] | None = None
    """The same downward."""
    up_probability: list[list[Share]] | None = None
    """By hour and level, the chance that the activation is upward and in that level."""
    down_probability: list[list[Share]] | None = None
    """The same downward."""
    up_quantile: list[list[Share]] | None = None
    """By hour and slice, the mean upward activation since midnight that the level must allow for."""
    down_quantile: list[list[Share]] | None = None
    """The same downward."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        given = [key for key in STATISTICS if getattr(self, key) is not None]
        estimated = [key for key in HISTORY_KEYS if getattr(self, key) is not None]
        if given and estimated:
            raise ValueError(f"{estimated[0]} belongs to a history and {given[0]} to given statistics. Keep one kind")
        if self.up is None and given != STATISTICS:
            raise ValueError(f"give a history as up and down, or all of {', '.join(STATISTICS)}")
        if given:
            self._check_tables()
        return self

    def _check_tables(self) -> None:
        levels, hours = len(self.up_median or ()), len(self.up_probability or ())
        if not hours or not 1 <= levels <= MOST_LEVELS:
            raise ValueError(f"up_median needs 1 to {MOST_LEVELS} values, and up_probability a row for each hour")
        if len(self.down_median or ()) != levels:
            raise ValueError(f"down_median needs {levels} values, as up_median has")
        for key in STATISTICS[2:]:
            if [len(row) for row in getattr(self, key)] != [levels] * hours:
                raise ValueError(f"{key} needs {hours} rows of {levels} values: a row an hour and a value a level")
        for row, total in enumerate(self.table("probability").sum(axis=(1, 2)), start=1):
            if total > 1.001:
                raise ValueError(f"row {row} of up_probability and down_probability must add up to at most 1")

    def table(self, name: str) -> Floats:
        """Return a given statistic, with direction and level as its last axes."""
        return np.stack([getattr(self, f"{direction}_{name}") for direction in DIRECTIONS], axis=-2, dtype=np.float64)


class Policies(Section):
    scenarios: ScenarioSettings = ScenarioSettings()


class PriceMakerSettings(CaseSettings):
    series: SystemSeries
    plant: Plant
    market: Market
    activation: Activation
    forecast: Forecast = Forecast()
    policies: Policies = Policies()

    @model_validator(mode="after")
    def _check_wind(self) -> Self:
        if self.forecast.wind is not None and self.series.wind is None:
            raise ValueError("forecast.wind needs series.wind, the wind at which the market clears")
        return self

    def defaults_in(self, command: str, varied: Collection[str] = ()) -> dict[str, Any]:
        is_open = self.activation.up is not None and self.activation.usage is None
        return {"activation.usage": "full"} if command == "study" and is_open else {}
