"""A user's additions to every window, and the model of any window, in every system."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import stowatt
from stowatt import solvers
from tests import battery_pool_support, district_heat_support
from tests.support import command, command_json, quick_arguments, quick_case, read_back

DAYS = {"start": "2025-03-29", "end": "2025-03-31"}
MIDDLE = date(2025, 3, 30)


class Handle(NamedTuple):
    """A policy, and a quantity that it decides: as a model's expression for a step, and as a schedule's column."""

    policy: str
    quantity: Callable
    column: str
    at: str = str(MIDDLE)
    decided_steps: int = 23


HANDLES = {
    "battery": Handle("rolling", lambda m, t: m.power["turbine", t], "discharge_mw"),
    "pumped-hydro": Handle("rolling", lambda m, t: m.power["turbine", t], "turbine_mw", decided_steps=92),
    "price-maker": Handle("chance", lambda m, t: m.hour[t].energy["charge"], "charge_mw"),
    "seasonal-heat": Handle("mpc", lambda m, t: m.day_ahead[t], "day_ahead_mw"),
    "district-heat": Handle("mpc", lambda m, t: m.discharge[t], "discharge_mw", f"{MIDDLE}T18:00", 1),
    "battery-pool": Handle(
        "lookahead", lambda m, t: sum(m.bought[h, t] - m.sold[h, t] for h in m.homes), "commitment_kw"
    ),
}
SYSTEMS = list(HANDLES)


def three_days(system):
    if system == "battery-pool":
        keys = {"series.load.step": "1h", "series.pv.step": "1h", "policies.lookahead.scenarios": 0}
        return battery_pool_support.small_case(
            battery_pool_support.small_series(homes=2), market__make_whole=True, **keys
        )
    if system == "price-maker":  # the schedule is then one replay's, and cleared as planned
        return quick_case(system, **DAYS, **{"activation.replays": 1, "forecast": {}})
    return quick_case(system, **DAYS)


@pytest.fixture(scope="module", params=SYSTEMS)
def plain(request):
    """Return a system's case and handle, and the schedule of a run with no addition."""
    case, handle = three_days(request.param), HANDLES[request.param]
    return case, handle, stowatt.run(case, handle.policy).schedules[handle.policy].set_index("time")


def test_a_constraint_that_differs_by_window_is_kept_in_the_settled_schedule(plain):
    case, handle, free = plain
    used = free[handle.column]
    caps = {time: used[time] / 4 for time in used.groupby(used.index.date).idxmax() if used[time] > 0.01}
    windows = []

    def extend(model, window):
        windows.append(window)
        capped = {t: caps[time] for t, time in zip(model.steps, window.times, strict=True) if time in caps}
        model.capped = pyo.Constraint(list(capped), rule=lambda m, t: handle.quantity(m, t) <= capped[t])

    kept = stowatt.run(case, handle.policy, extend=extend).schedules[handle.policy].set_index("time")
    assert len(caps) >= 2
    assert all(kept[handle.column][time] <= cap + 1e-6 for time, cap in caps.items())
    assert {window.policy for window in windows} == {handle.policy}
    assert all(len(window.hours) == len(window.times) for window in windows)
    assert {window.times[0].date() for window in windows} >= set(used.index.date)


def test_a_window_read_back_by_another_solver_has_the_runs_decision_as_its_optimum(plain, tmp_path):
    case, handle, free = plain
    if case.settings.system == "seasonal-heat":
        return compare_bidding_window(case, free, tmp_path)
    model = stowatt.build_model(case, policy=handle.policy, at=handle.at)
    stowatt.export(case, file := tmp_path / "window.lp", model)
    begins = pd.Timestamp(handle.at, tz=case.settings.timezone)
    assert f"Step 0 begins at {begins.isoformat()}" in file.read_text()[:400]

    # Plans may tie, so the run's decision is priced in the model, and not compared with another.
    decided = free[handle.column][begins:].tolist()[: handle.decided_steps]
    model.as_run = pyo.Constraint(
        range(len(decided)), rule=lambda m, t: (decided[t] - 1e-6, handle.quantity(m, t), decided[t] + 1e-6)
    )
    assert solvers.solve(model, "highs").objective == pytest.approx(read_back(file, "scip"), rel=2e-4)
    return None


