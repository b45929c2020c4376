from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import stowatt
from stowatt.errors import InputError, NoSolutionError
from stowatt.models.price_maker.bilevel import bilevel
from stowatt.plants.price_maker.auction import Bids
from stowatt.policies.price_maker import BiddingPolicy, solving
from stowatt.policies.price_maker.exchange import Exchange
from stowatt.policies.price_maker.planning import checked_bids
from stowatt.policies.price_maker.solving import solve_model
from stowatt.solvers import Limits, solve
from stowatt.solvers.solver import Solver
from stowatt.solvers.violations import violations
from tests.price_maker_cases import NO_RESERVE, auction, first_day, keys, plant, random_keys, signal, with_history


@pytest.fixture
def solved():
    day = first_day(keys([500], {"final_level_mwh": 0, "discharge_cost_per_mwh": 25}))
    model = bilevel(day)
    solve(model)
    return day, model, checked_bids(day, model, None)


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (lambda bids: np.add.at(bids.claim.energy_price, 0, 1), "its prices miss"),
        (lambda bids: np.add.at(bids.claim.slice_price, (0, 0, 0), 1), "its prices miss"),
        (lambda bids: np.add.at(bids.price, (0, 0, 0), 40), "miss the market's optimum"),
        (lambda bids: np.add.at(bids.claim.energy_mw, (0, 0), 1), "its awards miss"),
    ],
)
def test_the_check_fails_on_a_tampered_solution(solved, tamper, message):
    day, _, bids = solved
    exchange = Exchange(day.plant)
    exchange.check(day.auction, bids, bids.claim)
    tamper(bids)
    with pytest.raises(NoSolutionError, match=message):
        exchange.check(day.auction, bids, bids.claim)


def test_a_profit_or_a_level_that_the_awards_do_not_give_is_refused(solved):
    day, model, _ = solved
    with pytest.raises(NoSolutionError, match="reserve energy"):
        checked_bids(replace(day, start=replace(day.start, level_mwh=20)), model, None)
    with pytest.raises(NoSolutionError, match="final level"):
        checked_bids(replace(day, plant=plant(discharge_cost_per_mwh=25)), model, None)
    model.hour[0].slice_price[0].value += 1
    with pytest.raises(NoSolutionError, match="its profit"):
        checked_bids(day, model, None)


@pytest.mark.parametrize(
    ("price", "quantity_mw", "sold_mw", "clears_at"),
    [(50, 40, 0, 50), (49, 40, 40, 50), (35, 60, 60, 35), (0, 60, 60, 20), (35, 100, 60, 35)],
)
def test_ties_fall_against_the_store(price, quantity_mw, sold_mw, clears_at):
    """The dear rival, at 50, serves the last 60 MW."""
    bids = Bids(np.array([[[price, 0, 0], [0, 0, 0.0]]]), np.array([[[quantity_mw, 0, 0], [0, 0, 0.0]]]))
    clearing = Exchange(plant()).clear(auction([1060], **NO_RESERVE), bids)
    assert (clearing.energy_mw[0, 0], clearing.energy_price[0]) == pytest.approx((sold_mw, clears_at))


@pytest.mark.parametrize("seed", [1, 9, 11])
def test_shading_recovers_what_ties_would_take(seed):
    figures = stowatt.solve(random_keys(seed)).summary["settlement"]
    assert figures["adverse_ties"]["profit"] < figures["profit"] / 2
    assert figures["shaded_bids"]["profit"] == pytest.approx(figures["profit"], rel=0.005)


def test_solving_in_stages_gives_the_optimum_and_frees_what_it_held():
    day = first_day(random_keys(33))
    model = bilevel(day)
    staged = solve_model(model, day.auction.times, Solver(limits=Limits(gap=1e-8)), planning=True)
    assert staged.objective == pytest.approx(solve(bilevel(day), "scip", Limits(gap=1e-8)).objective, abs=1e-3)
    assert not any(variable.fixed for variable in model.component_data_objects(pyo.Var))


def test_more_caution_expects_less_and_delivers_more():
    store = {"capacity_mwh": 100, "initial_level_mwh": 50, "final_level_mwh": 0, "discharge_cost_per_mwh": 21}
    case = with_history([500] * 4, history=signal(60), plant=store | {"charge_cost_per_mwh": 99})
    policies = stowatt.run(case, ["worst-case", "chance", "pro-rata", "scenarios"]).summary["policies"]
    assert policies["worst-case"]["expected_profit"] < policies["chance"]["expected_profit"]
    assert policies["worst-case"]["expected_profit"] < policies["scenarios"]["expected_profit"]
    assert policies["worst-case"]["reliability_pct"] == 100
    assert policies["pro-rata"]["not_delivered_mwh"] > policies["chance"]["not_delivered_mwh"]


