"""The case file of `battery-pool`."""

from typing import Any, Self

from pydantic import Field, model_validator

from stowatt.cases.case import CaseSettings
from stowatt.data.sections import Number, Section, require_range
from stowatt.data.sources import KwSeries, PriceSeries
from stowatt.plants.battery_pool.parameters import Home, HomeBattery, Market
from stowatt.policies.battery_pool.adp import AdpSettings
from stowatt.policies.battery_pool.forecasting import PoolForecastSettings
from stowatt.policies.battery_pool.lookahead import LookaheadSettings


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
            capacity_kwh = home.capacity_kwh or self.plant.capacity_kwh
            key, why = f"homes.{name}.initial_level_kwh", "the home's capacity_kwh"
            home.keep_within("initial_level_kwh", 0, capacity_kwh, why, key)
            if home.initial_level_kwh is None:
                require_range(key, self.plant.initial_level_kwh, 0, capacity_kwh, why)
        return self

    def resolved(self) -> dict[str, Any]:
        keys = super().resolved()
        for key in self.forecast.left_to_trained(self.policies):
            del keys["forecast"][key]
        return keys
