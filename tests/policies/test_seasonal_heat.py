import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.errors import InputError
from stowatt.policies.seasonal_heat import HeatPolicy
from stowatt.policies.seasonal_heat.mpc import at_first_price, curve_by_solving, curve_from_values
from stowatt.policies.seasonal_heat.planning import plan
from stowatt.policies.seasonal_heat.q_iteration import CELLS, Training, WeekSimulator
from stowatt.solvers.solver import Solver
from stowatt.systems.seasonal_heat.system import SeasonalHeatSystem
from tests.seasonal_heat_support import BOTH, generated_series, needs_ipopt, needs_learn, small_case, vessel

LONG = {"start": "2025-03-24", "end": "2025-04-20"}
TWO_DAYS = {"end": "2025-03-30"}


def figures(case, policy, **options):
    return stowatt.run(case, policy, **options).summary["policies"][policy]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """Return a run of both agents, and the key that points to what they learned."""
    folder = tmp_path_factory.mktemp("agent")
    result = stowatt.run(small_case(BOTH | TWO_DAYS), "fitted-q", out=folder)
    return result, {"policies.fitted-q.trained": str(folder / "fitted-q" / "policy.npz")}


@pytest.mark.parametrize("model", ["day-ahead", "two-market"])
def test_the_curve_from_one_solve_is_the_curve_from_a_solve_at_each_price(model):
    large = {"plant.layer_volumes_m3": [300] * 3, "plant.exchanger_mw_per_k": 0.003}
    problem, prices = SeasonalHeatSystem(small_case(large)).problem(model, Solver()), np.linspace(0, 140, 15)
    highs = Solver("highs")
    each = [plan(at_first_price(problem, price), highs).flows.charge_mw[0].sum() for price in prices]
    assert each[0] > 0.2 and each[-1] == 0
    assert curve_by_solving(problem, prices, highs) == pytest.approx(each, abs=1e-6)
    assert curve_from_values(problem, plan(problem, Solver()).heat_values[0], prices) == pytest.approx(each, abs=1e-3)


def test_a_solver_without_duals_bids_too():
    case = small_case({"market.bid_points": 8})
    with_duals, without = (stowatt.bid(case, "2025-03-30", solver=name) for name in ("highs", "scip"))
    assert without["time"].nunique() == 23
    assert without.iloc[0].tolist() == with_duals.iloc[0].tolist()


@needs_ipopt
def test_mpc_can_plan_with_buoyancy():
    mixing = {"plant.buoyancy": True, "end": "2025-03-29"}
    assert figures(small_case(mixing), "mpc")["solvers"] == ["piqp"]
    assert figures(small_case(mixing | {"policies.mpc.buoyancy": True}), "mpc")["solvers"] == ["ipopt", "piqp"]


@pytest.mark.parametrize("policy", ["mpc", pytest.param("fitted-q", marks=needs_learn)])
def test_a_month_saves_money_meets_demand_and_spills_nothing(policy):
    settled = figures(small_case(LONG | {"policies.fitted-q.episode_weeks": 16}), policy)
    assert settled["saving_pct"] > 30
    assert settled["backup_mwh"] == 0
    assert settled["spilled_mwh"] < 0.005 * settled["bought_mwh"]


def test_the_reserve_is_bought_even_above_the_bid_range():
    settled = figures(small_case(LONG | {"market.bid_range": [-900, -800]}), "mpc")
    assert settled["backup_mwh"] == 0


def test_an_empty_vessel_never_fails_a_window():
    schedule = stowatt.run(small_case({"plant.initial_temperatures_c": [15, 15, 15]}), "mpc").schedules["mpc"]
    assert schedule["backup_mw"].iloc[0] == pytest.approx(schedule["demand_mw"].iloc[0])
    assert not schedule["backup_mw"].iloc[24:].any()


@pytest.mark.parametrize("trading", [{}, BOTH])
def test_perfect_foresight_settles_at_the_optimum_of_dispatch(trading):
    case = small_case(trading)
    assert figures(case, "perfect-foresight")["cost"] == pytest.approx(stowatt.solve(case).summary["solver_objective"])


