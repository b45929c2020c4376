"""The two yardsticks: no vessel at all, and a vessel whose future is known."""

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.products import product_means, product_starts
from stowatt.data.sections import LARGEST
from stowatt.models.seasonal_heat.trading import Window
from stowatt.plants.seasonal_heat.conditions import Conditions
from stowatt.policies.seasonal_heat.planning import plan_once
from stowatt.policies.seasonal_heat.view import HeatPolicy, HeatView

ANY_PRICE = np.array([LARGEST])


class NoStorage(HeatPolicy):
    """Buys each step's demand at the day-ahead price."""

    uses_vessel = False

    def day_ahead(self, view: HeatView) -> tuple[Floats, Floats]:
        as_yesterday_mw = np.resize(view.history("demand", 1), view.day.steps(view.step))
        return ANY_PRICE, product_means(as_yesterday_mw, view.products())[:, None]


def dispatch_window(view: HeatView) -> Window:
    """Return the whole period at its real prices and demand."""
    real = Conditions.real(view.series, view.period, view.step)
    return Window("dispatch", view.vessel, real, view.temperatures_c, view.temperatures_c, view.products(view.period))


class PerfectForesight(HeatPolicy):
    """Knows every price and all demand of the period, and solves it as one model."""

    sees_future = True

    def learn(self, view: HeatView) -> Arrays:
        best = plan_once(dispatch_window(view), self.tools.solver)
        return {"day_ahead_mw": best.day_ahead_mw, "imbalance_mw": best.imbalance_mw, **best.flows._asdict()}

    def restore(self, learned: Arrays) -> None:
        self._plan = learned

    def day_ahead(self, view: HeatView) -> tuple[Floats, Floats]:
        return ANY_PRICE, self._today(view, "day_ahead_mw")[product_starts(view.products()), None]

    def imbalance(self, view: HeatView) -> float:
        return float(self._today(view, "imbalance_mw")[view.index])

    def exchangers(self, view: HeatView) -> tuple[Floats, Floats]:
        return self._today(view, "charge_mw"), self._today(view, "discharge_mw")

    def _today(self, view: HeatView, name: str) -> Floats:
        return self._plan[name][(view.day.start - view.period.start) // view.step :][: view.day.steps(view.step)]
