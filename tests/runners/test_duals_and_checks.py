"""What `solve` adds to a solution in every system: duals, checks, and the solver's options."""

import json

import pandas as pd
import pyomo.environ as pyo
import pytest

import stowatt
from stowatt import solvers
from stowatt.solvers.highs import HighsSession
from stowatt.systems.table import SYSTEMS
from tests import battery_pool_support, district_heat_support
from tests.solvers.support import FOREIGN
from tests.support import command, command_json, quick_arguments, quick_case

DAY = {"start": "2025-03-29", "end": "2025-03-29"}


def one_day(system, **overrides):
    if system == "battery-pool":
        return battery_pool_support.small_case(**DAY)
    return quick_case(system, **DAY, **overrides)


@pytest.mark.parametrize("solver", ["highs", "scip", *FOREIGN])
def test_a_batterys_stored_energy_has_the_hand_worked_value(solver):
    """Charging at 10 for 12 hours fills only part of what the next 12 could sell at 50.

    One more MWh in store is sold at 50, less a fifth that is lost.
    """
    prices = pd.Series([10.0] * 12 + [50.0] * 12, pd.date_range("2025-01-06", periods=24, freq="h", tz="UTC"))
    plant = {"capacity_mwh": 100, "charge_max_mw": 1, "discharge_max_mw": 20}
    plant |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    keys = {"system": "battery", "timezone": "UTC", "start": "2025-01-06", "end": "2025-01-06", "plant": plant}
    result = stowatt.solve(stowatt.load_case(keys, series={"day_ahead": prices}), solver=solver, duals=True)
    assert result.objective == pytest.approx(12 * (0.9 * 0.8 * 50 - 10))
    assert list(result.duals) == ["constraint", "index", "time", "dual"]
    row = result.duals.set_index(["constraint", "index"]).loc["level_balance", "5"]
    assert (row["time"], row["dual"]) == (prices.index[5], pytest.approx(40))
    assert result.tables["stored_energy_value"]["value_eur_mwh"][5] == pytest.approx(40)
    assert len(result.summary["versions"]) > 4 and "unknown" not in result.summary["versions"].values()


def rows_at_step(system, case, model, step):
    """Return the balances of a step, each with how far its right-hand side moves for one more MWh in store."""
    if system == "battery-pool":
        return [(model.level_balance[home, step], 1000 / len(model.homes)) for home in model.homes]
    if system == "seasonal-heat":
        return [(model.heat_balance[step, 0], 1 / case.settings.plant.mwh_per_k[0])]
    name = {"price-maker": "level_follows", "district-heat": "tank_balance"}.get(system, "level_balance")
    return [(model.component(name)[step], 1)]


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_value_of_stored_energy_is_what_a_little_more_of_it_earns(system, tmp_path):
    # Over a single day of its example, seasonal heat is worth nothing.
    case, step, nudge_mwh = quick_case(system) if system == "seasonal-heat" else one_day(system), 9, 1e-5
    model = stowatt.build_model(case)
    result = stowatt.solve(case, model, duals=True, gap=0.02, out=tmp_path)
    assert result.status == "optimal" and not any("solver's objective" in one for one in result.summary["warnings"])
    values = result.tables["stored_energy_value"]
    assert values["time"].tolist() == result.schedule["time"].tolist()
    assert "Value of stored energy" in (tmp_path / "report.html").read_text()
    pd.testing.assert_series_equal(stowatt.load_result(tmp_path).duals["time"], result.duals["time"], check_dtype=False)

    for variable in model.component_data_objects(pyo.Var):
        if variable.is_integer():
            variable.fix(round(variable.value))
    model.extra_mwh = pyo.Param(initialize=0.0, mutable=True)
    for row, per_mwh in rows_at_step(system, case, model, step):
        row.set_value(row.body == row.upper + per_mwh * model.extra_mwh)

    def gain(extra_mwh):
        model.extra_mwh = extra_mwh
        try:
            return solvers.solve(model, "highs").objective * (1 if result.summary["measure"] == "profit" else -1)
        except stowatt.NoSolutionError:
            return -float("inf")

    # The gain is concave in the extra energy, so any right dual lies between its slopes on either side.
    above, below = (gain(nudge_mwh) - gain(0)) / nudge_mwh, (gain(0) - gain(-nudge_mwh)) / nudge_mwh
    assert above - 0.1 <= values.iloc[step, 1] <= below + 0.1
    assert values.iloc[:, 1].median() > 1


