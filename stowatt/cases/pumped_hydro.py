"""The case file of `pumped-hydro`."""

from stowatt.cases.auctions import AuctionSettings
from stowatt.plants.pumped_hydro.parameters import PumpedHydro


class PumpedHydroSettings(AuctionSettings):
    plant: PumpedHydro
