"""The case file of `district-heat`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from stowatt.cases.case import CaseSettings, check_imbalance_prices
from stowatt.data.sections import Section, within
from stowatt.data.sources import MwSeries, PriceSeries, Series
from stowatt.forecasts.district_heat.sampled import Sampled
from stowatt.forecasts.profiles import HISTORY_DAYS
from stowatt.plants.district_heat.parameters import Market, Plant
from stowatt.plants.district_heat.tree import PRICE_FACTORS, Branching
from stowatt.policies.district_heat.mpc import DemandTreeSettings, MpcSettings, ParametricSettings, PriceTreeSettings
from stowatt.policies.district_heat.rules import ThresholdSettings
from stowatt.policies.district_heat.sdp import SdpSettings
from stowatt.policies.price_forecast import PriceForecastKeys


class HeatSeries(Section):
    demand: MwSeries
    """The network's heat demand, in MW."""
    supply: MwSeries
    """The waste heat, in MW. It is free, and what is not used is lost."""
    price: PriceSeries
    """The day-ahead price per MWh of the boiler's electricity."""
    cop: Series | None = None
    """The heat for each MWh of electricity, as of a heat pump. By default 1."""
    imbalance: PriceSeries | None = None
    """The imbalance price per MWh, where one price serves for both directions."""
    imbalance_short: PriceSeries | None = None
    """The price of electricity that is used beyond the day-ahead position."""
    imbalance_long: PriceSeries | None = None
    """The price earned for electricity that was bought and not used."""

    @model_validator(mode="after")
    def _check_imbalance(self) -> Self:
        check_imbalance_prices(self.imbalance, self.imbalance_short, self.imbalance_long)
        return self


class HeatForecast(PriceForecastKeys):
    method: Literal["profile", "adaptive", "ensemble"] = "profile"
    """The forecast of unpublished prices: "profile" as for demand, "adaptive", or the most accurate, "ensemble".
    Where bids are settled, the default is "adaptive"."""
    history_days: Annotated[int, within(1, 366)] = HISTORY_DAYS
    """The most days from which the profile forecast of a measured series is made."""


class ModelTree(Branching):
    @model_validator(mode="before")
    @classmethod
    def _over_price_by_default(cls, table: Any) -> Any:
        is_open = isinstance(table, dict) and "demand_offsets_mw" not in table
        return {"price_factors": PRICE_FACTORS, **table} if is_open else table


class HeatPolicies(Section):
    threshold: ThresholdSettings = ThresholdSettings()
    mpc: MpcSettings = MpcSettings()
    parametric_mpc: ParametricSettings = Field(default=ParametricSettings(), alias="parametric-mpc")
    tree_mpc_price: PriceTreeSettings = Field(default=PriceTreeSettings(), alias="tree-mpc-price")
    tree_mpc_demand: DemandTreeSettings = Field(default=DemandTreeSettings(), alias="tree-mpc-demand")
    sdp: SdpSettings = SdpSettings()


class DistrictHeatSettings(CaseSettings):
    series: HeatSeries | None = None
    """Measured series. A case has these or `sampled`."""
    sampled: Sampled | None = None
    """Random paths, which have no calendar."""
    plant: Plant
    market: Market = Market()
    forecast: HeatForecast = HeatForecast()
    tree: ModelTree = ModelTree()
    """The tree of the `scenario-tree` model. With `demand_offsets_mw` alone, the price does not branch."""
    policies: HeatPolicies = HeatPolicies()

    @model_validator(mode="before")
    @classmethod
    def _bid_on_the_adaptive_forecast(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        market, forecast = table.get("market"), table.get("forecast", {})
        if isinstance(market, dict) and isinstance(forecast, dict) and market.get("trading") == "day-ahead+imbalance":
            return table | {"forecast": {"method": "adaptive", **forecast}}
        return table

    def distinctive(self) -> dict[str, Any]:
        # A stored run whose settled bids had no limit price must not be resumed.
        return super().distinctive() | ({"bids": "with a limit price"} if self.market.settles_bids else {})

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.series is None) == (self.sampled is None):
            raise ValueError("give either [series], with demand, supply and price, or [sampled]")
        if self.sampled and (self.start or self.end):
            raise ValueError("a sampled case has no calendar. Leave out start and end, and set sampled.steps")
        if self.sampled and self.market.settles_bids:
            raise ValueError(
                f'a sampled case has no days to bid for, so market.trading cannot be "{self.market.trading}". '
                "Leave it out, or give the case [series] in place of [sampled]"
            )
        return self

    @property
    def has_imbalance_series(self) -> bool:
        return self.series is not None and (self.series.imbalance or self.series.imbalance_short) is not None