def test_a_run_learns_from_no_held_out_day_and_bid_from_every_day_before_the_gate():
    def bids(history):
        return stowatt.bid(with_history([950, 1060], history=history), "2025-01-15")

    def promise(history):
        return stowatt.run(with_history([950, 1060], history=history), "chance").tables["chance/days"][
            "expected_profit_eur"
        ]

    def changed(history, first):
        return history.where(history.index < pd.Timestamp(first, tz="Europe/Brussels"), 60)

    apart, overlapping = signal(12), signal(24, "2025-01-08")
    assert promise(apart).equals(promise(changed(apart, "2024-06-10")))
    assert not bids(apart).equals(bids(changed(apart, "2024-06-12")))
    pd.testing.assert_frame_equal(bids(overlapping), bids(changed(overlapping, "2025-01-14")))
    assert not bids(overlapping).equals(bids(changed(overlapping, "2025-01-13")))


class SellsAtOnce(BiddingPolicy):
    def bid(self, view):
        quantity_mw = np.zeros((len(view.auction.hours), 2, 3))
        quantity_mw[0, 0, 0] = 50
        return Bids(np.zeros_like(quantity_mw), quantity_mw)


def test_a_users_policy_is_cleared_by_the_market_and_buys_back_its_shortfall():
    figures = stowatt.run(with_history([1060, 500], market=NO_RESERVE), SellsAtOnce()).summary["policies"][
        "SellsAtOnce"
    ]
    assert figures["money"] == pytest.approx({"energy": 50 * 50, "penalties": 0, "end_shortfall": -50 * 35})


def test_a_policy_must_return_bids():
    class Silent(BiddingPolicy):
        def bid(self, view):
            return [0, 0]

    with pytest.raises(InputError, match="must return Bids"):
        stowatt.run(keys([500]), Silent())


@pytest.mark.parametrize("policy", ["pro-rata", "scenarios"])
def test_two_policies_need_a_history(policy):
    with pytest.raises(InputError, match=f"{policy} needs a history"):
        stowatt.run(keys([500]), policy)


def test_planning_settles_for_a_loose_proof_unless_a_gap_is_given(caplog):
    settled, proven = (
        stowatt.run(random_keys(33), "chance", gap=gap).summary["policies"]["chance"] for gap in (None, 1e-6)
    )
    assert proven["largest_gap_pct"] < 1e-3 < 1 < settled["largest_gap_pct"] < 5
    assert settled["profit"] <= proven["profit"] + 1e-6 <= settled["profit"] * (1 + settled["largest_gap_pct"] / 100)
    assert caplog.text.count("Give --gap to search on") == 1


@pytest.mark.parametrize("seed", [3, 33])
def test_rounding_hour_by_hour_brackets_the_optimum_that_branching_finds(seed, monkeypatch):
    """Both markets sell downward reserve, and the first has an hour that falls back to `big-m`."""
    day = first_day(random_keys(seed, hours=3))
    optimum = solve(bilevel(day), limits=Limits(gap=1e-8)).objective
    relaxed = bilevel(day)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(relaxed)
    for name, value in {"MOST_OPEN_HOURS": 0, "PLANNING_GAP": 1e-6, "ACCEPTED_GAP": 1}.items():
        monkeypatch.setattr(solving, name, value)
    model = bilevel(day)
    rounded = solve_model(model, None, Solver(), planning=True)
    assert 0.97 * optimum <= rounded.objective <= optimum + 1e-3 <= rounded.bound + 2e-3
    assert rounded.bound < solve(relaxed).objective - 0.1
    assert not violations(model)


def test_of_equal_plans_the_one_that_cycles_least_is_taken():
    assert stowatt.solve(keys([500] * 4, market=NO_RESERVE)).schedule[["charge_mw", "discharge_mw"]].sum().sum() == 0


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_solvers_replay_alike(solver):
    """At a flat demand, many plans tie. At a changing one, each solver may also stop elsewhere within the gap."""
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    store = {"charge_efficiency": 0.9, "charge_cost_per_mwh": 2}
    for demand, tolerance in (([500] * 6, 1e-5), ([500, 520, 900, 1300, 1320, 700], 0.02)):
        case = with_history(demand, plant=store)
        ours, theirs = (stowatt.run(case, "chance", solver=name).schedules["chance"] for name in ("highs", solver))
        assert theirs["profit_eur"].sum() == pytest.approx(ours["profit_eur"].sum(), rel=tolerance)
