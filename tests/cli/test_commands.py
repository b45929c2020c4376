import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from stowatt.systems.table import SYSTEMS
from tests.support import command, command_json, policy_arguments, quick, quick_arguments, read_back


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_imports_nothing_heavy():
    script = "import sys, stowatt.cli; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in modules
    assert not {"numpy", "pandas", "pyomo", "numba", "plotly", "pydantic", "distributed"} & set(modules)


def test_a_backtest_does_not_import_scipys_statistics():
    script = "import sys, stowatt.api, stowatt.systems.battery.system, numba; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy.stats", "sklearn", "plotly"} & set(modules)


def test_list_shows_systems_and_how_to_get_a_solver():
    listed = command_json("list")
    assert list(listed["systems"]) == list(SYSTEMS)
    assert listed["solvers"]["highs"]["installed"]
    text = command("list").stdout
    assert all(word in text for word in ("perfect-foresight", "dispatch", "scip", "gurobi"))


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_newcomers_way_through_a_system(system):
    assert command("init", system, "mine").exit_code == 0
    assert "generated" in Path("mine/case.toml").read_text().lower()
    assert "already exists" in command("init", system, "mine").stderr
    case = ["mine/case.toml", *quick_arguments(system)[1:]]

    solved = command_json("solve", *case, "--out", "solved")
    assert solved["status"] == "optimal" and solved["seconds"] > 0
    assert solved["objective"] == pytest.approx(command_json("solve", *quick_arguments(system))["objective"])
    assert solved["objective"] == pytest.approx(command_json("solve", "solved/case.toml")["objective"])
    assert {"summary.json", "case.toml", "report.html", "schedule.csv"} <= {
        path.name for path in Path("solved").iterdir()
    }

    assert command_json("export", *case, "model.lp")["variables"] > 0
    low, high = sorted((solved["solver_objective"], solved["bound"]))
    assert low - 1e-6 * abs(low) <= read_back("model.lp", "highs") <= high + 1e-6 * abs(high)

    run = command_json("run", *case, *policy_arguments(system), "--out", "run")
    assert json.loads(Path("run/summary.json").read_text())["policies"] == run["policies"]
    assert list(run["policies"]) == quick(system)["policies"]
    for name, figures in run["policies"].items():
        assert set(figures["seconds"]) == {"forecast", "learn", "decide"}
        assert sum(figures["money"].values()) == pytest.approx(figures[run["measure"]], abs=1e-6)
        assert len(pd.read_csv(f"run/{name}/schedule.csv")) > 0

    bid = command("bid", *case, "--day", quick(system)["bid_day"])
    assert bid.exit_code == 0, bid.stderr
    assert pd.read_csv("bids.csv")["time"].str.startswith(str(quick(system)["bid_day"])).all()


def test_an_infeasible_window_is_named_explained_and_saved():
    Path("due.py").write_text(
        "import pyomo.environ as pyo\n"
        "def extend(m, window):\n"
        "    if window.times[0].day == 26:\n"
        "        m.level_due = pyo.Constraint(expr=m.level[23] >= 500)\n"
    )
    sets = ["end=2025-03-26", "plant.capacity_mwh=500", "policies.rolling.lookahead_days=1"]
    options = ["--extend", "due.py", "--out", "out", "--json"]
    result = command("run", "battery", "--policy", "rolling", *(f"--set={one}" for one in sets), *options)
    assert result.exit_code == 3
    for part in ("window of 2025-03-26", "level_due", "level_balance from 2025-03-26 00:00", "infeasible.lp"):
        assert part in result.stderr
    assert json.loads(result.stdout)["status"] == "infeasible"
    assert "level_due" in Path("out/infeasible.lp").read_text()


def test_a_time_limit_without_a_solution_gives_status_3():
    result = command("solve", "pumped-hydro", "--time-limit", "1e-6", "--set", "end=2025-03-24")
    assert result.exit_code == 3 and "Raise --time-limit" in result.stderr


def test_a_time_limit_with_a_solution_gives_it_with_a_warning():
    """Tiny and full of negative prices, this plant's optimum takes far longer to prove than to find."""
    sets = ["plant.capacity_mwh=7", "plant.pump_min_mw=9", "plant.turbine_min_mw=9", "series.intraday.scale=-1"]
    result = command("solve", "pumped-hydro", "--time-limit=3", "--gap=0", *(f"--set={one}" for one in sets), "--json")
    assert result.exit_code == 0 and "stopped at the time limit" in result.stderr
    summary = json.loads(result.stdout)
    assert summary["status"] == "time_limit" and summary["objective"] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve battery --solver baron", "baron is not installed"),
        ("solve battery --set plant.capacity=3", "Did you mean 'capacity_mwh'"),
        ("solve battery --model dispach", "Did you mean 'dispatch'"),
        ("solve batery", "Did you mean 'battery'"),
        ("solve nowhere.toml", "there is no case file"),
        ("run battery --policy roling", "Did you mean 'rolling'"),
        ("run battery --resume", "Name it with --out"),
        ("run battery --jobs -3", "--jobs must be"),
        ("bid battery --day tomorrow", "YYYY-MM-DD"),
        ("bid battery --day 2025-04-01 --policy rolling", "knows the future"),
        ("bid battery --day 2026-01-01", "add the data"),
        ("export battery model.txt", ".lp, .mps, .nl"),
        ("report .", "no finished result"),
        ("study battery --part nothing", "has no part"),
        ("sweep battery --vary plant.capacity=1,2", "every point of the sweep failed"),
    ],
)
def test_bad_input_gives_a_message_and_status_2(arguments, message):
    result = command(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