def compare_bidding_window(case, free, folder):
    """Seasonal heat bids curves from its plan's duals, so the run's own model is compared."""
    saving = stowatt.run(case, "mpc", out=folder / "run", save_models=True)
    assert saving.schedules["mpc"]["day_ahead_mw"].tolist() == pytest.approx(free["day_ahead_mw"].tolist(), abs=1e-4)
    [solved] = (folder / "run" / "mpc" / "models").glob(f"{MIDDLE}*")
    model = stowatt.build_model(case, policy="mpc", at=MIDDLE)
    assert solvers.solve(model, "highs").objective == pytest.approx(read_back(solved, "scip"), rel=1e-6)


BACKUP = """
import pyomo.environ as pyo

def extend(model, window):
    evening = [t for t in model.steps if 17 <= window.times[t].hour < 22]
    model.backup = pyo.Constraint(evening, rule=lambda m, t: m.level[t] >= 8)
"""
BATTERY = [*quick_arguments("battery"), "--set", "end=2025-03-30"]


@pytest.fixture
def backup(tmp_path):
    (file := tmp_path / "backup.py").write_text(BACKUP)
    return file


def evening_levels(table):
    return table["level_mwh"][table["time"].dt.hour.between(17, 21)]


def test_every_command_takes_the_file(backup, tmp_path):
    case = quick_case("battery", end="2025-03-30")
    assert evening_levels(stowatt.solve(case).schedule).min() < 1
    assert evening_levels(stowatt.solve(case, extend=backup).schedule).min() == pytest.approx(8)
    assert evening_levels(stowatt.bid(case, MIDDLE, extend=backup)).min() == pytest.approx(8)
    run = stowatt.run(case, ["rolling", "perfect-foresight"], extend=backup)
    assert [evening_levels(one).min() for one in run.schedules.values()] == pytest.approx([8, 8])
    swept = command_json("sweep", *BATTERY, "--vary", "seed=0", "--policy", "rolling", "--extend", backup)
    assert run.totals["rolling"] == pytest.approx(swept["sweep"][0]["profit_eur"])
    assert command("export", *BATTERY, tmp_path / "whole.lp", "--extend", backup).exit_code == 0
    assert read_back(tmp_path / "whole.lp", "scip") == pytest.approx(run.totals["perfect-foresight"])


def test_an_objective_term_steers_the_plan_and_is_not_counted_as_money():
    def extend(model, window):
        model.profit.expr += 1e4 * sum(model.level[t] for t in model.steps)

    run = stowatt.run(quick_case("battery", end="2025-03-29"), "rolling", extend=extend)
    assert run.schedules["rolling"]["level_mwh"][3:].tolist() == pytest.approx([20] * 45)
    assert -5000 < run.totals["rolling"] < 0


def test_workers_take_the_file_and_resume_notices_a_change(backup, tmp_path):
    run = ["run", *BATTERY, "--policy", "rolling", "--extend", backup, "--out", tmp_path / "out"]
    command_json(*run, "--jobs", "2")
    assert evening_levels(stowatt.load_result(tmp_path / "out").schedules["rolling"]).min() == pytest.approx(8)
    assert command(*run, "--resume").exit_code == 0
    backup.write_text(BACKUP.replace("8", "9"))
    assert command(*run, "--resume").exit_code == 2


