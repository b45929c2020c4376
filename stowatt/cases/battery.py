"""The case file of `battery`."""

from dataclasses import replace
from typing import Any, Self

from pydantic import model_validator

from stowatt.cases.auctions import AuctionSeries, AuctionSettings
from stowatt.data import sources
from stowatt.data.sources import MwSeries, PriceSeries, Series
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.site import Site
from stowatt.plants.auctions.store import State, Store
from stowatt.plants.battery.parameters import Battery
from stowatt.plants.battery.reserves import BatteryMarket, Reserve
from stowatt.policies.auctions.forecasting import AuctionForecastSettings

RESERVE_PRICES = ("fcr", "afrr_up", "afrr_down")
RESERVE_LOOKAHEAD_DAYS = 2
"""With reserves no recursion values the later days, and each is a part of every gate's MILP."""


class BatterySeries(AuctionSeries):
    generation: MwSeries | None = None
    """The power that the site can generate behind the battery's connection, in MW. It may be curtailed."""
    load: MwSeries | None = None
    """The power that the site uses behind that connection, in MW."""
    fcr: sources.AuctionSeries | None = None
    """The FCR tender's price per MW and hour."""
    afrr_up: sources.AuctionSeries | None = None
    """The price per MW and hour of upward aFRR. Where it is paid as bid, this is the marginal price."""
    afrr_down: sources.AuctionSeries | None = None
    """The price per MW and hour of downward aFRR. Where it is paid as bid, this is the marginal price."""
    fcr_up_activation: Series | None = None
    """The share of the FCR sold that is activated upward, so discharged. By default 0."""
    fcr_down_activation: Series | None = None
    """The share of the FCR sold that is activated downward, so charged. By default 0."""
    afrr_up_activation: Series | None = None
    """The share of the upward aFRR sold that is activated. By default 0."""
    afrr_down_activation: Series | None = None
    """The share of the downward aFRR sold that is activated. By default 0."""
    afrr_up_energy: PriceSeries | None = None
    """What a MWh of upward aFRR earns. By default the day-ahead price."""
    afrr_down_energy: PriceSeries | None = None
    """What the plant pays for a MWh of downward aFRR. By default the day-ahead price."""


class BatteryForecastSettings(AuctionForecastSettings):
    generation: MwSeries | None = None
    """Your own forecast of `series.generation`, as made before each day's day-ahead gate."""
    load: MwSeries | None = None
    """Your own forecast of `series.load`, as made before each day's day-ahead gate."""


class BatterySettings(AuctionSettings):
    series: BatterySeries
    plant: Battery
    site: Site | None = None
    """The connection that the battery shares with any generation and load."""
    market: BatteryMarket = BatteryMarket()
    forecast: BatteryForecastSettings = BatteryForecastSettings()

    @model_validator(mode="before")
    @classmethod
    def _look_less_far_ahead(cls, table: Any) -> Any:
        series, policies = (table.get(key, {}) if isinstance(table, dict) else None for key in ("series", "policies"))
        if not (isinstance(series, dict) and isinstance(policies, dict) and series.keys() & RESERVE_PRICES):
            return table
        if not isinstance(own := policies.get("expectation", {}), dict):
            return table
        return table | {"policies": policies | {"expectation": {"lookahead_days": RESERVE_LOOKAHEAD_DAYS} | own}}

    @model_validator(mode="after")
    def _check_gates(self) -> Self:
        if len({one.gate for one in self.reserves()}) > len({one.tender.gate for one in self.reserves()}):
            raise ValueError("market.fcr.gate and market.afrr.gate are the same. Let the one close after the other")
        return self

    @property
    def has_reserves(self) -> bool:
        return bool(self.reserves())

    def reserves(self) -> tuple[Reserve, ...]:
        return self.market.reserves([name for name in RESERVE_PRICES if getattr(self.series, name) is not None])

    def resolved_market(self) -> Market:
        if self.has_reserves and self.series.intraday is not None and self.market.trading is None:
            return self.market.model_copy(update={"trading": "sequential"})
        return super().resolved_market()

    def store(self) -> Store:
        has_flows = self.series.generation is not None or self.series.load is not None
        return replace(super().store(), site=self.site or (Site() if has_flows else None))

    def initial_state(self) -> State:
        return replace(super().initial_state(), peak_mw=self.site.initial_peak_mw if self.site else 0.0)
