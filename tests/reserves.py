"""Small cases with reserves, on generated prices and activation."""

import numpy as np
import pandas as pd

import stowatt

PLANT = {"capacity_mwh": 20, "initial_level_mwh": 10, "charge_max_mw": 10, "discharge_max_mw": 10}
BALANCING = {"surplus_price": {"intercept": -25}, "shortfall_price": {"intercept": 25}}
DAY = "2025-03-30"
"""The clocks go forward, so its first block has three hours."""


def reserve_case(series, plant=None, market=None, start="2024-01-10", end=None, **keys):
    """Return a case whose series are numbers, or lists of hours."""
    given = {
        name: one if np.isscalar(one) else {"values": list(map(float, one)), "step": "1h"}
        for name, one in series.items()
    }
    table = {"system": "battery", "timezone": "Europe/Berlin", "start": start, "end": end or start, "series": given}
    return stowatt.load_case(table | {"plant": PLANT | (plant or {}), "market": BALANCING | (market or {})} | keys)


def generated_frame():
    times = pd.date_range("2025-03-01", "2025-04-03", freq="1h", tz="Europe/Berlin", inclusive="left")
    rng, block = np.random.default_rng(5), pd.factorize(times.day_of_year * 6 + times.hour // 4)[0]
    day_ahead = 80 + 45 * np.sin(times.hour / 12 * 2 * np.pi) + rng.normal(0, 8, len(times))
    frame = pd.DataFrame({"day_ahead": day_ahead, "intraday": day_ahead + rng.normal(0, 8, len(times))}, times)
    for name, typical in (("fcr", 22), ("afrr_up", 12), ("afrr_down", 11)):
        frame[name] = (
            typical
            * rng.lognormal(0, 0.5, block.max() + 1)
            * (1 + 0.5 * np.cos(np.arange(block.max() + 1) % 6 + len(name)))
        )[block].round(2)
    for name in ("fcr_up_activation", "fcr_down_activation"):
        frame[name] = rng.uniform(0, 0.08, len(times))
    return frame.rename_axis("time")


def generated_case(folder, frame=None, **overrides):
    """Return a case of all markets for `DAY`, with a month of history."""
    frame = generated_frame() if frame is None else frame
    frame.to_csv(path := folder / f"series-{len(list(folder.iterdir()))}.csv")
    series = {name: {"file": str(path), "column": name} for name in frame}
    for name in {"intraday", "fcr", "afrr_up"} & series.keys():
        series[name]["gaps"] = "closed"
    table = {
        "system": "battery",
        "timezone": "Europe/Berlin",
        "start": DAY,
        "end": DAY,
        "series": series | {"afrr_up_activation": 0.03, "afrr_down_activation": 0.04},
        "plant": PLANT | {"daily_level_mwh": 10, "max_cycles_per_day": 2},
        "market": BALANCING | {"fcr": {"step_mw": 4}, "afrr": {"step_mw": 3}},
    }
    return stowatt.load_case(table, overrides)
