"""Small district heating cases, and the thesis's LP written a second time, scenario by scenario, for SciPy."""

from datetime import date

import numpy as np
from scipy.optimize import linprog

import stowatt
from stowatt.data.district_heat import example_frames
from stowatt.systems.district_heat.system import DistrictHeatSystem

PLANT = {
    "capacity_mwh": 500,
    "charge_max_mw": 50,
    "discharge_max_mw": 50,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.9,
}
SAMPLED = {
    "paths": 3,
    "steps": 40,
    "supply": 210,
    "demand": {"mean": 200, "amplitude": 50, "cycles": 1, "noise": 20, "min": 100, "max": 300},
    "price": {"mean": 200, "noise": 50, "jump_probability": 0.031, "jump_noise": 500, "min": 0, "max": 2500},
}
POLICIES = list(DistrictHeatSystem.policies)
UNTUNED = {"policies.threshold": {"low": 20, "high": 50}, "policies.parametric-mpc.theta_rate": 0.7}
HONEST = [name for name in POLICIES if name != "perfect-foresight"]
SHORT = {f"policies.{name}.horizon": 6 for name in POLICIES if "mpc" in name} | {"policies.sdp.lookahead_hours": 6}
SETTLED = {
    "market.trading": "day-ahead+imbalance",
    "market.surplus_price.intercept": -10,
    "market.shortfall_price.intercept": 10,
}
DATA = example_frames()["generated-heat.csv"]


def sampled_case(overrides=None):
    return stowatt.load_case({"system": "district-heat", "sampled": SAMPLED, "plant": PLANT}, overrides)


def example(overrides, data=DATA):
    """Return the built-in example with short horizons, perhaps on changed data."""
    series = {"demand": data["demand_mw"], "price": data["price_eur_mwh"]}
    return stowatt.load_case("district-heat", SHORT | overrides, series)


def day_case(demand, supply, price, overrides=None, step="1h"):
    """Return a case of whole days in UTC, with no history, from lists of values."""
    given = {"demand": demand, "supply": supply, "price": price}
    series = {
        name: {"values": [float(value) for value in values], "step": step} if np.ndim(values) else values
        for name, values in given.items()
    }
    table = {"system": "district-heat", "start": date(2025, 1, 1), "series": series, "plant": PLANT}
    return stowatt.load_case(table, overrides)


def reference_cost(plant, hours, scenarios, probabilities=(1,), shared=lambda first, second, step: False):
    """Return the least expected cost. Each flow is tied between two scenarios at the steps that they have `shared`."""
    steps, kept = len(scenarios[0][0]), (1 - plant.standing_loss_per_hour) ** hours
    size = len(scenarios) * steps * 6
    wd, gd, sd, ws, gs, unmet = np.eye(size).reshape(6, len(scenarios), steps, size)
    cost, upper, equal = np.zeros(size), [], []
    for j, (demand, supply, price) in enumerate(scenarios):
        level, start = np.zeros(size), plant.initial_level_mwh
        for t in range(steps):
            charge, boiler = ws[j, t] + gs[j, t], gd[j, t] + gs[j, t]
            cost += (
                probabilities[j] * hours * (price[t] * boiler + (plant.unmet_demand_cost_per_mwh or 0) * unmet[j, t])
            )
            equal.append((wd[j, t] + gd[j, t] + plant.discharge_efficiency * sd[j, t] + unmet[j, t], demand[t]))
            upper += [
                (hours * charge + level, plant.capacity_mwh - start),
                (hours * sd[j, t] - kept * level, kept * start),
                (charge, plant.charge_max_mw),
                (sd[j, t], plant.discharge_max_mw),
                (wd[j, t] + ws[j, t], supply[t]),
                (boiler, min(plant.boiler_limit_mw, 1e6)),
                (unmet[j, t], 1e6 if plant.unmet_demand_cost_per_mwh else 0),
            ]
            level, start = kept * level + hours * (plant.charge_efficiency * charge - sd[j, t]), kept * start
            for k in (k for k in range(j) if shared(j, k, t)):
                equal += [(flow[j, t] - flow[k, t], 0) for flow in (wd, gd, sd, ws, gs)]
    found = linprog(cost, *map(np.array, zip(*upper, strict=True)), *map(np.array, zip(*equal, strict=True)))
    assert found.success
    return found.fun
