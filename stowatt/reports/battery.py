"""The charts of `battery`."""

from stowatt.reports.auctions import assumptions, bid_charts, charts, study_charts

__all__ = ["PLANT_NAME", "assumptions", "bid_charts", "charts", "study_charts"]

PLANT_NAME = "battery"
