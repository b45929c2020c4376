"""The keys that the cases of `pumped-hydro` and `battery` share."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, Self

from pydantic import Field, model_validator

from stowatt.cases.case import CaseSettings
from stowatt.data import sources
from stowatt.data.sections import Section
from stowatt.data.sources import MwSeries, PriceSeries, Series
from stowatt.plants.auctions.conditions import FLOWS
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.store import State, Store, StoreKeys
from stowatt.policies.auctions.addp import AddpSettings
from stowatt.policies.auctions.badp import BadpSettings
from stowatt.policies.auctions.expectation import ExpectationSettings
from stowatt.policies.auctions.forecasting import AuctionForecastSettings
from stowatt.policies.auctions.foresight import RollingSettings
from stowatt.policies.auctions.stochastic import PriceVolumeSettings, TwoStageSettings

LASSO: dict[str, Any] = {"forecast.method": "lasso", "forecast.holidays": None, "forecast.inputs": None}
ADAPTIVE: dict[str, Any] = {"forecast.method": "adaptive"}
"""The overrides that give any case the one forecast or the other."""


class AuctionSeries(Section):
    day_ahead: PriceSeries
    """The day-ahead auction's price per MWh."""
    intraday: sources.AuctionSeries | None = None
    """The intraday auction's price per MWh. With `gaps = "closed"`, nothing is traded where it is missing."""
    min_level: Series | None = None
    """The lowest level at the end of each step, in MWh, such as a backup reserve or a level that is due."""
    max_level: Series | None = None
    """The highest level at the end of each step, in MWh, such as a faded capacity."""
    availability: Series | None = None
    """The share of both maximum powers that can be used. An outage is 0."""
    inflow: MwSeries | None = None
    """Stored energy that arrives for free, in MW. Any part of it may be spilled."""
    grid_fee: PriceSeries | None = None
    """A fee per MWh taken from the grid, on top of `market.grid_fee_per_mwh`."""


class AuctionPolicies(Section):
    rolling: RollingSettings = RollingSettings()
    expectation: ExpectationSettings = ExpectationSettings()
    badp: BadpSettings = BadpSettings()
    badp_w: BadpSettings = Field(default=BadpSettings(), alias="badp-w")
    addp: AddpSettings = AddpSettings()
    two_stage: TwoStageSettings = Field(default=TwoStageSettings(), alias="two-stage")
    price_volume: PriceVolumeSettings = Field(default=PriceVolumeSettings(), alias="price-volume")


class AuctionSettings(CaseSettings):
    series: AuctionSeries
    plant: StoreKeys
    market: Market = Market()
    forecast: AuctionForecastSettings = AuctionForecastSettings()
    policies: AuctionPolicies = AuctionPolicies()

    @model_validator(mode="after")
    def _check_trading(self) -> Self:
        if self.series.intraday is None and self.market.trading not in (None, "day-ahead"):
            raise ValueError(
                f'market.trading = "{self.market.trading}" needs series.intraday. Add it, or trade "day-ahead"'
            )
        for name in ("intraday", *FLOWS):
            if getattr(self.forecast, name, None) is not None and getattr(self.series, name) is None:
                raise ValueError(f"forecast.{name} needs series.{name}. Add it, or leave the forecast out")
        return self

    @property
    def has_reserves(self) -> bool:
        return False

    def store(self) -> Store:
        return replace(self.plant.store(), has_inflow=self.series.inflow is not None)

    def initial_state(self) -> State:
        return self.plant.initial_state()

    def resolved(self) -> dict[str, Any]:
        keys = super().resolved()
        for key in self.forecast.left_to_trained(self.policies):
            del keys["forecast"][key]
        return keys

    def distinctive(self) -> dict[str, Any]:
        # In the fingerprints of stored runs, no method stands for the lasso.
        keys = super().distinctive()
        forecast = keys.pop("forecast", {}) | {"method": self.forecast.method}
        if self.forecast.left_to_trained(self.policies):
            forecast["method"] = "as trained"
        elif self.forecast.method == "lasso":
            del forecast["method"]
        return keys | ({"forecast": forecast} if forecast else {})

    def defaults_in(self, command: str, varied: Collection[str] = ()) -> dict[str, Any]:
        wants_lasso = command == "study" or "forecast.history_days" in varied
        return {"forecast.method": "lasso"} if wants_lasso and self.forecast.method_is_open else {}

    def resolved_market(self) -> Market:
        default = "day-ahead" if self.series.intraday is None else "integrated"
        return self.market.model_copy(update={"trading": self.market.trading or default})
