"""Processor time of whole commands, start-up included: `--help`, a year's backtests, and a sweep of 20 sizes.

Give a battery's case file, or nothing for the generated example. With `--against`, the folder of another checkout of
stowatt, the backtests are timed there too, and must earn the same. Each backtest's time is the best of three.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
from pathlib import Path

from timing import require_agreement, show

SIZES_MWH = ",".join(str(size) for size in range(10, 50, 2))


def command(*arguments, checkout=Path(__file__).parent.parent):
    """Return a command's output and its processor seconds."""

    def spent():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    began, environment = spent(), os.environ | {"PYTHONPATH": str(checkout)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    words = [sys.executable, "-P", "-m", "stowatt.cli", *arguments]
    output = subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, env=environment).stdout
    return output, spent() - began


def backtest(case, policy, **where):
    method = ["--set", "forecast.method=adaptive"] if policy == "expectation" else []
    output, seconds = command("run", case, "--policy", policy, *method, "--json", **where)
    return json.loads(output)["policies"][policy]["profit"], seconds


def main(case, against):
    show("--help", min(command("--help")[1] for _ in range(3)), "s")
    for policy in ("rolling", "expectation"):
        places = [{}, {"checkout": against}] if against else [{}]
        for where in places:
            command("run", "battery", "--policy", policy, "--set", "end=2025-03-25", **where)  # compiles, once for all
        # The checkouts take turns, since a machine's speed drifts.
        rounds = [[backtest(case, policy, **where) for where in places] for _ in range(3)]
        (profit, seconds), *theirs = (min(runs, key=lambda run: run[1]) for runs in zip(*rounds, strict=True))
        show(f"run --policy {policy}", seconds, "s")
        for their_profit, their_seconds in theirs:
            show("  the other checkout's time as a multiple of that", their_seconds / seconds, "x")
            show("  the profit less the other checkout's", profit - their_profit)
            require_agreement(policy, profit, their_profit, 1e-3)
    _, sweep_seconds = command("sweep", case, "--policy", "expectation", "--vary", f"plant.capacity_mwh={SIZES_MWH}")
    show("a sweep of 20 sizes, as a multiple of that run", sweep_seconds / seconds, "x")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="battery")
    parser.add_argument("--against", type=Path)
    main(**vars(parser.parse_args()))
