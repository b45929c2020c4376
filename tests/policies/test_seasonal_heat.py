from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import stowatt
from stowatt.data.calendar import HOUR
from stowatt.data.stored import arrays_bytes, load_arrays
from stowatt.errors import InputError
from stowatt.policies.price_forecaster import PriceForecaster, PriceView
from stowatt.policies.seasonal_heat import HeatPolicy
from stowatt.policies.seasonal_heat.curves import at_first_price, curve_by_solving, curve_from_values
from stowatt.policies.seasonal_heat.planning import plan
from stowatt.policies.seasonal_heat.q_iteration import CELLS, Training, WeekSimulator
from stowatt.solvers.solver import Solver
from stowatt.systems.seasonal_heat.system import SeasonalHeatSystem
from tests.seasonal_heat_support import BOTH, generated_series, needs_ipopt, needs_learn, small_case, vessel

LONG = {"start": "2025-03-24", "end": "2025-04-20"}
ONE_DAY, TWO_DAYS = {"end": "2025-03-29"}, {"end": "2025-03-30"}


def hourly(param):
    return np.array([param[hour].value for hour in range(24)])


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


@needs_learn
def test_in_a_large_vessel_hourly_plans_trade_as_a_plan_before_every_step_does():
    large = BOTH | ONE_DAY | {"plant.layer_volumes_m3": [1000] * 3}
    hourly_mw, each_mw = (
        stowatt.run(small_case(large | {"policies.mpc.replan_minutes": minutes}), "mpc").schedules["mpc"][
            "imbalance_mw"
        ]
        for minutes in (60, 15)
    )
    assert each_mw.round(3).nunique() > 1 and np.isclose(hourly_mw, each_mw, atol=1e-3).mean() > 0.9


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
def test_perfect_foresight_settles_at_the_optimum_of_its_model(trading):
    case = small_case(trading | ONE_DAY | {"market.grid_fee_per_mwh": 7})
    solved = stowatt.solve(case, "open-end").summary
    assert figures(case, "perfect-foresight")["cost"] == pytest.approx(solved["solver_objective"])
    assert not any("solver's objective" in one for one in solved["warnings"])


@pytest.mark.parametrize("shift", [0, -70])
def test_perfect_foresight_is_a_bound_for_policies_that_fill_drain_or_spill(shift):
    class UpTo(HeatPolicy):
        def __init__(self, price):
            self.price = price

        def day_ahead(self, view):
            return [self.price], [view.vessel.connection_mw]

    series = generated_series()
    series["day_ahead"] += shift
    case = small_case({}, series)
    limits = np.quantile(series["day_ahead"]["2025-03-29":"2025-03-31"], [0, 0.2, 0.5, 1])
    costs = [stowatt.run(case, policy).totals.iloc[0] for policy in ("mpc", *map(UpTo, limits))]
    assert figures(case, "perfect-foresight")["cost"] <= min(costs) < stowatt.solve(case).objective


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
@pytest.mark.parametrize(("policy", "delay_minutes"), [("mpc", 15), ("fitted-q", 15), ("fitted-q", 0)])
def test_an_imbalance_price_is_acted_on_once_it_is_published_and_no_sooner(policy, delay_minutes, trained):
    series, moment = generated_series(), pd.Timestamp("2025-03-29 10:15", tz="Europe/Amsterdam")
    for name in ("imbalance_short", "imbalance_long"):
        series[name][moment:] = -400.0
    series["regulation_state"][moment:] = -1
    series["demand"][moment.ceil("h") :] *= 2
    series["day_ahead"]["2025-03-30":] = 900.0
    settings = BOTH | ONE_DAY | trained[1] | {"market.imbalance_delay_minutes": delay_minutes}
    real, changed = (
        stowatt.run(small_case(settings, given), policy).schedules[policy].set_index("time") for given in (None, series)
    )
    first_difference = changed["imbalance_mw"].ne(real["imbalance_mw"]).idxmax()
    assert first_difference == moment + pd.Timedelta(minutes=15 + delay_minutes)
    assert changed["day_ahead_mw"].tolist() == real["day_ahead_mw"].tolist()


