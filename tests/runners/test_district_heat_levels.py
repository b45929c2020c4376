"""District heating's final level, its ties, and a user's additions to its models."""

from datetime import date

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stowatt
from stowatt.errors import InputError
from stowatt.models.district_heat.dispatch import dispatch
from stowatt.plants.district_heat.end_level import levels_in_reach_mwh, reachable_levels_mwh
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions
from stowatt.solvers import solve
from tests.district_heat_support import PLANT, POLICIES, SETTLED, SHORT, UNTUNED, day_case, example, sampled_case
from tests.support import read_back

FLAT = {"plant": {"capacity_mwh": 100, "charge_max_mw": 10, "discharge_max_mw": 10}}
DAY = {"start": date(2025, 3, 30), "end": date(2025, 3, 30), "series.supply": 100, "forecast.history_days": 5}


def flat_case(**plant):
    return day_case(10, 0, [50] * 24, FLAT | UNTUNED | {f"plant.{key}_level_mwh": one for key, one in plant.items()})


def test_a_full_tank_saves_nothing_at_a_flat_price_if_it_must_end_full():
    result = stowatt.run(flat_case(initial=100, final=100), POLICIES)
    assert result.totals.tolist() == pytest.approx([12_000] * len(POLICIES))
    assert not result.summary["warnings"]
    result = stowatt.solve(flat_case(initial=100))
    assert result.objective == pytest.approx(7000)
    [warning] = result.summary["warnings"]
    assert "100.0 MWh below its initial level on 2025-01-01" in warning and "worth 5,000 EUR" in warning


def test_nothing_cycles_at_a_flat_price():
    keys = FLAT | {"policies.mpc.end_value_share": 0.5}
    result = stowatt.run(day_case(10, 0, [50] * 24, keys), ["mpc", "sdp", "perfect-foresight"])
    assert [figures["cycles"] for figures in result.summary["policies"].values()] == [0, 0, 0]
    assert (
        stowatt.solve(day_case(10, 30, [50] * 24, FLAT | {"plant.initial_level_mwh": 50}))
        .schedule["discharge_mw"]
        .max()
        == 0
    )


@pytest.mark.parametrize("final_mwh", [0, 320, 500])
def test_every_policy_ends_a_sampled_path_at_the_final_level(final_mwh):
    keys = {"sampled.paths": 1, "sampled.steps": 24, "plant.initial_level_mwh": 250, "plant.final_level_mwh": final_mwh}
    result = stowatt.run(sampled_case(SHORT | UNTUNED | keys), POLICIES)
    for figures in result.summary["policies"].values():
        assert figures["final_level_mwh"] == pytest.approx(final_mwh, abs=1e-3)
        assert figures["cost"] >= result.totals["perfect-foresight"] - 0.01


def test_settled_bids_and_bid_reach_the_final_level(caplog):
    keys = DAY | SETTLED | {"plant.final_level_mwh": 450}
    for figures in stowatt.run(example(keys), ["mpc", "sdp", "no-storage"]).summary["policies"].values():
        assert figures["final_level_mwh"] == pytest.approx(450, abs=1e-3)
    assert stowatt.bid(example(keys | {"end": None}), "2025-03-30")["level_mwh"].iloc[-1] == pytest.approx(450)
    assert "final_level_mwh" not in caplog.text
    stowatt.bid(example(keys), "2025-03-31")
    assert "plant.final_level_mwh has no effect: it applies to the end of 2025-03-30" in caplog.text


def test_a_final_level_out_of_reach_is_refused_or_its_miss_is_priced():
    with pytest.raises(InputError, match="can end between 76 and 100 MWh"):
        stowatt.solve(day_case(1, 0, [50] * 24, FLAT | {"plant.initial_level_mwh": 100, "plant.final_level_mwh": 0}))
    # The forecast takes the afternoon for the morning, so no-storage begins too late to empty the tank.
    keys = FLAT | {"plant.initial_level_mwh": 100, "plant.final_level_mwh": 0}
    [warning] = stowatt.run(day_case([10] * 12 + [0] * 12, 0, [50] * 24, keys), "no-storage").summary["warnings"]
    assert "MWh above plant.final_level_mwh on 2025-01-01" in warning


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.05]))
def test_the_levels_in_reach_are_those_of_the_lp(seed, loss):
    real = Conditions(*np.random.default_rng(seed).uniform([0, 0, 1], [40, 30, 2], (4, 3)).T)
    plant = Plant(**PLANT | {"capacity_mwh": 300, "initial_level_mwh": 150}, standing_loss_per_hour=loss)

    def end_mwh(start_mwh, sense):
        model = dispatch(plant, 1, start_mwh, real)
        model.cost.set_value(sense * model.level[3])
        return sense * solve(model).objective

    assert reachable_levels_mwh(plant, 1, real) == pytest.approx((end_mwh(150, 1), end_mwh(150, -1)), abs=1e-6)
    low_mwh, _ = levels_in_reach_mwh(plant, 1, 220, real.demand_mw, real.demand_mw - real.supply_mw)[0]
    _, high_mwh = levels_in_reach_mwh(plant, 1, 50, real.demand_mw, real.demand_mw - real.supply_mw)[0]
    assert (end_mwh(low_mwh, -1), end_mwh(high_mwh, 1)) == pytest.approx((220, 50))


def quiet_boiler(model, window):
    """Keep the boiler from charging the tank before 06:00."""
    night = [t for t in model.steps if window.times[t].hour < 6]
    model.quiet = pyo.Constraint(night, rule=lambda m, t: m.boiler_to_tank[t] + m.waste_to_tank[t] == 0)


@pytest.mark.parametrize("name", ["tree-mpc-demand", "perfect-foresight"])
def test_a_users_constraint_is_kept_in_the_bids_and_the_settled_schedule(name):
    case = example(
        DAY | SETTLED | {"policies.mpc.horizon": 8, "policies.tree-mpc-demand": {"horizon": 8, "robust_horizon": 1}}
    )
    free, bound = (stowatt.run(case, name, extend=extend).schedules[name][:5] for extend in (None, quiet_boiler))
    assert (free["boiler_to_tank_mw"] + free["waste_to_tank_mw"]).max() > 1
    assert (bound["boiler_to_tank_mw"] + bound["waste_to_tank_mw"]).max() == pytest.approx(0, abs=1e-6)
    assert bound["day_ahead_mw"].sum() < free["day_ahead_mw"].sum()


def test_the_model_of_any_step_gives_the_runs_decision_to_another_solver(tmp_path):
    case = example(DAY | SETTLED | {"start": date(2025, 3, 29), "plant.final_level_mwh": 300})
    schedule = stowatt.run(case, "mpc").schedules["mpc"]
    for step in (14, 44):
        model = stowatt.build_model(case, policy="mpc", at=schedule["time"][step])
        optimum = solve(model, "scip").objective
        assert model.level[0].value == pytest.approx(schedule["level_mwh"][step], abs=1e-4)
    stowatt.export(case, tmp_path / "step.lp", policy="mpc", at=schedule["time"][44])
    assert read_back(tmp_path / "step.lp", "highs") == pytest.approx(optimum)


def test_a_policy_without_a_model_is_refused_for_extend():
    with pytest.raises(InputError, match="sdp decides without a Pyomo model"):
        stowatt.run(sampled_case(), "sdp", extend=quiet_boiler)