@needs_learn
def test_the_agent_learns_the_value_of_heat_in_a_world_where_it_is_known():
    # Demand needs two hours of power a day. One costs 10, five cost 30, and all others 60.
    day = np.array([10.0] + [30] * 5 + [60] * 18)
    history = {"day_ahead": np.tile(day, 28), "demand": np.full(672, 0.025), "ground_temperature": np.full(672, 11.0)}
    simulator = WeekSimulator(vessel(loss_per_hour=0, conduction_per_hour=0), history, 1)
    slopes = Training(simulator, 26, 2 * CELLS, 20, np.random.default_rng(0)).slopes()
    assert day.mean() * slopes[0, 3, CELLS // 3 : CELLS // 2] == pytest.approx(30, abs=2)


@needs_learn
def test_a_stored_agent_decides_as_it_did(trained):
    first, stored = trained
    again = stowatt.run(small_case(BOTH | TWO_DAYS | stored), "fitted-q")
    pd.testing.assert_frame_equal(again.schedules["fitted-q"], first.schedules["fitted-q"])
    assert first.schedules["fitted-q"]["imbalance_mw"].any()


@needs_learn
def test_an_agent_that_never_saw_imbalance_is_refused_there(tmp_path):
    stowatt.run(small_case(TWO_DAYS), "fitted-q", out=tmp_path)
    with pytest.raises(InputError, match="has not learned to trade imbalance"):
        stowatt.run(small_case(BOTH | {"policies.fitted-q.trained": str(tmp_path / "fitted-q/policy.npz")}), "fitted-q")


@needs_learn
@pytest.mark.parametrize("policy", ["mpc", "fitted-q"])
def test_no_imbalance_price_is_known_before_its_quarter_hour_has_ended(policy, trained):
    series, moment = generated_series(), pd.Timestamp("2025-03-30 10:15", tz="Europe/Amsterdam")
    for name in ("imbalance_short", "imbalance_long"):
        series[name][moment:] = -400.0
    series["regulation_state"][moment:] = -1
    series["demand"][moment.ceil("h") :] *= 2
    series["day_ahead"]["2025-03-31":] = 900.0
    settings = BOTH | TWO_DAYS | trained[1]
    real, changed = (
        stowatt.run(small_case(settings, given), policy).schedules[policy].set_index("time") for given in (None, series)
    )
    assert changed["imbalance_mw"][:moment].tolist() == real["imbalance_mw"][:moment].tolist()
    assert changed["imbalance_mw"][moment:].sum() > real["imbalance_mw"][moment:].sum()
    assert changed["day_ahead_mw"].tolist() == real["day_ahead_mw"].tolist()


def test_bids_do_not_know_the_days_prices():
    series = generated_series()
    series["day_ahead"]["2025-03-31":] = -50.0
    series["demand"]["2025-03-31":] = 0.1
    real, changed = (stowatt.run(small_case({}, given), "mpc").tables["mpc/bid_curves"] for given in (None, series))
    pd.testing.assert_frame_equal(real, changed)


def test_a_view_ends_at_its_gate():
    ends = []

    class Watching(HeatPolicy):
        def day_ahead(self, view):
            ends.extend(one.end - view.now for one in view.series.values() if not one.constant)
            return [0], [0]

        def imbalance(self, view):
            ends.extend(view.series[name].end - view.now for name in ("imbalance_short", "imbalance_long"))
            ends.append(view.series["day_ahead"].end - view.day.end)
            return 0

    stowatt.run(small_case(BOTH), Watching())
    assert len(ends) == 3 * 5 + 3 * 71 * 4 and not any(ends)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (([10, 5], [0.2, 0.1]), "rising prices"),
        (([5, 10], [0.1, 0.2]), "do not rise"),
        (([5], [0.4]), "from 0 to 0.3"),
        (([5], [np.nan]), "from 0 to 0.3"),
        (([5, 10], [0.1, 0.1, 0.1]), "a volume for each"),
        (0.1, "a volume for each"),
    ],
)
def test_a_bad_curve_is_refused(answer, message):
    class Bidding(HeatPolicy):
        def day_ahead(self, view):
            return answer

    with pytest.raises(InputError, match=message):
        stowatt.run(small_case(), Bidding())
