"""Small pools, and a plant written home by home from the paper, for the tests of `battery-pool`."""

from dataclasses import replace

import numpy as np
import pandas as pd

import stowatt
from stowatt.data.battery_pool import generated_homes
from stowatt.data.calendar import HOUR, Period
from stowatt.data.generated import generated_day_ahead
from stowatt.plants.battery_pool.parameters import RATES, Home, HomeBattery, Market, Pool
from stowatt.plants.battery_pool.settlement import CASH_FLOWS, settle
from stowatt.plants.battery_pool.window import PoolWindow

PLANT = {"capacity_kwh": 10, "initial_level_kwh": 5, "charge_max_kw": 5, "discharge_max_kw": 5}
FEES = {"charge_fee_per_mwh": 5, "discharge_fee_per_mwh": 10}
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def pool_of(*homes):
    named = {f"h{index}": Home(**home) for index, home in enumerate(homes)}
    return Pool.of(list(named), HomeBattery(**PLANT), Market(), named)


def random_pool(rng, homes):
    """Return homes that differ in everything. Fees are often equal, and sometimes zero."""

    def home():
        capacity = rng.uniform(2, 12)
        return {
            "capacity_kwh": capacity,
            "initial_level_kwh": capacity * rng.choice([0, 1, rng.random(), rng.random()]),
            "charge_max_kw": rng.uniform(1, 8),
            "discharge_max_kw": rng.uniform(1, 8),
            "charge_efficiency": rng.choice([1, rng.uniform(0.7, 1)]),
            "discharge_efficiency": rng.uniform(0.7, 1),
            "charge_fee_per_mwh": rng.choice([0, 5.0, rng.uniform(0, 30)]),
            "discharge_fee_per_mwh": rng.choice([0, 5.0, rng.uniform(0, 30)]),
            "retail_price_per_mwh": rng.uniform(100, 300),
            "feed_in_price_per_mwh": rng.uniform(-20, 150),
        }

    return pool_of(*(home() for _ in range(homes)))


def window_of(pool, surplus_kwh, prices, hours=1.0, **market):
    levels = pool.initial_level_kwh
    return PoolWindow(
        pool, Market(**market), hours, levels, levels, np.array(surplus_kwh, float), np.array(prices, float)
    )


def random_window(seed, homes, steps):
    rng = np.random.default_rng(seed)
    hours, pool = rng.choice([0.25, 0.5, 1]), random_pool(rng, homes)
    surplus_kwh = hours * rng.normal(0, 3, (steps, homes)) * (rng.random((steps, homes)) < 0.85)
    return window_of(pool, surplus_kwh, rng.normal(50, 90, steps), hours, make_whole=bool(seed % 2))


def varied_window(seed, homes, steps):
    """Return a random window. Some homes have a tight connection, no power or no battery, and rates vary by step."""
    window, rng = random_window(seed, homes, steps), np.random.default_rng([seed, 1])
    pool, has_battery = window.pool, rng.random(homes) < 0.9
    keys = {key: getattr(pool, key) * has_battery for key in ("capacity_kwh", "initial_level_kwh")}
    keys |= {key: getattr(pool, key) * (rng.random(homes) < 0.9) for key in ("charge_max_kw", "discharge_max_kw")}
    keys |= {key: rng.choice([np.inf, 0, 1, 3], homes) for key in ("import_max_kw", "export_max_kw")}
    keys |= {key: getattr(pool, key) * rng.uniform(0, 2, (steps, homes)) for key in RATES if rng.random() < 0.5}
    levels = keys["initial_level_kwh"]
    return replace(window, pool=replace(pool, **keys), level_kwh=levels, alone_level_kwh=levels)


def settled_profit(window, commitment_kwh, plan_kwh=None):
    rows = settle(window, np.array(commitment_kwh, float), plan_kwh, closing=True)
    return sum(rows[flow].sum() for flow in CASH_FLOWS)


def paper_step(pool, home, level_kwh, surplus_kw, hours):
    """Return the baseline power and both potentials by Algorithms 1 and 2, in their terms of charge state and time."""
    capacity, state = pool.capacity_kwh[home], level_kwh / pool.capacity_kwh[home]
    charge_max, discharge_max = pool.charge_max_kw[home], pool.discharge_max_kw[home]
    until_full = (1 - state) * capacity / (charge_max * pool.charge_efficiency[home])
    until_empty = state * capacity * pool.discharge_efficiency[home] / discharge_max
    most_kw, least_kw = charge_max * min(until_full, hours) / hours, -discharge_max * min(until_empty, hours) / hours
    baseline_kw = min(most_kw, surplus_kw) if surplus_kw > 0 else max(least_kw, surplus_kw)
    return baseline_kw, (least_kw - baseline_kw) * hours, (most_kw - baseline_kw) * hours


def small_series(first="2025-02-20", last="2025-04-02", homes=3, timezone="Europe/Vienna"):
    period = Period(pd.Timestamp(first).date(), pd.Timestamp(last).date(), timezone)
    rng = np.random.default_rng(1)
    meters = generated_homes(period, homes, rng)
    series = {kind: meters.filter(like=kind).rename(columns=lambda name: name.split("_")[0]) for kind in ("load", "pv")}
    return series | {"day_ahead": pd.Series(generated_day_ahead(period, rng), period.times(HOUR))}


def small_case(series=None, **keys):
    """Return three days of a few homes, over the spring clock change. A double underscore in a key is a dot."""
    table = {
        "system": "battery-pool",
        "timezone": "Europe/Vienna",
        "start": "2025-03-29",
        "end": "2025-03-31",
        "plant": PLANT | FEES,
        "forecast": {"history_days": 1, "training_days": 21},
        "policies": {"adp": {"sample_days": 100}},
    }
    overrides = {key.replace("__", "."): value for key, value in keys.items()}
    return stowatt.load_case(table, overrides, small_series() if series is None else series)
