"""The two benchmarks: no vessel at all, and a vessel whose future is known."""

from dataclasses import replace

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.products import product_means, product_starts
from stowatt.forecasts.clock_days import from_clock_days
from stowatt.models.seasonal_heat.trading import TradingProblem
from stowatt.plants.seasonal_heat.conditions import HeatConditions
from stowatt.policies.replay import ReplaysPlan
from stowatt.policies.seasonal_heat.bidding import ANY_PRICE
from stowatt.policies.seasonal_heat.planning import plan_once
from stowatt.policies.seasonal_heat.view import HeatPolicy, HeatView


class NoStorage(HeatPolicy):
    """Buys each step's demand at the day-ahead price."""

    has_model = False
    uses_vessel = False

    def day_ahead(self, view: HeatView) -> tuple[Floats, Floats]:
        as_yesterday_mw = from_clock_days(view.history("demand", 1)[None], view.day, view.step)
        return ANY_PRICE, product_means(as_yesterday_mw, view.products())[:, None]


def period_problem(view: HeatView, model: str) -> TradingProblem:
    """Return the whole period at its real prices and demand, for `dispatch` or `open-end`."""
    real, vessel = HeatConditions.real(view.series, view.period, view.step), view.vessel
    products, fee = view.products(view.period), view.market.grid_fee_per_mwh
    return TradingProblem(
        model, vessel, real, view.temperatures_c, vessel.target_temperatures_c, products, grid_fee_per_mwh=fee
    )


class PerfectForesight(ReplaysPlan, HeatPolicy):
    """Knows every price and all demand of the period, and minimises the cost that settlement will report."""

    def learn(self, view: HeatView) -> Arrays:
        if not view.market.trades_imbalance:
            # The part of the connection beyond the last whole tick cannot be bought.
            connection_mw = view.vessel.connection_mw
            usable_mw = float(view.market.nearest_mw(connection_mw, 0, connection_mw)) or connection_mw
            view = replace(view, vessel=view.vessel.model_copy(update={"connection_mw": usable_mw}))
        best = plan_once(period_problem(view, "open-end"), self.tools.solver)
        return {"day_ahead_mw": best.day_ahead_mw, "imbalance_mw": best.imbalance_mw, **best.flows._asdict()}

    def day_ahead(self, view: HeatView) -> tuple[Floats, Floats]:
        return ANY_PRICE, self._today(view, "day_ahead_mw")[product_starts(view.products()), None]

    def imbalance(self, view: HeatView) -> float:
        trade_mw = self._today(view, "imbalance_mw")
        if view.market.volume_tick_mw and view.day_ahead_mw is not None:
            trade_mw = trade_mw + self._today(view, "day_ahead_mw") - view.day_ahead_mw
        return float(trade_mw[view.index])

    def exchangers(self, view: HeatView) -> tuple[Floats, Floats]:
        return self._today(view, "charge_mw"), self._today(view, "discharge_mw")

    def _today(self, view: HeatView, name: str) -> Floats:
        return self.planned(name, view.day, (view.period.last - view.day.first).days + 1, view.step)