def test_resume_notices_a_functions_changed_constant(tmp_path):
    def at_most(level_mwh):
        return lambda model, window: model.level[3].setub(level_mwh)

    case = quick_case("battery", end="2025-03-28")
    stowatt.run(case, "rolling", extend=at_most(1), out=tmp_path)
    stowatt.run(case, "rolling", extend=at_most(1), out=tmp_path, resume=True)
    with pytest.raises(stowatt.InputError):
        stowatt.run(case, "rolling", extend=at_most(2), out=tmp_path, resume=True)


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (BACKUP.replace("m.level", "m.levle"), "backup.py, line 6, on the dispatch model that begins at 2025-03-28"),
        (BACKUP.replace("window):", "window)"), "backup.py, line 4: SyntaxError"),
        (BACKUP.replace("def extend", "def other"), "defines no function extend"),
        (BACKUP.replace("model, window", "model"), "called as extend(model, window)"),
    ],
    ids=["rule", "syntax", "name", "arguments"],
)
def test_an_error_names_the_users_file_and_line(backup, source, said):
    backup.write_text(source)
    done = command("run", *BATTERY, "--policy", "rolling", "--extend", backup)
    assert done.exit_code == 2 and said in done.stderr and not done.stdout


def test_a_case_file_cannot_name_code(backup):
    with pytest.raises(stowatt.InputError, match="extend"):
        stowatt.load_case("battery", {"extend": str(backup)})


@pytest.mark.parametrize(
    ("system", "policy"), [("district-heat", "sdp"), ("battery-pool", "adp"), ("seasonal-heat", "fitted-q")]
)
def test_a_policy_without_a_model_is_refused_by_name(system, policy):
    case = quick_case(system)
    with pytest.raises(stowatt.InputError, match=f"{policy} decides without a Pyomo model"):
        stowatt.run(case, policy, extend=lambda model, window: None)
    with pytest.raises(stowatt.InputError, match=f"{policy} decides without a Pyomo model"):
        stowatt.build_model(case, policy=policy, at=MIDDLE)


def test_an_end_value_that_ignores_the_addition_is_said_once(backup, caplog):
    stowatt.run(quick_case("battery", end="2025-03-30"), "expectation", extend=backup)
    assert sum("computed without it" in message for message in caplog.messages) == 1


def test_a_sampled_case_is_extended_and_exported_by_its_steps():
    case = district_heat_support.sampled_case({"sampled.paths": 1, "sampled.steps": 12})
    free = stowatt.run(case, "mpc").schedules["mpc"]
    model = stowatt.build_model(case, policy="mpc", at=5)
    assert "Step 0 is step 5" in model.doc
    assert pyo.value(model.initial_level) == pytest.approx(free["level_mwh"][4])

    def extend(model, window):
        assert window.times is None and np.all(window.hours > 0)
        model.small = pyo.Constraint(model.steps, rule=lambda m, t: m.level[t] <= 5)

    assert stowatt.run(case, "mpc", extend=extend).schedules["mpc"]["level_mwh"].max() <= 5 + 1e-6
    assert free["level_mwh"].max() > 10


def test_saved_models_are_those_that_export_gives(backup, tmp_path):
    chosen = [*BATTERY, "--policy", "expectation", "--extend", backup]
    command_json("run", *chosen, "--out", tmp_path / "out", "--save-models")
    saved = sorted((tmp_path / "out" / "expectation" / "models").iterdir())
    assert [file.name for file in saved] == [f"2025-03-{day}T0000+0100-dispatch.lp" for day in (28, 29, 30)]
    command_json("export", *chosen, tmp_path / "one.lp", "--at", "2025-03-29")
    assert (tmp_path / "one.lp").read_text() == saved[1].read_text()
    assert "backup" in saved[1].read_text()


@pytest.mark.parametrize(
    ("at", "said"), [("2025-05-01", "must lie in the case's period"), ("3", "a day or a time"), ("noon", "not a day")]
)
def test_a_time_that_the_run_lacks_is_refused(at, said, tmp_path):
    done = command("export", *BATTERY, tmp_path / "one.lp", "--policy", "rolling", "--at", at)
    assert done.exit_code == 2 and said in done.stderr
