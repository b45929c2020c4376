"""The rolling loop of one peer, run in that peer's own environment: python rolling.py PEER PRICES_CSV DAYS.

It prints the loop's processor seconds, without imports, and the schedule's profit as JSON.
"""

import json
import logging
import os
import sys
import warnings

import numpy as np
import pandas as pd

POWER_MW, CAPACITY_MWH, WINDOW_HOURS = 10, 100, 48
CHARGE_EFFICIENCY = 0.81  # energypylinear takes all losses on charging, so everyone does


def pypsa_loop():
    import pypsa

    def loop(prices):
        network = pypsa.Network()
        network.set_snapshots(prices.index)
        network.add("Bus", "grid")
        network.add("Generator", "market", bus="grid", p_nom=POWER_MW, p_min_pu=-1, marginal_cost=prices)
        sizes = {"p_nom": POWER_MW, "max_hours": CAPACITY_MWH / POWER_MW}
        network.add("StorageUnit", "store", bus="grid", efficiency_store=CHARGE_EFFICIENCY, **sizes)
        network.optimize.optimize_with_rolling_horizon(
            horizon=WINDOW_HOURS, overlap=WINDOW_HOURS - 24, solver_name="highs", output_flag=False, threads=1
        )
        flows = network.storage_units_t
        return flows.p_store["store"].to_numpy(), flows.p_dispatch["store"].to_numpy()

    return loop


def day_by_day(plan):
    def loop(prices):
        level_mwh, days = 0.0, []
        for first in range(0, len(prices), 24):
            charge_mw, discharge_mw = (
                np.array(mw)[:24] for mw in plan(prices[first : first + WINDOW_HOURS], level_mwh)
            )
            level_mwh = float(
                np.clip(level_mwh + (CHARGE_EFFICIENCY * charge_mw - discharge_mw).sum(), 0, CAPACITY_MWH)
            )
            days.append((charge_mw, discharge_mw))
        return np.hstack(days)

    return loop


def oemof_loop():
    import pyomo.environ as pyo
    from oemof import solph

    def plan(prices, level_mwh):
        system = solph.EnergySystem(timeindex=prices.index, infer_last_interval=True)
        grid, costs = solph.Bus(label="grid"), prices.to_numpy()
        store = solph.components.GenericStorage(
            label="store",
            inputs={grid: solph.Flow(nominal_capacity=POWER_MW, variable_costs=costs)},
            outputs={grid: solph.Flow(nominal_capacity=POWER_MW, variable_costs=-costs)},
            nominal_capacity=CAPACITY_MWH,
            initial_storage_level=level_mwh / CAPACITY_MWH,
            inflow_conversion_factor=CHARGE_EFFICIENCY,
            balanced=False,
        )
        buy = solph.components.Source(label="buy", outputs={grid: solph.Flow()})
        system.add(grid, store, buy, solph.components.Sink(label="sell", inputs={grid: solph.Flow()}))
        model = solph.Model(system)
        model.solve(solver="highs")
        return [[pyo.value(model.flow[*ends, t]) for t in model.TIMESTEPS] for ends in ((grid, store), (store, grid))]

    return day_by_day(plan)


def energypylinear_loop():
    import energypylinear as epl

    def plan(prices, level_mwh):
        battery = epl.Battery(
            power_mw=POWER_MW,
            capacity_mwh=CAPACITY_MWH,
            efficiency_pct=CHARGE_EFFICIENCY,
            initial_charge_mwh=level_mwh,
            final_charge_mwh=0,  # it has no free end
            electricity_prices=prices.to_numpy(),
            freq_mins=60,
        )
        results = battery.optimize(verbose=False).results
        return results["battery-electric_charge_mwh"], results["battery-electric_discharge_mwh"]

    return day_by_day(plan)


def main(peer, prices_csv, days):
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    loop = {"pypsa": pypsa_loop, "oemof.solph": oemof_loop, "energypylinear": energypylinear_loop}[peer]()
    values = pd.read_csv(prices_csv)["price"].to_numpy()[: 24 * int(days)]
    prices = pd.Series(values, pd.date_range("2023-01-01", periods=len(values), freq="h"))
    began = sum(os.times()[:4])  # with child processes, since energypylinear runs CBC as one
    charge_mw, discharge_mw = loop(prices)
    seconds = sum(os.times()[:4]) - began
    both = int(((charge_mw > 1e-6) & (discharge_mw > 1e-6)).sum())
    print(json.dumps({"seconds": seconds, "profit": float(values @ (discharge_mw - charge_mw)), "hours_of_both": both}))


if __name__ == "__main__":
    main(*sys.argv[1:])
