"""Small seasonal heat cases."""

from datetime import UTC, date, datetime
from functools import cache
from importlib.util import find_spec

import numpy as np
import pytest

import stowatt
from stowatt.data.calendar import Period
from stowatt.data.seasonal_heat import generated_frames
from stowatt.plants.seasonal_heat.conditions import HeatConditions
from stowatt.plants.seasonal_heat.parameters import Vessel

needs_ipopt = pytest.mark.skipif(not find_spec("cyipopt"), reason="the extra 'ipopt' is not installed")
needs_learn = pytest.mark.skipif(not find_spec("xgboost"), reason="the extra 'learn' is not installed")

BOTH = {"market.trading": "day-ahead+imbalance"}
PLANT = {
    "layer_volumes_m3": [100, 100, 100],
    "exchanger_layers": 2,
    "initial_temperatures_c": [65, 55, 35],
    "conduction_per_hour": 5e-4,
    "loss_per_hour": 1e-4,
    "exchanger_mw_per_k": 0.01,
    "connection_mw": 0.3,
}
ONE_MWH_PER_K = 1 / 1.163e-3


def vessel(**changes):
    return Vessel(**PLANT | changes)


def one_layer(**changes):
    """Return the keys of a lossless layer of 1 MWh/K that is half full."""
    layer = {"layer_volumes_m3": [ONE_MWH_PER_K], "exchanger_layers": 1, "initial_temperatures_c": [50]}
    return layer | {"exchanger_mw_per_k": 1, "connection_mw": 2, "conduction_per_hour": 0, "loss_per_hour": 0} | changes


def conditions(hours, day_ahead, demand, **imbalance):
    values = {"day_ahead": day_ahead, "demand": demand, "ground_temperature": 10, **imbalance}
    arrays = {name: np.broadcast_to(np.array(one, float), len(hours)) for name, one in values.items()}
    return HeatConditions(datetime(2025, 1, 1, tzinfo=UTC), "UTC", np.array(hours, float), **arrays)


@cache
def _frames():
    return generated_frames(Period(date(2025, 3, 1), date(2025, 4, 20), "Europe/Amsterdam"), seed=3)


def generated_series():
    hours, quarters = _frames().values()
    return {
        "day_ahead": hours["day_ahead_eur_mwh"].copy(),
        "demand": hours["demand_mw"].copy(),
        "imbalance_short": quarters["short_eur_mwh"].copy(),
        "imbalance_long": quarters["long_eur_mwh"].copy(),
        "regulation_state": quarters["regulation_state"].copy(),
    }


def small_case(overrides=None, series=None):
    """Return three days around the spring clock change, with short grids and little training."""
    table = {
        "system": "seasonal-heat",
        "timezone": "Europe/Amsterdam",
        "start": "2025-03-29",
        "end": "2025-03-31",
        "series": {"ground_temperature": 11},
        "plant": PLANT,
        "forecast": {"tuning_trials": 0},
        "policies": {
            "mpc": {"day_ahead_grid": [[24, 1], [18, 8]], "imbalance_grid": [[4, 0.25], [5, 1], [9, 8]]},
            "fitted-q": {"episode_weeks": 4, "samples": 64, "trees": 8},
        },
    }
    return stowatt.load_case(table, overrides, generated_series() if series is None else series)
