"""The case files of `pumped-hydro` and `battery`."""

from typing import Self

from pydantic import model_validator

from stowatt.data.sections import Section
from stowatt.data.sources import Series
from stowatt.plants.pumped_hydro.parameters import Battery, Market, PumpedHydro
from stowatt.policies.pumped_hydro.expectation import ExpectationSettings
from stowatt.policies.pumped_hydro.forecasting import ForecastSettings
from stowatt.policies.pumped_hydro.foresight import RollingSettings
from stowatt.runners.case import CaseSettings


class AuctionSeries(Section):
    day_ahead: Series
    """The day-ahead auction's price per MWh."""
    intraday: Series | None = None
    """The intraday auction's price per MWh."""


class AuctionPolicies(Section):
    rolling: RollingSettings = RollingSettings()
    expectation: ExpectationSettings = ExpectationSettings()


class AuctionSettings(CaseSettings):
    series: AuctionSeries
    plant: PumpedHydro | Battery
    market: Market = Market()
    forecast: ForecastSettings = ForecastSettings()
    policies: AuctionPolicies = AuctionPolicies()

    @model_validator(mode="after")
    def _check_trading(self) -> Self:
        if self.series.intraday is None and self.market.trading not in (None, "day-ahead"):
            raise ValueError(
                f'market.trading = "{self.market.trading}" needs series.intraday. Add it, or trade "day-ahead"'
            )
        return self

    def resolved_market(self) -> Market:
        default = "day-ahead" if self.series.intraday is None else "integrated"
        return self.market.model_copy(update={"trading": self.market.trading or default})


class PumpedHydroSettings(AuctionSettings):
    plant: PumpedHydro


class BatterySettings(AuctionSettings):
    plant: Battery