@needs_learn
def test_an_agent_from_before_the_delay_had_a_key_counts_as_trained_without_one(trained, tmp_path, caplog):
    learned, header = load_arrays(Path(trained[1]["policies.fitted-q.trained"]))
    del header["keys"]["market.imbalance_delay_minutes"]
    (tmp_path / "policy.npz").write_bytes(arrays_bytes(learned, header))
    stowatt.run(small_case(BOTH | ONE_DAY | {"policies.fitted-q.trained": str(tmp_path / "policy.npz")}), "fitted-q")
    assert "market.imbalance_delay_minutes = 0, where the case has 15" in caplog.text


@pytest.mark.parametrize("method", ["adaptive", "ensemble"])
def test_the_shared_forecasts_reach_the_plan_as_they_are(method):
    case = small_case({"forecast.method": method})
    planned = stowatt.build_model(case, "two-market")
    usual = stowatt.build_model(small_case(), "two-market")
    first = PriceView(case.period.window(0), HOUR, [case.series["day_ahead"]], {})
    expected = PriceForecaster(case.settings.forecast, 0, {}).day_ahead(first, 1)
    assert hourly(planned.day_ahead_price) == pytest.approx(expected)
    spreads = (hourly(m.short_price) - hourly(m.day_ahead_price) for m in (planned, usual))
    assert next(spreads) == pytest.approx(next(spreads))


@pytest.mark.parametrize("policy", ["mpc", pytest.param("fitted-q", marks=needs_learn)])
def test_a_nearly_full_vessel_bids_for_the_hour_that_a_users_forecast_calls_cheap(policy):
    own = generated_series()["day_ahead"].clip(60, 60)
    own["2025-03-29 18:00"] = 20.0
    full = {"plant.initial_temperatures_c": [89.9, 89.9, 35], "series.demand": 0.005}
    series = {"day_ahead": generated_series()["day_ahead"], "forecast.day_ahead": own}
    bids = stowatt.bid(small_case(full, series), "2025-03-29", policy)
    assert bids.loc[bids["volume_mw"] > 0, "time"].dt.hour.unique().tolist() == [18]


@pytest.mark.parametrize("policy", ["mpc", pytest.param("fitted-q", marks=needs_learn)])
def test_a_grid_fee_bids_as_that_much_on_every_price_would(policy):
    dearer = generated_series()
    dearer["day_ahead"] += 25
    with_fee, with_prices = (
        stowatt.bid(small_case(keys, series), "2025-03-29", policy).groupby("time")["price_eur_mwh"].max()
        for keys, series in (
            ({"market.grid_fee_per_mwh": 25, "market.bid_range": [0, 98]}, None),
            ({"market.bid_range": [25, 123]}, dearer),
        )
    )
    assert 10 < with_fee.median() < 90
    assert (with_prices - with_fee).median() == pytest.approx(25, abs=0 if policy == "mpc" else 6)


@pytest.mark.parametrize("trading", [{}, pytest.param(BOTH, marks=needs_learn)])
def test_mpc_keeps_a_users_upper_and_lower_limits(trading):
    def extend(m, window):
        m.gentle = pyo.Constraint(m.steps, rule=lambda m, t: sum(m.charge[t, i] for i in m.exchangers) <= 0.1)
        if window.model != "imbalance":
            m.contracted = pyo.Constraint(expr=m.day_ahead[19] >= 0.05)

    hourly_steps = {f"series.{name}.step": "1h" for name in ("imbalance_short", "imbalance_long", "regulation_state")}
    case = small_case(trading | ONE_DAY | hourly_steps | {"policies.mpc.replan_minutes": 240})
    free, kept = (stowatt.run(case, "mpc", extend=one).schedules["mpc"] for one in (None, extend))
    assert free["charge_mw"].max() > 0.2 and free["day_ahead_mw"][19] == 0
    assert (kept["charge_mw"].max(), kept["day_ahead_mw"][19]) == pytest.approx((0.1, 0.05), abs=1e-5)


def test_the_years_plan_ends_at_the_final_temperatures():
    empty, full = (
        stowatt.bid(small_case({"plant.final_temperatures_c": [end_c, end_c, 35]}), "2025-03-29") for end_c in (30, 90)
    )
    assert full["price_eur_mwh"].mean() > empty["price_eur_mwh"].mean() + 10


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
