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
from timing import peak_memory_mb, show

import stowatt
from stowatt.data.calendar import HOUR, Period
from stowatt.data.generated import generated_day_ahead
from stowatt.runners import batch

PLANT = {"capacity_mwh": 20, "charge_max_mw": 10, "discharge_max_mw": 10}


def ten_years():
    """One year's prices ten times over, so that every year is equally hard."""
    period = Period(date(2015, 1, 1), date(2015, 1, 1), "UTC")
    prices = np.tile(generated_day_ahead(period.window(0, 365), np.random.default_rng(0)), 10)
    series = {"day_ahead": pd.Series(prices, period.window(0, 3650).times(HOUR))}
    case = stowatt.load_case({"system": "battery", "plant": PLANT}, series=series)
    marks = []
    with tempfile.TemporaryDirectory() as folder:
        options = batch.Options(
            out=Path(folder), progress=lambda _, done, __: marks.append((done, process_time(), peak_memory_mb()))
        )
        batch.run(case, "rolling", options)
    windows, seconds, memory_mb = np.array(marks).T
    year_ends = 365 * np.arange(11)
    yearly_seconds, memory_at_mb = (
        np.diff(np.interp(year_ends, windows, seconds)),
        np.interp(year_ends, windows, memory_mb),
    )
    show("time per window in years 2 to 4", 1e3 * yearly_seconds[1:4].mean() / 365, "ms")
    show("  in years 8 to 10, as a multiple of that", yearly_seconds[-3:].mean() / yearly_seconds[1:4].mean(), "x")
    show("peak memory after year 2", memory_at_mb[2], "MB")
    show("  after year 10, as a multiple of that", memory_at_mb[10] / memory_at_mb[2], "x")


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
