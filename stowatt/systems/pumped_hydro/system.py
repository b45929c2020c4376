"""Pumped hydro in the day-ahead and intraday auctions."""

from stowatt.cases.pumped_hydro import PumpedHydroSettings
from stowatt.cases.starter import Example
from stowatt.data.auctions import example_frames
from stowatt.policies.pumped_hydro.planner import PLANNER
from stowatt.systems.auctions.system import AuctionSystem


class PumpedHydroSystem(AuctionSystem):
    description = "pumped hydro in the day-ahead and intraday auctions"
    settings_class = PumpedHydroSettings
    planner = PLANNER
    machine_names = ("pump", "turbine")

    @classmethod
    def example(cls) -> Example:
        return Example.of("pumped-hydro", example_frames())
