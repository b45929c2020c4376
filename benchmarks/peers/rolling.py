"""The rolling loop of one peer, run in that peer's own environment: python rolling.py PEER PRICES_CSV CAPACITY_MWH.

It prints the loop's processor seconds, without imports, and the schedule as JSON.
"""

import json
import logging
import os
import sys
import warnings

import numpy as np
import pandas as pd

POWER_MW, WINDOW_DAYS = 10, 2
CHARGE_EFFICIENCY = 0.81  # energypylinear takes all losses on charging, so everyone does


def pypsa_loop(capacity_mwh, step_hours):
    import pypsa

    day = round(24 / step_hours)

    def loop(prices):
        network = pypsa.Network()
        network.set_snapshots(prices.index)
        network.snapshot_weightings *= step_hours
        network.add("Bus", "grid")
        network.add("Generator", "market", bus="grid", p_nom=POWER_MW, p_min_pu=-1, marginal_cost=prices)
        sizes = {"p_nom": POWER_MW, "max_hours": capacity_mwh / POWER_MW}
        network.add("StorageUnit", "store", bus="grid", efficiency_store=CHARGE_EFFICIENCY, **sizes)
        network.optimize.optimize_with_rolling_horizon(
            horizon=WINDOW_DAYS * day,
            overlap=(WINDOW_DAYS - 1) * day,
            solver_name="highs",
            output_flag=False,
            threads=1,
        )
        flows = network.storage_units_t
        return flows.p_store["store"].to_numpy(), flows.p_dispatch["store"].to_numpy()

    return loop


def day_by_day(plan, capacity_mwh, step_hours):
    day = round(24 / step_hours)

    def loop(prices):
        level_mwh, days = 0.0, []
        for first in range(0, len(prices), day):
            window = prices[first : first + WINDOW_DAYS * day]
            charge_mw, discharge_mw = (np.array(mw)[:day] for mw in plan(window, level_mwh))
            stored_mwh = step_hours * (CHARGE_EFFICIENCY * charge_mw - discharge_mw).sum()
            level_mwh = float(np.clip(level_mwh + stored_mwh, 0, capacity_mwh))
            days.append((charge_mw, discharge_mw))
        return np.hstack(days)

    return loop


def oemof_loop(capacity_mwh, step_hours):
    import pyomo.environ as pyo
    from oemof import solph

    def plan(prices, level_mwh):
        system = solph.EnergySystem(timeindex=prices.index, infer_last_interval=True)
        grid, costs = solph.Bus(label="grid"), prices.to_numpy()
        store = solph.components.GenericStorage(
            label="store",
            inputs={grid: solph.Flow(nominal_capacity=POWER_MW, variable_costs=costs)},
            outputs={grid: solph.Flow(nominal_capacity=POWER_MW, variable_costs=-costs)},
            nominal_capacity=capacity_mwh,
            initial_storage_level=level_mwh / capacity_mwh,
            inflow_conversion_factor=CHARGE_EFFICIENCY,
            balanced=False,
        )
        buy = solph.components.Source(label="buy", outputs={grid: solph.Flow()})
        system.add(grid, store, buy, solph.components.Sink(label="sell", inputs={grid: solph.Flow()}))
        model = solph.Model(system)
        model.solve(solver="highs")
        return [[pyo.value(model.flow[*ends, t]) for t in model.TIMESTEPS] for ends in ((grid, store), (store, grid))]

    return day_by_day(plan, capacity_mwh, step_hours)


def energypylinear_loop(capacity_mwh, step_hours):
    import energypylinear as epl

    def plan(prices, level_mwh):
        battery = epl.Battery(
            power_mw=POWER_MW,
            capacity_mwh=capacity_mwh,
            efficiency_pct=CHARGE_EFFICIENCY,
            initial_charge_mwh=level_mwh,
            final_charge_mwh=0,  # it has no free end
            electricity_prices=prices.to_numpy(),
            freq_mins=round(60 * step_hours),
        )
        results = battery.optimize(verbose=False).results
        return [results[f"battery-electric_{flow}_mwh"] / step_hours for flow in ("charge", "discharge")]

    return day_by_day(plan, capacity_mwh, step_hours)


def main(peer, prices_csv, capacity_mwh):
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    table = pd.read_csv(prices_csv, parse_dates=["time"])
    step = table["time"][1] - table["time"][0]
    prices = pd.Series(table["price"].to_numpy(), pd.date_range("2023-01-01", periods=len(table), freq=step))
    loops = {"pypsa": pypsa_loop, "oemof.solph": oemof_loop, "energypylinear": energypylinear_loop}
    loop = loops[peer](float(capacity_mwh), step / pd.Timedelta(hours=1))
    began = sum(os.times()[:4])  # with child processes, since energypylinear runs CBC as one
    charge_mw, discharge_mw = loop(prices)
    seconds = sum(os.times()[:4]) - began
    print(json.dumps({"seconds": seconds, "charge_mw": charge_mw.tolist(), "discharge_mw": discharge_mw.tolist()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
