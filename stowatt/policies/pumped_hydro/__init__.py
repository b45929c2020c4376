"""Policies for pumped hydro. Subclass `AuctionPolicy` to write your own."""

from stowatt.plants.auctions.bids import BidCurves
from stowatt.policies.auctions.view import AuctionPolicy, DayView

__all__ = ["AuctionPolicy", "BidCurves", "DayView"]
