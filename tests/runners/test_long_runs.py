"""Stopped, parallel and clustered runs give the numbers of a plain one."""

import os
import random
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

import stowatt
from stowatt.runners import backtest, batch
from stowatt.runners.batch import Options
from stowatt.runners.sweep import sweep
from stowatt.systems.table import SYSTEMS
from tests.support import ROOT, command, policy_arguments, quick, quick_arguments, quick_case

# Stores every window, and signals itself just before the n-th file would take its place.
STOPPING = """
import os, pathlib, signal, sys
from stowatt.cli import main
from stowatt.runners import backtest, batch
backtest.CHECKPOINT_SECONDS = 0
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
left, signal_number, replace = int(sys.argv.pop(1)), int(sys.argv.pop(1)), pathlib.Path.replace
def stopping(path, target):
    global left
    left -= "_progress" in str(target) or target.suffix == ".csv"
    if left == 0:
        os.kill(os.getpid(), signal_number)
    return replace(path, target)
pathlib.Path.replace = stopping
main()
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def assert_same_numbers(result, expected):
    assert result.totals.equals(expected.totals)
    assert list(result.tables) == list(expected.tables)
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(result.tables[name], table, check_exact=True)


def stop_run(system, folder, after_files, signal_number):
    arguments = ["run", *quick_arguments(system), *policy_arguments(system), "--out", folder, "--resume"]
    script = [sys.executable, "-c", STOPPING, str(after_files), str(int(signal_number))]
    return subprocess.run([*script, *arguments], capture_output=True, text=True, timeout=300)


@posix_only
@pytest.mark.parametrize("system", SYSTEMS)
def test_killed_and_parallel_runs_give_the_same_numbers(tmp_path, system):
    case, policies = quick_case(system), quick(system)["policies"]
    expected, draw = stowatt.run(case, policies), random.Random(system)
    for _ in range(2):
        after_files = draw.randint(3, 2 * len(policies) + 1) if len(policies) > 1 else 3
        assert stop_run(system, tmp_path, after_files, signal.SIGKILL).returncode == -signal.SIGKILL
    with pytest.raises(stowatt.InputError, match="unfinished run"):
        stowatt.run(case, policies, out=tmp_path)
    assert_same_numbers(stowatt.run(case, policies, out=tmp_path, resume=True), expected)
    assert_same_numbers(stowatt.run(case, policies, jobs=2), expected)


@posix_only
def test_ctrl_c_says_how_to_go_on_and_nothing_is_done_twice(tmp_path, monkeypatch):
    stopped = stop_run("battery", tmp_path, 6, signal.SIGINT)
    assert (stopped.returncode, stopped.stderr.splitlines()[-1]) == (
        130,
        "Stopped. Add --resume to the same command to go on.",
    )
    begun, roll = [], backtest.loop.roll
    monkeypatch.setattr(backtest.loop, "roll", lambda job, *rest: begun.append((job.name, rest[1])) or roll(job, *rest))
    stowatt.run(quick_case("battery"), quick("battery")["policies"], out=tmp_path, resume=True)
    assert begun[0] == ("expectation", 3)


def test_a_failed_point_costs_no_other_and_a_sweep_resumes(tmp_path, monkeypatch):
    case, grid = quick_case("battery"), {"plant.capacity_mwh": [10, -1, 30], "plant.cycle_cost_per_mwh": [0, 9]}
    table = stowatt.sweep(case, grid, "rolling", jobs=2, out=tmp_path)
    assert table["error"].notna().tolist() == [False, False, True, True, False, False]
    assert "plant.capacity_mwh: must be above 0" in table["error"][2]
    alone = stowatt.run(quick_case("battery", **{"plant.capacity_mwh": 30, "plant.cycle_cost_per_mwh": 9}), "rolling")
    assert (
        table["profit_eur"][5] == alone.totals["rolling"] == stowatt.load_result(tmp_path / "point-6").totals["rolling"]
    )
    monkeypatch.setattr(backtest.loop, "roll", None)
    pd.testing.assert_frame_equal(stowatt.sweep(case, grid, "rolling", out=tmp_path, resume=True), table)


def test_a_stopped_sweep_is_kept_and_resumes_over_the_points_of_an_older_one(tmp_path):
    def stop(*_):
        raise KeyboardInterrupt

    case, grid = quick_case("battery"), {"plant.capacity_mwh": [30, 40]}
    stowatt.sweep(case, {"plant.capacity_mwh": [10, 20]}, "rolling", out=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        sweep(case, grid, "rolling", Options(out=tmp_path, overwrite=True, progress=stop))
    with pytest.raises(stowatt.InputError, match="unfinished run"):
        stowatt.sweep(case, grid, "rolling", out=tmp_path)
    resumed = stowatt.sweep(case, grid, "rolling", out=tmp_path, resume=True)
    pd.testing.assert_frame_equal(resumed, stowatt.sweep(case, grid, "rolling"))


@posix_only
def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_result(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(backtest, "CHECKPOINT_SECONDS", 0)
    for name in ("scheduler", "first", "second", "data"):
        (tmp_path / name).mkdir()
    dask, address_file = [Path(sys.executable).with_name("dask")], tmp_path / "scheduler.json"
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        address_file,
    ]

    with ExitStack() as stack:

        def start(folder, *arguments):
            environment = os.environ | {"PYTHONPATH": str(ROOT), "STOWATT_CACHE": str(tmp_path / folder)}
            log = stack.enter_context((tmp_path / folder / "log").open("w"))
            process = subprocess.Popen([*dask, *arguments, *local], cwd=tmp_path / folder, env=environment, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "scheduler", "--port", "0")
        workers = {
            name: start(name, "worker", "--no-nanny", "--nthreads=1", "--name", name) for name in ("first", "second")
        }
        deadline = time.monotonic() + 120
        while not address_file.exists():
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        client = stack.enter_context(distributed.Client(scheduler_file=str(address_file), set_as_default=False))
        client.wait_for_workers(2, timeout=120)

        # The workers share no disk with the client: the data is gone before they could read it.
        assert command("init", "battery", tmp_path / "data").exit_code == 0
        case = stowatt.load_case(tmp_path / "data", quick("battery")["overrides"] | {"end": "2025-04-15"})
        (tmp_path / "data" / "generated-prices.csv").unlink()
        killed = []

        def kill_a_busy_worker(_policy, done, _total):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if done >= 3 and busy and not killed:
                killed.append(client.scheduler_info()["workers"][busy[0]]["name"])
                workers[killed[0]].kill()

        policies = quick("battery")["policies"]
        options = Options(scheduler=client.scheduler.address, progress=kill_a_busy_worker)
        result = batch.run(case, policies, options)
        assert killed and len(client.nthreads()) == 1
    assert_same_numbers(result, stowatt.run(case, policies))


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(stowatt.InputError, match=r"stowatt\[cluster\]"):
        stowatt.run("battery", scheduler="tcp://127.0.0.1:1")
