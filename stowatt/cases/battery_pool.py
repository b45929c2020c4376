"""The case file of `battery-pool`."""

from collections.abc import Collection
from typing import Any, Self

from pydantic import Field, model_validator

from stowatt.cases.case import CaseSettings
from stowatt.cases.key_values import key_values
from stowatt.data.sections import Number, Section, require_range
from stowatt.data.sources import KwSeries, PriceSeries
from stowatt.plants.battery_pool.parameters import Home, HomeBattery, Market
from stowatt.policies.battery_pool.adp import AdpSettings
from stowatt.policies.battery_pool.forecasting import PoolForecastSettings
from stowatt.policies.battery_pool.lookahead import LookaheadSettings

PAPER_KEYS = {
    "market.gate": "midnight",
    "market.day_ahead_product": "15min",
    "forecast.correct_profile": False,
}
"""What `study` sets unless the case does."""


class PoolSeries(Section):
    day_ahead: PriceSeries
    """The day-ahead price per MWh."""
    load: KwSeries | None = None
    """The homes' load in kW. `columns` gives each home its own, and names the homes. One series serves them all."""
    pv: KwSeries | None = None
    """The homes' PV power in kW, given in the same way."""


class ActivationSettings(Section):
    request_kw: Number | None = None
    """What `activation` buys in the first step, or sells if negative. By default half of the larger potential."""


class PoolPolicies(Section):
    adp: AdpSettings = AdpSettings()
    lookahead: LookaheadSettings = LookaheadSettings()


class PoolSettings(CaseSettings):
    series: PoolSeries
    plant: HomeBattery
    homes: dict[str, Home] = Field(default_factory=dict)
    """A table for each home that differs from the rest. If no series names the homes, these tables do."""
    market: Market = Market()
    activation: ActivationSettings = ActivationSettings()
    forecast: PoolForecastSettings = PoolForecastSettings()
    policies: PoolPolicies = PoolPolicies()

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        for name, home in self.homes.items():
            capacity_kwh = self.plant.capacity_kwh if home.capacity_kwh is None else home.capacity_kwh
            key, why = f"homes.{name}.initial_level_kwh", "the home's capacity_kwh"
            home.keep_within("initial_level_kwh", 0, capacity_kwh, why, key)
            if home.initial_level_kwh is None and capacity_kwh:
                require_range(key, self.plant.initial_level_kwh, 0, capacity_kwh, why)
        return self

    def resolved(self) -> dict[str, Any]:
        keys = super().resolved()
        for key in self.forecast.left_to_trained(self.policies):
            del keys["forecast"][key]
        return keys

    @model_validator(mode="after")
    def _check_forecasts(self) -> Self:
        for name in ("load", "pv"):
            if getattr(self.forecast, name) is not None and getattr(self.series, name) is None:
                raise ValueError(f"forecast.{name} needs series.{name}. Add the readings, or leave the forecast out")
        return self

    def defaults_in(self, command: str, varied: Collection[str] = ()) -> dict[str, Any]:
        entries = key_values(self, self.model_dump(exclude_unset=True)) if command == "study" else {}
        keys = {key: value for key, value in PAPER_KEYS.items() if key in entries and not entries[key].is_given}
        wants_lasso = command == "study" or "forecast.history_days" in varied
        return keys | ({"forecast.method": "lasso"} if wants_lasso and self.forecast.method_is_open else {})

    def distinctive(self) -> dict[str, Any]:
        # Stored runs that name no gate were made at midnight, and must not be resumed under today's defaults.
        return super().distinctive() | {"gate": self.market.gate}
