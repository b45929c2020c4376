"""Policies for pumped hydro and batteries. Subclass `AuctionPolicy` to write your own."""

from stowatt.policies.pumped_hydro.auction import AuctionPolicy, DayView

__all__ = ["AuctionPolicy", "DayView"]
