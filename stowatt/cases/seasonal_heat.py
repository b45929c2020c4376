"""The case file of `seasonal-heat`."""

from collections.abc import Collection
from typing import Any, Self

from pydantic import Field, model_validator

from stowatt.cases.case import CaseSettings, check_imbalance_prices
from stowatt.data.sections import Section
from stowatt.data.sources import MwSeries, PriceSeries, Series
from stowatt.plants.seasonal_heat.parameters import Market, Vessel
from stowatt.policies.seasonal_heat.fitted_q import FittedQSettings
from stowatt.policies.seasonal_heat.forecasting import ForecastSettings
from stowatt.policies.seasonal_heat.mpc import MpcSettings

PAPER_TIMING = {"gate_hour": 24, "imbalance_delay_minutes": 0}
"""The keys of `[market]` as the paper has them. A stored run or policy that does not name them was made with these."""


class SeasonalHeatSeries(Section):
    day_ahead: PriceSeries
    """The day-ahead auction's price per MWh."""
    demand: MwSeries
    """The heat demand in MW."""
    ground_temperature: Series
    """The temperature around the vessel in °C."""
    imbalance: PriceSeries | None = None
    """The imbalance price per MWh, where one price serves for both directions."""
    imbalance_short: PriceSeries | None = None
    """What a shortfall pays per MWh, where there are two prices."""
    imbalance_long: PriceSeries | None = None
    """What a surplus earns per MWh, where there are two prices."""
    imbalance_volume: Series | None = None
    """The grid's own imbalance, positive for a surplus. It helps the forecast, and tells which trades helped."""
    regulation_state: Series | None = None
    """In place of the volume: 1 where the grid was regulated up, -1 down, 0 not at all, and 2 both ways."""

    @model_validator(mode="after")
    def _check_imbalance(self) -> Self:
        check_imbalance_prices(self.imbalance, self.imbalance_short, self.imbalance_long)
        return self


class SeasonalHeatPolicies(Section):
    mpc: MpcSettings = MpcSettings()
    fitted_q: FittedQSettings = Field(default=FittedQSettings(), alias="fitted-q")


class SeasonalHeatSettings(CaseSettings):
    series: SeasonalHeatSeries
    plant: Vessel
    market: Market = Market()
    forecast: ForecastSettings = ForecastSettings()
    policies: SeasonalHeatPolicies = SeasonalHeatPolicies()

    @model_validator(mode="after")
    def _check_trading(self) -> Self:
        if self.market.trades_imbalance and not self.has_imbalance_prices:
            raise ValueError(
                f'market.trading = "{self.market.trading}" needs series.imbalance, or series.imbalance_short and '
                'series.imbalance_long. Add them, or trade "day-ahead"'
            )
        return self

    def distinctive(self) -> dict[str, Any]:
        keys = super().distinctive()
        market = keys.pop("market", {}) | self.market.model_dump(include=set(PAPER_TIMING))
        market = {key: value for key, value in market.items() if PAPER_TIMING.get(key) != value}
        return keys | ({"market": market} if market else {})

    def defaults_in(self, command: str, varied: Collection[str] = ()) -> dict[str, Any]:
        if command != "study":
            return {}
        as_in_the_paper: list[tuple[str, Section, dict[str, Any]]] = [
            ("market", self.market, PAPER_TIMING | {"bid_points": 15, "bid_range": [0, 70]}),
            ("policies.mpc", self.policies.mpc, {"replan_minutes": 15}),
        ]
        return {
            f"{name}.{key}": value
            for name, table, values in as_in_the_paper
            for key, value in values.items()
            if key not in table.model_fields_set
        }

    @property
    def has_imbalance_prices(self) -> bool:
        return self.series.imbalance is not None or self.series.imbalance_short is not None
