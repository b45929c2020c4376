"""A battery in the day-ahead and intraday auctions."""

from stowatt.cases.battery import BatterySettings
from stowatt.cases.starter import Example
from stowatt.data.auctions import example_frames
from stowatt.policies.battery.planner import PLANNER
from stowatt.systems.auctions.system import AuctionSystem
from stowatt.systems.battery.unused import KEY_RULES


class BatterySystem(AuctionSystem):
    description = "a battery in the same auctions"
    settings_class = BatterySettings
    planner = PLANNER
    key_rules = KEY_RULES
    machine_names = ("charge", "discharge")

    @classmethod
    def example(cls) -> Example:
        return Example.of("battery", example_frames())
