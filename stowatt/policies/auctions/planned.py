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
            self._planned = view, self.planner.plan(self.window(view), self.tools.solver)
        return self._planned[1]

    def day_ahead(self, view: DayView) -> Floats | BidCurves:
        return self.plan(view).day_ahead_mw[: view.steps]

    def intraday(self, view: DayView) -> Floats:
        return self.plan(view).intraday_mw[: view.steps]

    def planned_operation(self, view: DayView) -> Arrays:
        return {name: values[: view.steps] for name, values in self.plan(view).operation.items()}
