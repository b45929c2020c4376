"""A year of `rolling` against PyPSA, oemof.solph and energypylinear, each in an environment of its own."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import venv
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from peers.rolling import CAPACITY_MWH, CHARGE_EFFICIENCY, POWER_MW
from timing import require_agreement, show, timed

import stowatt
from stowatt.data.calendar import HOUR, Period
from stowatt.data.generated import generated_day_ahead

HERE = Path(__file__).parent
PEERS = {"oemof.solph": "0.6.5", "energypylinear": "1.4.1", "pypsa": "1.4.0"}


def peer_python(peer):
    folder = HERE / ".peers" / peer
    python = folder / "bin" / "python"
    if not python.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", f"{peer}=={PEERS[peer]}", "highspy"], check=True)
    return python


def write_case(folder, days):
    period = Period(date(2023, 1, 1), date(2023, 1, 1), "UTC").window(0, days)
    prices = generated_day_ahead(period, np.random.default_rng(0))
    pd.DataFrame({"time": period.times(HOUR), "price": prices}).to_csv(folder / "prices.csv", index=False)
    plant = {"capacity_mwh": CAPACITY_MWH, "charge_max_mw": POWER_MW, "discharge_max_mw": POWER_MW}
    plant |= {"charge_efficiency": CHARGE_EFFICIENCY, "discharge_efficiency": 1}
    case = {"system": "battery", "series": {"day_ahead": {"file": "prices.csv"}}, "plant": plant}
    (folder / "case.toml").write_text(tomli_w.dumps(case | {"policies": {"rolling": {"lookahead_days": 2}}}))
    show(f"{days} days of generated prices: hours below zero", (prices < 0).sum())


def whole_command_seconds(folder):
    command = [sys.executable, "-m", "stowatt.cli", "run", folder / "case.toml", "--policy", "rolling"]
    began = sum(os.times()[2:4])
    subprocess.run([*command, "--out", folder / "out", "--overwrite"], check=True, capture_output=True)
    return sum(os.times()[2:4]) - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--peer", action="append", choices=PEERS)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_case(folder, arguments.days)
        case = stowatt.load_case(folder / "case.toml")
        result, seconds = timed(lambda: stowatt.run(case, "rolling"), repeats=3)
        command_seconds = min(whole_command_seconds(folder) for _ in range(3))
        show("stowatt: the loop, with building the model and settling", seconds, "s")
        show("stowatt: the whole command, with start-up and report", command_seconds, "s")
        for peer in arguments.peer or PEERS:
            command = [
                peer_python(peer),
                HERE / "peers" / "rolling.py",
                peer,
                folder / "prices.csv",
                str(arguments.days),
            ]
            theirs = json.loads(subprocess.run(command, check=True, capture_output=True).stdout.splitlines()[-1])
            # Charging and discharging at once, or an empty store at each window's end, moves the profit a little.
            require_agreement(peer, result.totals["rolling"], theirs["profit"], 2e-3)
            show(f"{peer} {PEERS[peer]}: the loop", theirs["seconds"], "s")
            show("  as a multiple of stowatt's loop", theirs["seconds"] / seconds, "x")
            show("  as a multiple of stowatt's whole command", theirs["seconds"] / command_seconds, "x")
            show("  profit above stowatt's", 1e6 * (theirs["profit"] / result.totals["rolling"] - 1), "ppm")
            show("  hours of charging and discharging at once", theirs["hours_of_both"])


if __name__ == "__main__":
    main()
