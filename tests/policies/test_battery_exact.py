"""The exact recursion against the Pyomo model that it stands in for."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import stowatt
from tests.auctions import BATTERY, auction_case
from tests.pumped_hydro_support import history_case


def hourly(values):
    return {"values": np.asarray(values, float).tolist(), "step": "1h"}


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from(["day-ahead", "integrated", "intraday", "no-arbitrage"]))
def test_the_recursion_gives_the_models_optimum(seed, trading):
    rng = np.random.default_rng(seed)
    plant = BATTERY | {
        "capacity_mwh": rng.uniform(8, 40),
        "charge_max_mw": rng.uniform(3, 10),
        "min_level_mwh": rng.choice([0, 1.0]),
        "initial_level_mwh": 4,
        "self_discharge_per_hour": rng.choice([0, 0.02]),
        "cycle_cost_per_mwh": rng.choice([0, 3.0]),
    }
    plant = {key: float(value) for key, value in plant.items()} | ({"final_level_mwh": 5} if seed % 2 else {})
    series = {
        "day_ahead": hourly(rng.normal(30, 40, 24)),
        "intraday": {"values": rng.normal(30, 40, 48).tolist(), "step": "30min"},
        "availability": hourly(rng.choice([0, 0.5, 1, 1], 24)),
        "grid_fee": hourly(rng.uniform(-2, 8, 24)),
        "max_level": hourly(np.where(np.arange(24) == 15, 7, 50)),
    }
    case = auction_case(plant, [], market={"trading": trading}, series=series)
    try:
        model = stowatt.solve(case, solver="scip").summary
    except stowatt.InputError:
        assume(False)
    fast = stowatt.solve(case).summary
    assert fast["objective"] == pytest.approx(model["objective"], rel=1e-6, abs=1e-3)
    assert fast["objective"] == pytest.approx(fast["solver_objective"], abs=1e-3)


@pytest.mark.parametrize(("cycles", "solver"), [(5, "recursion"), (1, "highs")])
def test_the_model_takes_over_where_a_cycle_limit_binds(cycles, solver):
    summary = stowatt.solve(auction_case(BATTERY | {"max_cycles_per_day": cycles}, ([10] * 6 + [90] * 6) * 2)).summary
    assert (summary["solver"], summary["settlement"]["cycles"]) == (solver, pytest.approx(min(cycles, 2)))


@pytest.mark.parametrize("trading", ["day-ahead", "sequential", "integrated"])
def test_a_backtest_earns_the_same_with_the_recursion_as_with_the_model(trading):
    case = history_case(plant=BATTERY | {"final_level_mwh": 4}, **{"market.trading": trading})
    fast, model = (
        stowatt.run(case, "expectation", solver=name).summary["policies"]["expectation"] for name in ("auto", "highs")
    )
    assert (fast["solvers"], model["solvers"]) == ([], ["highs"])
    assert fast["profit"] == pytest.approx(model["profit"], rel=1e-6)
