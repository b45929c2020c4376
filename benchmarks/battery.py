"""A battery's limits, site and ageing: what each way of planning earns, and how long a year takes.

Give a case of a battery alone, and one with a site. Without them, the generated example stands in for the first.
"""

import argparse
import logging
from datetime import date, timedelta

import numpy as np
import pandas as pd
from timing import peak_memory_mb, show, timed

import stowatt
from stowatt.cases.loading import vary
from stowatt.data.calendar import HOUR, Period
from stowatt.data.generated import generated_day_ahead
from stowatt.plants.auctions.ageing import Ageing

AGEING = {"cycle_life": [[0.2, 60_000], [0.5, 16_000], [0.8, 7500], [1.0, 5000]], "replacement_cost_per_mwh": 150_000}
FLAT_COSTS_PER_MWH = range(0, 61, 5)


def figures(case, policy):
    return stowatt.run(case, policy).summary["policies"][policy]


def five_minutes():
    period, step = Period(date(2025, 1, 1), date(2025, 12, 31), "UTC"), timedelta(minutes=5)
    rng = np.random.default_rng(0)
    prices = np.repeat(generated_day_ahead(period, rng), HOUR // step) + rng.normal(0, 15, period.steps(step))
    plant = {"capacity_mwh": 20, "charge_max_mw": 10, "discharge_max_mw": 10}
    case = stowatt.load_case(
        {"system": "battery", "plant": plant}, series={"day_ahead": pd.Series(prices, period.times(step))}
    )
    show("rolling on a generated year of 5-minute prices", timed(lambda: figures(case, "rolling"))[1], "s")
    show("  peak memory", peak_memory_mb(), "MB")


def ageing(case, policy):
    plant, wear = case.settings.plant, Ageing.model_validate(AGEING)

    def after_rainflow(cost_per_mwh):
        result = stowatt.run(vary(case, {"plant.cycle_cost_per_mwh": cost_per_mwh}), policy)
        shares = np.append(plant.initial_level_mwh, result.schedules[policy]["level_mwh"]) / plant.capacity_mwh
        replaced = wear.life_used(shares).sum() * wear.replacement_cost_per_mwh * plant.capacity_mwh
        return result.totals[policy] - result.summary["policies"][policy]["money"].get("cycle", 0) - replaced

    flat = {cost: after_rainflow(cost) for cost in FLAT_COSTS_PER_MWH}
    best = max(flat, key=flat.get)
    by_depth, seconds = timed(
        lambda: figures(vary(case, {"plant.cycle_cost_per_mwh": 0, "plant.ageing": AGEING}), policy)
    )
    show(f"{policy}, after the rainflow cost: ignoring wear", flat[0])
    show(f"  with the best flat cost, {best} per MWh", flat[best])
    show(f"  pricing wear by depth, in {seconds:.0f} s", by_depth["profit"])


def cycle_limits(case):
    daily = vary(case, {"plant.max_cycles_per_day": 1.5})
    best, seconds = timed(lambda: stowatt.solve(daily).summary)
    show(f"1.5 cycles a day: solve, in {seconds:.0f} s and to a gap of {best['gap']:.3%}", best["objective"])
    show("  rolling", figures(daily, "rolling")["profit"])
    yearly = vary(case, {"plant.max_cycles_per_year": 365})
    show("365 cycles a year: solve", stowatt.solve(yearly).objective)
    show("  rolling", figures(yearly, "rolling")["profit"])
    show(
        "  rolling with one cycle a day in its place",
        figures(vary(case, {"plant.max_cycles_per_day": 1}), "rolling")["profit"],
    )


def site(case):
    best, seconds = timed(lambda: stowatt.solve(case).summary["settlement"])
    show(f"the site: perfect foresight's store gain, in {seconds:.1f} s", best["store_gain"])
    true = {f"forecast.{name}": table for name, table in case.given["series"].items() if name in ("generation", "load")}
    for name, keys in (("the true profiles", true), ("its own forecasts", {})):
        show(
            f"  expectation with {name}",
            100 * figures(vary(case, keys), "expectation")["store_gain"] / best["store_gain"],
            "%",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="battery")
    parser.add_argument("site_case", nargs="?")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    five_minutes()
    if arguments.site_case:
        site(stowatt.load_case(arguments.site_case))
    alone = stowatt.load_case(arguments.case, {"market.volume_tick_mw": 0})
    ageing(alone, "rolling")
    cycle_limits(alone)
