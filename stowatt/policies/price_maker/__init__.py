"""Policies for the price-making store. Subclass `BiddingPolicy` to write your own."""

from stowatt.plants.price_maker.auction import Bids
from stowatt.policies.price_maker.view import BiddingPolicy, DayView

__all__ = ["BiddingPolicy", "Bids", "DayView"]
