"""No command replaces or deletes a file that stowatt did not write, or one that the command reads."""

import json
import shutil
from pathlib import Path

import pytest

import stowatt
from tests.support import ROOT, command

CASE = """system = "battery"
[series]
day_ahead = { file = "prices.csv" }
[plant]
capacity_mwh = 10
charge_max_mw = 10
discharge_max_mw = 10
"""
PRICES = "time,price\n" + "".join(
    f"2025-01-{6 + hour // 24:02}T{hour % 24:02}:00:00+00:00,{10 + 7 * hour % 50}\n" for hour in range(24 * 16)
)
SHORT = ("--set", "start=2025-01-20")
SOLVE = ("solve", "case.toml", *SHORT)
RUN = ("run", "case.toml", "--policy", "rolling", *SHORT)
BID = ("bid", "case.toml", "--day", "2025-01-22")
SWEEP = ("sweep", *RUN[1:], "--vary", "plant.capacity_mwh=5")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put("case.toml", CASE)
    put("prices.csv", PRICES)


def put(name, text="mine"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return Path(name)


def refused(*arguments):
    result = command(*arguments)
    assert result.exit_code == 2, result.output
    return result.stderr


def done(*arguments):
    result = command(*arguments)
    assert result.exit_code == 0, result.stderr


@pytest.mark.parametrize("overwrite", [(), ("--overwrite",)])
@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (BID, "bids.csv"),
        (SOLVE, "schedule.csv"),
        (SOLVE, "summary.json"),
        (SOLVE, "report.html"),
        (("solve", "battery"), "generated-prices.csv"),
        (RUN, "rolling/schedule.csv"),
        (RUN, "_progress/rolling/learned.npz"),
        (RUN, "_progress"),
        (SWEEP, "sweep.csv"),
        (SWEEP, "point-1/rolling/schedule.csv"),
    ],
)
def test_a_users_file_in_the_way_is_named_and_kept(arguments, name, overwrite):
    mine = put(f"out/{name}")
    assert name.partition("/")[0] in refused(*arguments, "--out", "out", *overwrite)
    assert mine.read_text() == "mine"


def test_a_file_that_shows_up_only_at_the_end_is_kept_and_the_run_can_resume():
    run, mine = ("run", "case.toml", "--policy", "expectation", *SHORT, "--out", "out"), "out/expectation/policy.npz"
    put(mine)
    assert "expectation/policy.npz" in refused(*run)
    assert Path(mine).rename("moved").read_text() == "mine"
    note = put("out/_progress/expectation/notes.txt")
    done(*run, "--resume")
    assert [path for path in Path("out/_progress").rglob("*") if path.is_file()] == [note]
    done(*run, "--overwrite")
    assert note.read_text() == "mine"


def test_a_folder_of_version_1_gives_up_only_the_files_that_it_lists():
    old = shutil.copytree(ROOT / "tests" / "fixtures" / "version-1", Path("out"))
    mine = put("out/schedule.csv")
    refused(*SOLVE, "--out", old, "--overwrite")
    done(*RUN, "--out", old, "--overwrite")
    assert mine.read_text() == "mine"
    assert not list(old.glob("*/policy.npz"))


def test_an_edited_result_is_replaced_only_when_asked_and_never_deleted():
    done(*SOLVE, "--out", "out")
    done("report", "out")
    done(*SOLVE, "--out", "out")
    put("out/schedule.csv")
    assert "has been changed" in refused(*SOLVE, "--out", "out")
    done(*SOLVE, "--out", "out", "--overwrite")
    mine = put("out/schedule.csv")
    done(*RUN, "--out", "out", "--overwrite")
    assert mine.read_text() == "mine"


def test_a_result_that_the_case_reads_is_not_replaced():
    done(*SOLVE, "--out", "out")
    before = Path("out/schedule.csv").read_text()
    reads = 'series.day_ahead={file = "out/schedule.csv", column = "day_ahead_price"}'
    assert "is read by this command" in refused(*SOLVE, "--set", reads, "--out", "out", "--overwrite")
    done(*RUN, "--set", reads, "--out", "out", "--overwrite")
    assert Path("out/schedule.csv").read_text() == before


def test_a_folders_own_case_runs_into_it_again_and_stays_as_it_is():
    done(*SOLVE, "--out", "out")
    case = put("out/case.toml", text := "# my note\n" + Path("out/case.toml").read_text())
    done("solve", case, "--out", "out")
    refused("solve", case, "--out", "out", "--set", "plant.capacity_mwh=5", "--overwrite")
    assert case.read_text() == text


def test_a_sweep_asks_before_it_replaces_a_run_with_a_points_name():
    done(*RUN, "--out", "out/point-1")
    assert "--overwrite" in refused(*SWEEP, "--out", "out")


def test_report_leaves_a_page_that_it_did_not_write():
    done(*SWEEP, "--out", "out")
    mine = put("out/point-1/report.html")
    refused("report", "out/point-1")
    assert mine.read_text() == "mine"
    mine.unlink()
    done("report", "out/point-1")
    done("report", "out/point-1")


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (BID, "bids.csv"),
        (("export", "case.toml", "model.lp", *SHORT), "model.lp"),
        (("data", "prices.csv", "--out", "clean.csv"), "clean.csv"),
    ],
)
def test_a_single_file_replaces_its_own_earlier_one_and_a_users_only_when_asked(arguments, name):
    mine = put(name)
    assert "--overwrite" in refused(*arguments)
    assert mine.read_text() == "mine"
    done(*arguments, "--overwrite")
    done(*arguments)
    assert mine.read_text() != "mine"


def test_no_single_file_replaces_a_case_or_its_input():
    refused("data", "prices.csv", "--out", "case.toml", "--overwrite")
    shutil.copy("prices.csv", "bids.csv")
    refused(*BID, "--set", "series.day_ahead.file=bids.csv", "--overwrite")
    refused("export", put("case.lp", CASE), "case.lp", "--overwrite")
    assert [Path(name).read_text() for name in ("case.toml", "case.lp", "bids.csv")] == [CASE, CASE, PRICES]


def test_an_infeasible_model_is_saved_beside_a_file_of_its_name():
    mine = put("out/infeasible.lp")
    model = stowatt.build_model(case := stowatt.load_case("case.toml", {"start": "2025-01-21"}))
    model.level[0].setlb(9.9)
    with pytest.raises(stowatt.NoSolutionError, match=r"infeasible-2\.lp"):
        stowatt.solve(case, model, out="out")
    assert mine.read_text() == "mine"


def test_somebody_elses_summary_with_a_format_version_is_kept():
    mine = put("out/summary.json", text := json.dumps({"format_version": 1}))
    refused(*SOLVE, "--out", "out", "--overwrite")
    assert mine.read_text() == text
