"""Time and memory per window over ten years, and two jobs against one. The second needs two idle cores."""

import argparse
import json
import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
import pandas as pd
import tomli_w
from district_heat import CASE as THESIS
from timing import peak_memory_mb, show, timed

import stowatt
from stowatt.data.calendar import HOUR, Period
from stowatt.data.generated import generated_day_ahead
from stowatt.runners import backtest, batch

PLANT = {"capacity_mwh": 20, "charge_max_mw": 10, "discharge_max_mw": 10}


def ten_years():
    """One year's prices ten times over, so that every year is equally hard."""
    period = Period(date(2015, 1, 1), date(2015, 1, 1), "UTC")
    prices = np.tile(generated_day_ahead(period.window(0, 365), np.random.default_rng(0)), 10)
    series = {"day_ahead": pd.Series(prices, period.window(0, 3650).times(HOUR))}
    case = stowatt.load_case({"system": "battery", "plant": PLANT}, series=series)
    marks = []
    backtest.CHECKPOINT_SECONDS = 0.05  # the whole run takes seconds, and each checkpoint is one measurement

    def mark(_policy, windows, _total):
        # A machine's speed drifts by more than is to be shown, so a fixed piece of work is timed alongside.
        reached = process_time()
        yardstick_seconds = timed(lambda: sum(number**2 for number in range(300_000)))[1]
        marks.append((windows, reached, yardstick_seconds, peak_memory_mb()))

    with tempfile.TemporaryDirectory() as folder:
        batch.run(case, "rolling", batch.Options(out=Path(folder), progress=mark))
    windows, reached, yardstick_seconds, memory_mb = np.array(marks).T
    window_seconds = (np.diff(reached) - yardstick_seconds[:-1]) / np.diff(windows)
    # The first stretch builds the model, and one of the next loads compiled code, so medians are compared.
    early, late = np.array_split((window_seconds / yardstick_seconds[1:])[1:], 2)
    show("time per window", 1e3 * np.median(window_seconds), "ms")
    show("  in the second half as a multiple of the first", np.median(late) / np.median(early), "x")
    after_two_years_mb = np.interp(730, windows, memory_mb)
    show("peak memory after two years", after_two_years_mb, "MB")
    show("  after ten years, as a multiple of that", memory_mb[-1] / after_two_years_mb, "x")


def two_jobs(steps):
    sampled = THESIS["sampled"] | {"paths": 500, "steps": steps}
    case = THESIS | {"sampled": sampled, "policies": {"threshold": {"low": 120, "high": 190}}}
    seconds, tables = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(tomli_w.dumps(case))
        command = [sys.executable, "-m", "stowatt.cli", "study", "district-heat", Path(folder, "case.toml"), "--json"]
        for jobs in (1, 2):
            began = perf_counter()
            tables[jobs] = json.loads(
                subprocess.run([*command, f"--jobs={jobs}"], check=True, capture_output=True).stdout
            )
            seconds[jobs] = perf_counter() - began
            show(
                f"the district-heat study, 500 paths of {steps} steps, --jobs {jobs}, by the clock", seconds[jobs], "s"
            )
    if tables[1] != tables[2]:
        raise SystemExit("one job and two give different numbers")
    show("speed of two jobs as a multiple of one", seconds[1] / seconds[2], "x")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["ten-years", "two-jobs"])
    parser.add_argument("--steps", type=int, default=301, help="the length of each of the study's paths")
    arguments = parser.parse_args()
    if arguments.only != "two-jobs":
        ten_years()
    if arguments.only != "ten-years":
        two_jobs(arguments.steps)
