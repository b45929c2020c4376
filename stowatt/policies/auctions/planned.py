"""What the built-in policies share: each decision is the first day of a window's optimum."""

from abc import abstractmethod

from stowatt.data.arrays import Arrays, Floats
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.auctions.bids import BidCurves
from stowatt.policies.auctions.plan import Plan
from stowatt.policies.auctions.planning import Planner
from stowatt.policies.auctions.view import AuctionPolicy, DayView


class PlanningPolicy(AuctionPolicy):
    """Uses the plant's `dispatch` model."""

    planner: Planner
    """The system sets it."""


class WindowPolicy(PlanningPolicy):
    """Plans anew at each gate."""

    _planned: tuple[DayView, Plan] | None = None

    @abstractmethod
    def window(self, view: DayView) -> DispatchWindow:
        """Return what the model is to see at the view's gate."""

    def plan(self, view: DayView) -> Plan:
        if self._planned is None or self._planned[0] is not view:
            self._planned = view, self.planner.plan(self.window(view), self.tools.solver, in_ticks=view.steps)
        return self._planned[1]

    def day_ahead(self, view: DayView) -> Floats | BidCurves:
        return self.plan(view).day_ahead_mw[: view.steps]

    def intraday(self, view: DayView) -> Floats:
        best, cleared_mw = self.plan(view), view.day_ahead_mw
        # The plan may be older than the position, which was then rounded.
        rounding_mw = (
            best.day_ahead_mw[: view.steps] - cleared_mw
            if view.market.volume_tick_mw and cleared_mw is not None
            else 0.0
        )
        return best.intraday_mw[: view.steps] + rounding_mw

    def planned_operation(self, view: DayView) -> Arrays:
        return {name: values[: view.steps] for name, values in self.plan(view).operation.items()}
