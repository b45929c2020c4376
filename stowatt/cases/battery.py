"""The case file of `battery`."""

from stowatt.cases.auctions import AuctionSettings
from stowatt.plants.battery.parameters import Battery


class BatterySettings(AuctionSettings):
    plant: Battery
