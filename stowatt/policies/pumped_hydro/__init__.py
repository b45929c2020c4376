"""Policies for pumped hydro and batteries. Subclass `AuctionPolicy` to write your own."""

from stowatt.plants.pumped_hydro.bids import BidCurves
from stowatt.policies.pumped_hydro.view import AuctionPolicy, DayView

__all__ = ["AuctionPolicy", "BidCurves", "DayView"]
