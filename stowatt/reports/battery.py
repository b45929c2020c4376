"""The charts of `battery`."""

from stowatt.reports.auctions import bid_charts, charts, study_charts

__all__ = ["bid_charts", "charts", "study_charts"]
