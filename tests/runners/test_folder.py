import errno
import json
import os
import shutil

import pandas as pd
import pytest

import stowatt
from stowatt.runners import backtest
from tests.support import ROOT, command, quick_case

VERSION_1 = ROOT / "tests" / "fixtures" / "version-1"


@pytest.fixture
def case():
    return quick_case("battery")


def test_a_folder_reads_back_and_its_case_runs_again(tmp_path, case):
    result = stowatt.run(case, "rolling", out=tmp_path)
    loaded = stowatt.load_result(tmp_path)
    assert loaded.summary == result.summary
    pd.testing.assert_frame_equal(loaded.schedules["rolling"], result.schedules["rolling"], check_dtype=False)
    assert stowatt.run(tmp_path / "case.toml", "rolling").totals.equals(result.totals)


def test_a_finished_run_is_replaced_only_when_asked(tmp_path, case):
    stowatt.run(case, "rolling", out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    for again in (stowatt.run, stowatt.solve):
        with pytest.raises(stowatt.InputError, match=r"holds a finished run.*--overwrite"):
            again(case, out=tmp_path)
    stowatt.run(case, "perfect-foresight", out=tmp_path, overwrite=True)
    assert not (tmp_path / "rolling" / "schedule.csv").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_users_own_case_file_is_never_replaced(tmp_path, case):
    (tmp_path / "case.toml").write_text("mine")
    with pytest.raises(stowatt.InputError, match="not part of a result"):
        stowatt.run(case, "rolling", out=tmp_path, overwrite=True)
    assert (tmp_path / "case.toml").read_text() == "mine"


@pytest.mark.parametrize("writes", [0, 1, 4, 8, 9, 11, 12])
def test_a_full_disk_loses_nothing(tmp_path, case, monkeypatch, writes):
    monkeypatch.setattr(backtest, "CHECKPOINT_SECONDS", 0)
    left = iter(range(writes))

    def fsync(_):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as disk, pytest.raises(stowatt.InputError, match="No space left"):
        disk.setattr(os, "fsync", fsync)
        stowatt.run(case, "rolling", out=tmp_path)
    assert not list(tmp_path.rglob("*.partial"))
    assert stowatt.run(case, "rolling", out=tmp_path, resume=True).totals.equals(stowatt.run(case, "rolling").totals)
    assert not (tmp_path / "_progress").exists()


@pytest.mark.parametrize("change", [{"plant.capacity_mwh": 21}, {"seed": 1}, "data", "policy"])
def test_resume_refuses_other_work(tmp_path, change):
    command("init", "battery", tmp_path)
    stowatt.run(tmp_path / "case.toml", "rolling", out=tmp_path / "out")
    if change == "data":
        prices = pd.read_csv(tmp_path / "generated-prices.csv")
        prices.loc[5, "day_ahead_eur_mwh"] += 1
        prices.to_csv(tmp_path / "generated-prices.csv", index=False)
    other = stowatt.load_case(tmp_path / "case.toml", change if isinstance(change, dict) else {})
    with pytest.raises(stowatt.InputError, match="another case, other data"):
        stowatt.run(other, "perfect-foresight" if change == "policy" else "rolling", out=tmp_path / "out", resume=True)


def test_a_later_format_is_refused_with_the_remedy(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(stowatt.InputError, match="upgrade stowatt"):
        stowatt.load_result(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"plant.capacity_mwh": 21}, "trained with plant.capacity_mwh = 20"),
        ({"start": "2025-03-27"}, "it would know the future"),
    ],
)
def test_a_trained_policy_is_refused_where_it_does_not_fit(tmp_path, case, change, message):
    stowatt.run(case, "expectation", out=tmp_path)
    trained = {"policies.expectation.trained": tmp_path / "expectation" / "policy.npz"}
    with pytest.raises(stowatt.InputError, match=message):
        stowatt.run(quick_case("battery", **trained, **change), "expectation")


def test_a_version_1_run_folder_opens_whole(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "run")
    stored = stowatt.load_result(folder)
    for name, schedule in stored.schedules.items():
        assert schedule["profit_eur"].sum() == pytest.approx(stored.totals[name])
    assert command("report", folder).exit_code == 0
    assert f"{stored.totals['rolling']:,.2f}" in (folder / "report.html").read_text(encoding="utf-8")
    assert stowatt.run(folder / "case.toml", "rolling").totals["rolling"] == pytest.approx(stored.totals["rolling"])
    assert stowatt.run(folder / "case.toml", list(stored.schedules), out=folder, resume=True).summary == stored.summary


@pytest.mark.parametrize("policy", sorted(path.parent.name for path in VERSION_1.glob("*/policy.npz")))
def test_a_version_1_trained_policy_trades_as_it_did(policy):
    case = stowatt.load_case(VERSION_1 / "case.toml", {f"policies.{policy}.trained": f"{policy}/policy.npz"})
    result = stowatt.run(case, policy)
    assert result.totals[policy] == pytest.approx(stowatt.load_result(VERSION_1).totals[policy], rel=1e-3)
