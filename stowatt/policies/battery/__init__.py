"""Policies for a battery. Subclass `BatteryPolicy` to write your own."""

from stowatt.plants.auctions.bids import BidCurves
from stowatt.policies.auctions.view import AuctionPolicy, DayView

BatteryPolicy = AuctionPolicy

__all__ = ["AuctionPolicy", "BatteryPolicy", "BidCurves", "DayView"]
