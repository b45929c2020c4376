"""Small cases with a price history, for the pumped hydro policies that forecast."""

from datetime import date

import numpy as np
import pandas as pd

import stowatt
from stowatt.data.calendar import HOUR, Period
from stowatt.data.generated import generated_prices
from stowatt.solvers.solver import Solver
from stowatt.systems.auctions.gates import at_gate
from stowatt.systems.table import system_class
from tests.auctions import BALANCING, HYDRO

ZONE = "Europe/Berlin"
SPAN = Period(date(2024, 2, 19), date(2024, 4, 20), ZONE)
SMALL = {
    "badp": {"paths": 5},
    "badp-w": {"paths": 5},
    "addp": {"nodes": 3, "samples": 20, "iterations": 2},
    "two-stage": {"scenarios": 2},
    "price-volume": {"scenarios": 3, "test_scenarios": 20},
}


def hourly_prices(period=SPAN):
    """Return both auctions' prices by the hour, which keeps the models small."""
    prices = generated_prices(period, seed=3).resample("1h").mean()
    return prices.set_axis(["day_ahead", "intraday"], axis=1)


def every_day(profile, period=SPAN):
    times = period.times(HOUR)
    return pd.DataFrame({"day_ahead": np.asarray(profile, float)[times.hour]}, times)


def history_case(prices=None, plant=HYDRO, more=None, **overrides):
    """Return a case of three days around the spring clock change. `more` holds further series by their dotted keys."""
    table = {
        "system": "battery" if "charge_max_mw" in plant else "pumped-hydro",
        "timezone": ZONE,
        "start": "2024-03-30",
        "end": "2024-04-01",
        "plant": plant,
        "market": BALANCING,
        "forecast": {"history_days": 1, "training_days": 28},
        "policies": SMALL,
    }
    series = dict((hourly_prices() if prices is None else prices).items())
    return stowatt.load_case(table, overrides, series | (more or {}))


def first_day(case, name):
    """Return a policy that has learned, and its view of the first day as if that were the only one."""
    system = system_class(case.settings.system)(case)
    policy = system.ready_policy(name, Solver())
    return policy, at_gate(system.day_alone(0), policy)