def test_a_tree_without_dates_has_a_value_for_each_step():
    result = stowatt.solve(district_heat_support.sampled_case(), "scenario-tree", duals=True)
    assert result.tables["stored_energy_value"]["step"].tolist() == sorted(set(result.schedule["step"]))


@pytest.mark.parametrize("system", SYSTEMS)
def test_an_objective_that_settlement_does_not_bear_out_is_warned_of(system):
    case = one_day(system)
    model = stowatt.build_model(case)
    next(model.component_data_objects(pyo.Objective, active=True)).expr += 5000
    [warning] = [one for one in stowatt.solve(case, model, gap=0.02).summary["warnings"] if "objective" in one]
    assert "differ by 5,000.00" in warning


def test_what_the_objective_is_known_to_leave_out_is_no_disagreement():
    wear = {"levels": [0, 1], "degradation": [1e-4, 0], "capital_cost_per_mwh": 1e5, "in_model": False}
    worn = stowatt.solve(one_day("price-maker", **{"plant.battery": wear}), gap=0.02).summary
    cold = stowatt.solve(one_day("seasonal-heat", **{"plant.connection_mw": 0.001}), "day-ahead").summary
    for summary in (worn, cold):
        assert abs(summary["objective"] - summary["solver_objective"]) > 100
        assert not any("solver's objective" in one for one in summary["warnings"])


def test_a_solution_that_breaks_the_users_model_is_not_called_optimal(monkeypatch):
    case = one_day("district-heat")
    model = stowatt.build_model(case)
    model.kept = pyo.Constraint(expr=model.level[5] <= 1)
    load = HighsSession.load
    monkeypatch.setattr(HighsSession, "load", lambda session: (load(session), model.level[5].set_value(2)))
    result = stowatt.solve(case, model)
    assert result.status == "violated" and "kept by 1" in result.summary["warnings"][0]


@pytest.mark.parametrize("system", SYSTEMS)
def test_an_exported_file_says_what_it_is_and_when_it_begins(system, tmp_path):
    stowatt.export(one_day(system), tmp_path / "model.lp")
    head = " ".join((tmp_path / "model.lp").read_text().splitlines()[:3])
    assert f"of the {system} case" in head and "Step 0 begins at 2025-03-29T00:00:00+01:00" in head


def test_the_command_writes_duals_here_without_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("solve", *quick_arguments("seasonal-heat"), "--duals").exit_code == 0
    duals = pd.read_csv("duals.csv").set_index("constraint")
    assert duals.loc["ends_no_colder", "time"].isna().all() and duals.loc["heat_balance", "time"].notna().all()


def test_solver_options_reach_workers_and_are_part_of_what_a_run_resumes(tmp_path):
    run = ["run", *quick_arguments("battery"), "--policy", "rolling", "--out", tmp_path]
    refused = command(*run, "--jobs", "2", "--solver-option", "nonsense=1")
    assert refused.exit_code == 2 and "highs rejects the solver option nonsense=1" in refused.stderr
    summary = command_json(*run, "--overwrite", "--solver-option", "presolve=off")
    assert summary["limits"]["solver_options"] == {"presolve": "off"}
    assert command(*run, "--resume", "--solver-option", "presolve=on").exit_code == 2
    assert command(*run, "--resume", "--solver-option", "presolve=off", "--solver-log").exit_code == 0


def test_the_log_leaves_stdout_to_the_summary():
    done = command("solve", *quick_arguments("battery"), "--solver-log", "--json")
    assert json.loads(done.stdout)["status"] == "optimal" and "HiGHS" in done.stderr
