"""The case file of `battery`."""

from dataclasses import replace

from stowatt.cases.auctions import AuctionSeries, AuctionSettings
from stowatt.data.sources import MwSeries
from stowatt.plants.auctions.site import Site
from stowatt.plants.auctions.store import State, Store
from stowatt.plants.battery.parameters import Battery
from stowatt.policies.auctions.forecasting import AuctionForecastSettings


class BatterySeries(AuctionSeries):
    generation: MwSeries | None = None
    """The power that the site can generate behind the battery's connection, in MW. It may be curtailed."""
    load: MwSeries | None = None
    """The power that the site uses behind that connection, in MW."""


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
    forecast: BatteryForecastSettings = BatteryForecastSettings()

    def store(self) -> Store:
        has_flows = self.series.generation is not None or self.series.load is not None
        return replace(super().store(), site=self.site or (Site() if has_flows else None))

    def initial_state(self) -> State:
        return replace(super().initial_state(), peak_mw=self.site.initial_peak_mw if self.site else 0.0)
