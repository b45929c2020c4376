"""Two generated years of `rolling` against PyPSA, oemof.solph and energypylinear, each in an environment of its own."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import venv
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from peers.rolling import CHARGE_EFFICIENCY, POWER_MW, WINDOW_DAYS
from timing import require_agreement, show, timed

import stowatt
from stowatt.data.calendar import HOUR, Period
from stowatt.data.generated import generated_day_ahead, generated_prices

HERE = Path(__file__).parent
PEERS = {"oemof.solph": "0.6.5", "energypylinear": "1.4.1", "pypsa": "1.4.0"}
# These take over two minutes a year, so they get every 13th day, which keeps the seasons and the weekdays in balance.
SLOW = {"hours": ["pypsa"], "quarter-hours": ["pypsa", "energypylinear"]}
EVERY_DAYS = 13
PRICE_SHIFT = -30  # makes about a tenth of the generated quarter-hours negative
TOLERANCE = 2e-3  # a window's end, empty or free, and the choice among equal optima move the profit a little


@dataclass(frozen=True)
class Instance:
    prices: pd.Series
    capacity_mwh: float

    @property
    def step_hours(self):
        return (self.prices.index[1] - self.prices.index[0]) / pd.Timedelta(hours=1)

    @property
    def days(self):
        return round(len(self.prices) * self.step_hours / 24)

    def sampled(self):
        """Return every 13th day, joined into one series."""
        values = self.prices.to_numpy().reshape(self.days, -1)[::EVERY_DAYS].ravel()
        return replace(self, prices=pd.Series(values, self.prices.index[: len(values)]))

    def profit(self, charge_mw, discharge_mw):
        return self.step_hours * float(self.prices.to_numpy() @ (discharge_mw - charge_mw))

    def write(self, folder):
        self.prices.rename("price").rename_axis("time").to_csv(folder / "prices.csv")
        plant = {"capacity_mwh": self.capacity_mwh, "charge_max_mw": POWER_MW, "discharge_max_mw": POWER_MW}
        plant |= {"charge_efficiency": CHARGE_EFFICIENCY, "discharge_efficiency": 1}
        case = {"system": "battery", "series": {"day_ahead": {"file": "prices.csv"}}, "plant": plant}
        policies = {"policies": {"rolling": {"lookahead_days": WINDOW_DAYS}}}
        (folder / "case.toml").write_text(tomli_w.dumps(case | policies))
        return folder / "case.toml"


def generated_instances(days):
    period = Period(date(2023, 1, 1), date(2023, 1, 1), "UTC").window(0, days)
    hourly = pd.Series(generated_day_ahead(period, np.random.default_rng(0)), period.times(HOUR))
    quarter_hourly = (generated_prices(period, 0)["intraday_eur_mwh"] + PRICE_SHIFT).round(2)
    return {"hours": Instance(hourly, 100), "quarter-hours": Instance(quarter_hourly, 20)}


def peer_python(peer):
    folder = HERE / ".peers" / peer
    python, installed = folder / "bin" / "python", folder / f"installed-{PEERS[peer]}"
    if not installed.exists():
        venv.create(folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", f"{peer}=={PEERS[peer]}", "highspy"], check=True)
        installed.touch()
    return python


def run_peer(peer, instance, folder):
    arguments = [peer, folder / "prices.csv", str(instance.capacity_mwh)]
    command = [peer_python(peer), HERE / "peers" / "rolling.py", *arguments]
    theirs = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()[-1])
    return theirs["seconds"], np.array(theirs["charge_mw"]), np.array(theirs["discharge_mw"])


def whole_command_seconds(case_file):
    command = [sys.executable, "-m", "stowatt", "run", case_file, "--policy", "rolling"]
    began = sum(os.times()[2:4])
    subprocess.run([*command, "--out", case_file.parent / "out", "--overwrite"], check=True, capture_output=True)
    return sum(os.times()[2:4]) - began


def compare_profits(peer, instance, our_profit, charge_mw, discharge_mw):
    """Check a peer's profit against ours, and show where its schedule charges and discharges at once."""
    profit, both = instance.profit(charge_mw, discharge_mw), np.minimum(charge_mw, discharge_mw) > 1e-6
    show("  steps of charging and discharging at once", both.sum())
    show("  stowatt's profit on the same days", our_profit, "EUR")
    show("  profit above stowatt's", profit - our_profit, "EUR")
    show("  as a share of stowatt's", 1e6 * (profit / our_profit - 1), "ppm")
    if not both.any():
        require_agreement(peer, our_profit, profit, TOLERANCE)
        return
    # The peer's levels, reached with one direction a step, are a real schedule. The optimum lies between the two.
    stored_mw = CHARGE_EFFICIENCY * charge_mw - discharge_mw
    one_way_profit = instance.profit(np.maximum(stored_mw, 0) / CHARGE_EFFICIENCY, np.maximum(-stored_mw, 0))
    require_agreement(peer, our_profit, np.clip(our_profit, one_way_profit, profit), TOLERANCE)
    show("  profit lost if its levels are reached with one direction a step", profit - one_way_profit, "EUR")
    prices = instance.prices[both]
    show("  days with such a step", prices.index.normalize().nunique())
    show("  highest price in such a step", prices.max(), "EUR/MWh")
    show("  share of such steps from 10:00 to 17:00", 100 * prices.index.hour.isin(range(10, 17)).mean(), "%")


def benchmark(name, whole, peers, slow, folder):
    print(f"{whole.days} generated days in {name}, for {POWER_MW} MW and {whole.capacity_mwh} MWh")
    show("steps with a negative price", (whole.prices < 0).sum())
    case_file = whole.write(folder)
    case = stowatt.load_case(case_file)
    result, our_seconds = timed(lambda: stowatt.run(case, "rolling"), repeats=3)
    command_seconds = min(whole_command_seconds(case_file) for _ in range(3))
    show("stowatt: profit", result.totals["rolling"], "EUR")
    show("stowatt: the loop, with building the model and settling", our_seconds, "s")
    show("stowatt: the whole command, with start-up and report", command_seconds, "s")
    for peer in peers:
        instance = whole.sampled() if peer in slow else whole
        case_file = instance.write(folder)
        ours = stowatt.run(case_file, "rolling") if peer in slow else result
        seconds, charge_mw, discharge_mw = run_peer(peer, instance, folder)
        seconds *= whole.days / instance.days
        scaled = f", scaled up from {instance.days} days" if peer in slow else ""
        show(f"{peer} {PEERS[peer]}: the loop{scaled}", seconds, "s")
        show("  as a multiple of stowatt's loop", seconds / our_seconds, "x")
        show("  as a multiple of stowatt's whole command", seconds / command_seconds, "x")
        compare_profits(peer, instance, ours.totals["rolling"], charge_mw, discharge_mw)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--peer", action="append", choices=PEERS)
    parser.add_argument("--prices", action="append", choices=SLOW)
    parser.add_argument("--every-day", action="store_true", help="give the slow peers the whole period too")
    arguments = parser.parse_args()
    instances = generated_instances(arguments.days)
    for name in arguments.prices or instances:
        with tempfile.TemporaryDirectory() as folder:
            slow = [] if arguments.every_day else SLOW[name]
            benchmark(name, instances[name], arguments.peer or PEERS, slow, Path(folder))


if __name__ == "__main__":
    main()
