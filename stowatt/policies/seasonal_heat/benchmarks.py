"""The two benchmarks: no vessel at all, and a vessel whose future is known."""

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.products import product_means, product_starts
from stowatt.data.sections import LARGEST
from stowatt.models.seasonal_heat.trading import TradingProblem
from stowatt.plants.seasonal_heat.conditions import HeatConditions
from stowatt.policies.replay import ReplaysPlan
from stowatt.policies.seasonal_heat.planning import plan_once
from stowatt.policies.seasonal_heat.view import HeatPolicy, HeatView

ANY_PRICE = np.array([LARGEST])


class NoStorage(HeatPolicy):
    """Buys each step's demand at the day-ahead price."""

    has_model = False
    uses_vessel = False

    def day_ahead(self, view: HeatView) -> tuple[Floats, Floats]:
        as_yesterday_mw = np.resize(view.history("demand", 1), view.day.steps(view.step))
        return ANY_PRICE, product_means(as_yesterday_mw, view.products())[:, None]


def dispatch_problem(view: HeatView) -> TradingProblem:
    """Return the whole period at its real prices and demand."""
    real = HeatConditions.real(view.series, view.period, view.step)
    return TradingProblem(
        "dispatch", view.vessel, real, view.temperatures_c, view.temperatures_c, view.products(view.period)
    )


class PerfectForesight(ReplaysPlan, HeatPolicy):
    """Knows every price and all demand of the period, and solves it as one model."""

    def learn(self, view: HeatView) -> Arrays:
        best = plan_once(dispatch_problem(view), self.tools.solver)
        return {"day_ahead_mw": best.day_ahead_mw, "imbalance_mw": best.imbalance_mw, **best.flows._asdict()}

    def day_ahead(self, view: HeatView) -> tuple[Floats, Floats]:
        return ANY_PRICE, self._today(view, "day_ahead_mw")[product_starts(view.products()), None]

    def imbalance(self, view: HeatView) -> float:
        return float(self._today(view, "imbalance_mw")[view.index])

    def exchangers(self, view: HeatView) -> tuple[Floats, Floats]:
        return self._today(view, "charge_mw"), self._today(view, "discharge_mw")

    def _today(self, view: HeatView, name: str) -> Floats:
        return self.planned(name, view.day, (view.period.last - view.day.first).days + 1, view.step)
