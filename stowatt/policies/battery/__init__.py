"""Policies for a battery. Subclass `BatteryPolicy` to write your own."""

from stowatt.plants.auctions.bids import BidCurves
from stowatt.plants.battery.reserves import ReserveBid
from stowatt.policies.auctions.view import AuctionPolicy, DayView
from stowatt.policies.battery.view import BatteryPolicy, ReserveView

__all__ = ["AuctionPolicy", "BatteryPolicy", "BidCurves", "DayView", "ReserveBid", "ReserveView"]
