"""The charts of `pumped-hydro`."""

from stowatt.reports.auctions import bid_charts, charts, study_charts

__all__ = ["bid_charts", "charts", "study_charts"]
