"""The pool's speed: training, bids for ever larger pools, and the recursion against the MILP.

python benchmarks/battery_pool.py [CASE]   The recursion is timed on CASE, and all else on generated homes.
"""

import logging
import sys
import tempfile
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import peak_memory_mb, require_agreement, show, timed

import stowatt
from stowatt.data.battery_pool import example_frames

DAY = date(2025, 4, 8)


def pool_of(homes, trained):
    """Return the example with its 30 homes repeated in other sizes, and the two weeks of readings that a bid needs."""
    readings = example_frames()["generated-homes.csv"].loc["2025-03-25":"2025-04-07"]
    rng, names = np.random.default_rng(0), [f"home{number:02}" for number in range(1, homes + 1)]
    series = {}
    for kind in ("load", "pv"):
        power_kw = readings.filter(like=kind).to_numpy()[:, np.arange(homes) % 30]
        power_kw *= rng.uniform(0.7, 1.3, homes)
        series[kind] = pd.DataFrame(power_kw, readings.index, names, copy=False)
    fees = {name: {"discharge_fee_per_mwh": rng.uniform(0, 30)} for name in names}
    return stowatt.load_case("battery-pool", {"homes": fees, "policies.adp.trained": str(trained)}, series)


def training_and_bids(folder):
    stowatt.run(stowatt.load_case("battery-pool", {"policies.adp.sample_days": 1}), "adp")  # loads the libraries
    case = stowatt.load_case("battery-pool", {"policies.adp.sample_days": 4000})
    _, seconds = timed(lambda: stowatt.run(case, "adp", out=folder))
    show("adp: 4,000 training days, 30 homes, hourly products", seconds, "s")
    for homes in (1250, 10_000):
        bids, seconds = timed(partial(stowatt.bid, pool_of(homes, folder / "adp" / "policy.npz"), DAY, "adp"))
        shared_kw = bids.filter(like="_activation_kw").sum(axis=1)
        require_agreement("activations and commitment", shared_kw.abs().sum(), bids["commitment_kw"].abs().sum(), 1e-6)
        show(f"adp: a day's bid for {homes:,} homes", seconds, "s")
    bid = partial(stowatt.bid, pool_of(1250, folder / "adp" / "policy.npz"), DAY, "lookahead")
    stowatt.bid("battery-pool", DAY, "lookahead")  # loads the compiled code
    show("lookahead: a day's bid for 1,250 homes", timed(bid)[1], "s")
    show("peak memory, with the making of the readings", peak_memory_mb(), "MB")


def recursion_against_milp(case):
    fast, fast_seconds = timed(lambda: stowatt.solve(case), repeats=2)
    slow, slow_seconds = timed(lambda: stowatt.solve(case, solver="highs"))
    require_agreement("dispatch", fast.objective, slow.objective, 2e-4)
    show("dispatch by the recursion", fast_seconds, "s")
    show("dispatch by HiGHS, home by home and from the recursion's plan", slow_seconds, "s")
    show("ratio", slow_seconds / fast_seconds, "x")


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # the large pools' fees differ from those in training
    with tempfile.TemporaryDirectory() as folder:
        training_and_bids(Path(folder))
    # In quarter hours, HiGHS would need many minutes.
    hourly = {"series.load.step": "1h", "series.pv.step": "1h", "end": DAY}
    recursion_against_milp(
        stowatt.load_case(sys.argv[1]) if sys.argv[1:] else stowatt.load_case("battery-pool", hourly)
    )
