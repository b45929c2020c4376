"""Small price-maker cases for the tests of every layer."""

import numpy as np
import pandas as pd

import stowatt
from stowatt.plants.price_maker.auction import Auction, Hour
from stowatt.plants.price_maker.parameters import Market, Plant
from stowatt.plants.price_maker.physics import Start
from stowatt.systems.price_maker.inputs import Inputs

PLANT = {"capacity_mwh": 400, "initial_level_mwh": 200, "charge_max_mw": 100, "discharge_max_mw": 100}
MARKET = {
    "reserve_up_mw": 60,
    "reserve_down_mw": 60,
    "generators": [
        {"name": "cheap", "capacity_mw": 1000, "energy_cost": 20, "up_cost": 10, "down_cost": 1},
        {"name": "dear", "capacity_mw": 1000, "energy_cost": 50, "up_cost": 4, "down_cost": 1},
    ],
}
NO_RESERVE = {"reserve_up_mw": 0, "reserve_down_mw": 0}


def hourly(values):
    return {"values": [float(value) for value in values], "step": "1h"}


def daily_demand(hours):
    return (1000 + 400 * np.sin(np.arange(hours) * np.pi / 12 - 2)).round().tolist()


def keys(demand, plant=(), market=(), activation=None, wind=None):
    """Return a case of a few hours. By default its statistics are given, for two levels."""
    given = {"median": [0.3, 0.1], "probability": [[0.3, 0.1]] * len(demand), "quantile": [[0.8, 0.5]] * len(demand)}
    return {
        "system": "price-maker",
        "timezone": "Europe/Brussels",
        "start": "2025-01-15",
        "series": {"demand": hourly(demand)} | ({} if wind is None else {"wind": hourly(wind)}),
        "plant": PLANT | dict(plant),
        "market": MARKET | dict(market),
        "activation": activation or {f"{way}_{name}": table for way in ("up", "down") for name, table in given.items()},
    }


def signal(days=12, first="2024-06-01", step="15min", seed=0):
    start = pd.Timestamp(first, tz="Europe/Brussels")
    times = pd.date_range(start, start + pd.DateOffset(days=days), freq=step, inclusive="left")
    rng = np.random.default_rng(seed)
    by_day = rng.normal(0, 20, days)[(times.tz_localize(None) - pd.Timestamp(first)).days]
    return pd.Series(by_day + rng.normal(0, 30, len(times)), times)


def with_history(demand, overrides=None, history=None, **changes):
    table = keys(demand, activation={"levels": 2, "risk": 0.5}, **changes)
    return stowatt.load_case(table, overrides, {"activation.up": signal() if history is None else history})


def first_day(table):
    case = stowatt.load_case(table)
    inputs = Inputs(case)
    start = Start.at_rest(case.settings.plant.initial_level_mwh, inputs.levels)
    return inputs.view(inputs.real_auction(inputs.days[0], inputs.history), inputs.history, start)


def plant(**changes):
    return Plant(**PLANT | changes)


def auction(demand, probability=((0.3, 0.1), (0.3, 0.1)), wind=0.0, **changes):
    market, times = Market(**MARKET | changes), pd.date_range("2025-01-15", periods=len(demand), freq="h", tz="UTC")
    return Auction(times, [Hour(market, mw, wind, np.array(probability, float)) for mw in demand])


def random_keys(seed, hours=2):
    """Return a market whose demand lies near the steps of its merit order, where the store can move the price.

    Every second seed has dear downward reserve, and every third almost no wind.
    """
    rng = np.random.default_rng(seed)
    levels, rivals = int(rng.integers(1, 4)), int(rng.integers(2, 4))
    capacity_mw = rng.integers(250, 600, rivals)
    generators = [
        {
            "name": f"g{n}",
            "capacity_mw": int(capacity_mw[n]),
            "energy_cost": int(cost),
            "up_cost": int(rng.integers(0, 25)),
            "down_cost": int(rng.integers(10, 35) if seed % 2 else rng.integers(0, 3)),
        }
        for n, cost in enumerate(np.sort(rng.integers(5, 70, rivals)))
    ]
    wind = rng.choice([0, 3, 25], hours) if seed % 3 == 0 else rng.integers(130, 400, hours)
    demand = wind + rng.choice(np.cumsum(capacity_mw)[:-1], hours) + rng.integers(-120, 120, hours)
    probability = rng.dirichlet(np.ones(2 * levels + 1), hours)[:, 1:].reshape(hours, 2, levels)
    quantile = -np.sort(-rng.uniform(0.4, 1, (hours, 2, levels)))
    tables = {"median": 0.4 * quantile[-1], "probability": probability, "quantile": quantile}
    activation = {
        f"{way}_{name}": table[..., d, :].tolist()
        for d, way in enumerate(("up", "down"))
        for name, table in tables.items()
    }
    store = {"capacity_mwh": 240, "initial_level_mwh": 120, "final_level_mwh": int(rng.integers(40, 140))}
    store |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.85, "charge_cost_per_mwh": 1}
    store |= {"charge_max_mw": int(rng.integers(40, 100)), "discharge_cost_per_mwh": 3}
    market = {"generators": generators, "reserve_down_mw": 45, "bid_cap_per_mwh": int(rng.choice([45, 100]))}
    return keys(demand, store, market, activation, wind)
