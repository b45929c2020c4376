"""Reading files: against pandas, at ten times the length, very wide, and past the size limit.

Run: python benchmarks/reading.py
"""

import gzip
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from timing import require_agreement, show, timed

from stowatt.data.reading import Choices, read_file
from stowatt.data.stored import iso_times
from stowatt.errors import InputError

BERLIN = "Europe/Berlin"
YEAR_STEPS = 35_064


def write_prices(path, years, quoted_intervals=False):
    """Write quarter-hourly prices with ISO stamps, or as ENTSO-E does. Return their sum."""
    edges = pd.date_range("2000-01-01", periods=years * YEAR_STEPS + 1, freq="15min", tz=BERLIN)
    prices = np.round(np.random.default_rng(0).normal(70, 50, len(edges) - 1), 2)
    stamps = iso_times(edges)
    if quoted_intervals:
        local = [f"{stamp[8:10]}/{stamp[5:7]}/{stamp[:4]} {stamp[11:19]}" for stamp in stamps]
        rows = (f'"{local[n]} - {local[n + 1]}","BZN|FI","{price}"\n' for n, price in enumerate(prices.tolist()))
        path.write_text('"MTU (CET/CEST)","Area","Price (EUR/MWh)"\n' + "".join(rows))
    else:
        path.write_text("time,price\n" + "".join(f"{stamps[n]},{price}\n" for n, price in enumerate(prices.tolist())))
    return prices.sum()


def measure(name, path, expected_sum, choices):
    reading, seconds = timed(lambda: read_file(path, choices), repeats=2)
    require_agreement(name, reading.values.sum(), expected_sum, 1e-12)
    tracemalloc.start()
    read_file(path, choices)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    show(f"{name} ({path.stat().st_size / 1e6:.0f} MB)", seconds, "s")
    show("  peak of allocated memory", peak_mb, "MB")
    return seconds, peak_mb


def with_pandas(path):
    table = pd.read_csv(path)
    return table["price"].set_axis(pd.to_datetime(table["time"], utc=True, format="ISO8601"))


def long_files(path):
    expected = write_prices(path, 10)
    seconds, peak_mb = measure("10 years of quarter-hours, ISO stamps", path, expected, Choices())
    prices, pandas_seconds = timed(lambda: with_pandas(path))
    require_agreement("pandas", prices.sum(), expected, 1e-12)
    show("  pandas.read_csv and to_datetime take", pandas_seconds / seconds, "times as long")
    long_seconds, long_mb = measure("100 years", path, write_prices(path, 100), Choices())
    show("  time grows", long_seconds / seconds, "times")
    show("  memory grows", long_mb / peak_mb, "times")
    measure("10 years as quoted local intervals", path, write_prices(path, 10, quoted_intervals=True), Choices())


def wide_file(path, homes=10_000, hours=720):
    values = np.round(np.random.default_rng(0).exponential(0.6, 2 * homes + hours), 3)
    cells = list(map(str, values.tolist()))
    header = ",".join(f"home{n}_{kind}_kw" for n in range(homes) for kind in ("load", "pv"))
    stamps = iso_times(pd.date_range("2025-05-01", periods=hours, freq="1h", tz=BERLIN))
    rows = (f"{stamp},{','.join(cells[n : n + 2 * homes])}\n" for n, stamp in enumerate(stamps))
    path.write_text(f"time,{header}\n" + "".join(rows))
    expected = sum(values[n : n + 2 * homes : 2].sum() for n in range(hours))
    measure(f"{homes:,} of {2 * homes:,} columns, 30 days", path, expected, Choices(columns="{home}_load_kw"))


def bomb(path):
    def refuse():
        try:
            read_file(path, Choices())
        except InputError as error:
            return str(error)
        return ""

    path.write_bytes(gzip.compress(b"2025-01-01 00:00,1\n" * 10**6) * 500)
    message, seconds = timed(refuse)
    if "after unpacking" not in message:
        raise SystemExit(f"the gzip bomb was not refused for its size: {message}")
    show("refusing a gzip of 9.5 GB that misstates its size", seconds, "s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for part in (long_files, wide_file, bomb):
            part(Path(folder, "table.csv"))
