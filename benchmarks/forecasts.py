"""The price forecasts' error, and the share of perfect foresight that a battery earns with them.

Give a file of prices and the days to score, or nothing for a generated year. The battery has 1 MW and 2 MWh, loses
10 % on a round trip, and is empty at every midnight. Its schedules are worked out here, apart from stowatt's models.
"""

import argparse
import os
import tempfile
from datetime import date

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from timing import timed

import stowatt
from stowatt.data.calendar import HOUR, Period
from stowatt.data.generated import generated_day_ahead
from stowatt.runners.forecast_errors import forecast_by_day, last_weeks_prices
from stowatt.systems.table import system_of

POWER_MW, CAPACITY_MWH, EFFICIENCY = 1, 2, 0.9**0.5
PLANT = {"capacity_mwh": CAPACITY_MWH, "charge_max_mw": POWER_MW, "discharge_max_mw": POWER_MW}


def best_sales_mwh(prices, hours):
    """Return one day's best net sales. Only at a negative price does it pay to charge and discharge at once."""
    steps, negative = len(prices), prices < 0
    one = sparse.eye_array(steps, format="csr")
    rows = sparse.block_array(  # the columns are charge, discharge, level, and whether the battery charges
        [
            [-EFFICIENCY * one, one / EFFICIENCY, one - sparse.eye_array(steps, k=-1), None],
            [one, None, None, -POWER_MW * hours * one],
            [None, one, None, POWER_MW * hours * one],
        ]
    )
    upper = np.repeat([np.inf, np.inf, CAPACITY_MWH, 1], steps)
    upper[3 * steps - 1] = 0
    best = milp(
        np.concatenate([prices, -prices, np.zeros(2 * steps)]),
        constraints=LinearConstraint(
            rows, np.repeat([0, -np.inf, -np.inf], steps), np.repeat([0, 0, POWER_MW * hours], steps)
        ),
        integrality=np.concatenate([np.zeros(3 * steps), negative]),
        bounds=Bounds(0, upper),
    ).x
    return best[steps : 2 * steps] - best[:steps]


def profit(expected, real, times):
    hours, midnights = (times[1] - times[0]) / HOUR, np.flatnonzero(~times.normalize().duplicated())[1:]
    return np.concatenate([best_sales_mwh(day, hours) for day in np.split(expected, midnights)]) @ real


def load(arguments, **forecast):
    """Return the case with these keys in its `[forecast]` table."""
    keys = {"system": "battery", "plant": PLANT, "timezone": arguments.timezone, "forecast": forecast}
    if arguments.file is None:
        years = Period(date(2022, 1, 1), date(2024, 12, 31), arguments.timezone)
        prices = pd.Series(generated_day_ahead(years, np.random.default_rng(0)), years.times(HOUR))
        return stowatt.load_case(keys | {"start": date(2024, 1, 1)}, series={"day_ahead": prices})
    days = {key: getattr(arguments, key) for key in ("start", "end") if getattr(arguments, key)}
    return stowatt.load_case(keys | days | {"series": {"day_ahead": column(arguments, arguments.price)}})


def column(arguments, name):
    return {"file": arguments.file, "column": name, "gaps": "interpolate"}


def main(arguments):
    case = load(arguments)
    view = system_of(case).price_view()
    real, times = view.prices[0].over(case.period, view.step), case.period.times(view.step)
    best, naive_error = profit(real, real, times), np.abs(last_weeks_prices(view, case.period) - real).mean()
    print(f"{case.period}\n{'':<40}{'error':>8}{'relative':>10}{'share':>10}{'seconds':>9}")

    def show(name, expected, seconds=0):
        error, share = np.abs(expected - real).mean(), profit(expected, real, times) / best
        print(f"{name:<40}{error:>8.3f}{error / naive_error:>10.3f}{share:>10.2%}{seconds:>9.1f}", flush=True)

    for name in arguments.published:
        own = load(arguments, day_ahead=column(arguments, name)).forecasts["day_ahead"]
        show(name, own.over(case.period, view.step))
    inputs = {name: column(arguments, name) for name in arguments.input}
    for method in arguments.method or ("adaptive", "ensemble"):
        case = load(arguments, method=method, inputs=inputs)
        expected, seconds = timed(lambda case=case: forecast_by_day(case)[0])
        show(method + " with the inputs" * bool(inputs), expected, seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=os.path.abspath)
    parser.add_argument("--price", default="price_eur_per_mwh", help="the column of the day-ahead price")
    parser.add_argument("--input", nargs="*", default=[], help="columns that are known at the gate")
    parser.add_argument("--published", nargs="*", default=[], help="columns of others' forecasts, to score as well")
    parser.add_argument("--method", nargs="*")
    parser.add_argument("--timezone", default="UTC")
    parser.add_argument("--start", type=date.fromisoformat)
    parser.add_argument("--end", type=date.fromisoformat)
    with tempfile.TemporaryDirectory() as empty_cache:  # so that the seconds include all training
        os.environ["STOWATT_CACHE"] = empty_cache
        main(parser.parse_args())
