from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt import solvers
from stowatt.data.calendar import HOUR, Period
from stowatt.models.auctions.price_volume import Bidding, price_volume
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.auctions.end_value import EndValue
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.settlement import CASH_FLOWS, settle
from stowatt.plants.auctions.store import Machine, State, Store
from stowatt.policies.auctions.stochastic import mean_profit
from stowatt.policies.pumped_hydro.planner import PLANNER
from stowatt.solvers.solution import Limits
from stowatt.solvers.solver import Solver
from tests.auctions import BATTERY, HYDRO
from tests.pumped_hydro_support import first_day, history_case
from tests.support import command, read_back

EXACT = Limits(gap=0)


@pytest.mark.parametrize("trading", ["integrated", "day-ahead", "intraday"])
def test_the_two_stage_policys_shortcut_is_an_optimum_of_the_model(trading):
    policy, view = first_day(history_case(**{"market.trading": trading}), "two-stage")
    window = replace(policy.window(view), day_ahead_mw=policy.day_ahead(view))
    recourse = [PLANNER.plan(replace(window, prices=one), Solver(limits=EXACT)) for one in policy.draws(view)]
    best = solvers.solve(policy.model(view), limits=EXACT).objective
    assert np.mean([plan.solution.objective for plan in recourse]) == pytest.approx(best) and best > 0


def bidding(limits, least_loss=1000.0, **more):
    """A full store may sell in the first hour, at 20 or 80, or in the second at 50. Later hours pay nothing."""
    store, day = (
        Store(10, Machine(0, 1e-5, 1.0), Machine(0, 10, 1.0)),
        Period(date(2024, 1, 1), date(2024, 1, 1), "UTC"),
    )
    rows = [np.array([first, 50.0] + [0] * 22) for first in (20, 80)]
    windows = [DispatchWindow(store, Market(), State(10), Prices(day, HOUR, (1,) * 24, row, row)) for row in rows]
    return Bidding(windows, np.tile(np.array(limits, float), (24, 1)), least_loss, **more)


@pytest.mark.parametrize(
    ("instance", "profit"),
    [
        # The second hour's order cannot know what became of the first's, so the mean price is all there is to have.
        (bidding([50]), 500),
        # At a loss of 4, it sells twice when the first hour is dear, and pays for what it then lacks.
        (bidding([50], least_loss=4.0), (500 + 800 - 40) / 2),
        # With no limit between the two prices, it can only take the imbalance itself when it is worth it.
        (bidding([100], least_loss=4.0), (500 + 800 - 80) / 2),
        # Energy that is kept is worth 60, so only the dear hour sells.
        (bidding([50], end_value=EndValue(np.array([[0, 600.0]]))), (600 + 800) / 2),
        (bidding([100], end_value=EndValue(np.array([[0, 600.0]]))), 600),
    ],
)
def test_price_volume_bids_by_hand(instance, profit):
    assert solvers.solve(price_volume(PLANNER.dispatch, instance), limits=EXACT).objective == pytest.approx(
        profit, abs=0.1
    )


@pytest.mark.parametrize("plant", [HYDRO, BATTERY], ids=["hydro", "battery"])
def test_curves_cleared_at_their_own_draws_earn_the_models_objective(plant):
    keys = {"market.trading": "day-ahead", "market.surplus_price": {"intercept": -900}}
    case = history_case(
        plant=plant, **keys, **{"market.shortfall_price": {"intercept": 900}, "policies.price-volume.correlation": 0}
    )
    policy, view = first_day(case, "price-volume")
    solution, curves = policy.solve(view, Solver().open(policy.model(view)))
    profits = []
    for window in policy.bidding(view).windows:
        position_mw = curves.clear(window.prices)
        rows = settle(window.store, view.market, view.state, position_mw, 0 * position_mw, window.prices, plan={})
        profits.append(sum(rows[flow].sum() for flow in CASH_FLOWS))
    assert np.mean(profits) == pytest.approx(solution.objective, rel=1e-4) and np.ptp(curves.position_mw, axis=1).any()


@pytest.mark.parametrize("model", ["two-stage", "price-volume"])
def test_solve_settles_the_first_day_and_the_exported_file_agrees(model, tmp_path, caplog):
    case = history_case(**{"market.trading": "sequential"})
    result = stowatt.solve(case, model, gap=0, out=tmp_path / "solved")
    assert len(result.schedule) == 24 and "2024-03-30 alone" in caplog.text
    assert result.objective == pytest.approx(result.schedule["profit_eur"].sum())
    stowatt.export(case, tmp_path / "model.lp", model)
    assert read_back(tmp_path / "model.lp", "scip") == pytest.approx(result.summary["solver_objective"])


def test_curves_that_lose_on_fresh_draws_give_way_to_orders_at_any_price():
    keys = {"market.trading": "day-ahead", "policies.price-volume.correlation": 0}
    policy, view = first_day(history_case(plant=BATTERY, **keys), "price-volume")
    curves, bid = policy.solve(view, Solver().open(policy.model(view)))[1], policy.day_ahead(view)
    day, others = policy.window(view), policy.draws(view, 100, 7)
    assert mean_profit(day, curves, others) < mean_profit(day, bid, others)
    assert bid.clear(others[0]) == pytest.approx(policy.plan(view).day_ahead_mw)


def test_a_backtest_clears_the_orders_that_bid_prints(tmp_path):
    case = history_case(
        **{
            "market.trading": "day-ahead",
            "plant.final_level_mwh": 12,
            "end": "2024-04-02",
            "policies.price-volume.test_scenarios": 0,
            "policies.price-volume.correlation": 0,
        }
    )
    orders = stowatt.bid(case, "2024-03-30", "price-volume", out=tmp_path)
    schedule = stowatt.run(case, "price-volume").schedules["price-volume"].set_index("time")
    price, limit = orders["time"].map(schedule["day_ahead_price_eur_mwh"]), orders["limit_price_eur_mwh"]
    clears = limit.isna() | pd.Series(np.where(orders["day_ahead_mw"] > 0, limit >= price, limit < price))
    assert clears.any() and not clears.all()
    cleared_mw = (orders["day_ahead_mw"] * clears).groupby(orders["time"]).sum()
    assert cleared_mw.to_numpy() == pytest.approx(schedule["day_ahead_mw"][:24].to_numpy())
    delivered_mw = schedule["pump_mw"] - schedule["turbine_mw"]
    assert (delivered_mw + schedule["undelivered_mw"]).to_numpy() == pytest.approx(schedule["day_ahead_mw"].to_numpy())
    assert schedule["level_mwh"].iloc[-1] == pytest.approx(12)
    assert command("report", tmp_path).exit_code == 0
