"""Long filled gaps, days of zero prices, levels just out of range, and clocks that change by half an hour."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.data.calendar import HOUR
from stowatt.data.stored import csv_text
from stowatt.systems.table import SYSTEMS
from tests.support import quick, quick_case

PLANT = {"capacity_mwh": 10, "charge_max_mw": 10, "discharge_max_mw": 10}
LOSSLESS = PLANT | {"charge_efficiency": 1, "discharge_efficiency": 1}


def battery(prices, start="2025-01-06", zone="UTC", step="1h", overrides=None):
    series = pd.Series(prices, pd.date_range(start, periods=len(prices), freq=step, tz=zone), dtype=float)
    keys = {"series.day_ahead.gaps": "interpolate"} | (overrides or {})
    return stowatt.load_case({"system": "battery", "timezone": zone, "plant": LOSSLESS}, keys, {"day_ahead": series})


def with_gap(hours):
    return battery([10] * 10 + [np.nan] * hours + [100] * (14 - hours))


def test_only_a_gap_of_more_than_three_hours_is_among_the_warnings():
    assert stowatt.solve(with_gap(3)).summary["warnings"] == []
    [warning] = stowatt.solve(with_gap(4)).summary["warnings"]
    assert "from 2025-01-06 10:00+00:00 to 2025-01-06 14:00+00:00" in warning
    assert "0.00 of 900.00" in warning


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_system_says_what_it_settled_in_a_long_gap(system):
    case = quick_case(system, end=quick(system)["overrides"]["start"])
    key, series = next((key, one) for key, one in case.inputs.items() if key.startswith("series.") and not one.constant)
    first, stop = (case.period.start + hours * HOUR for hours in (6, 20))
    raw = series.raw.copy()
    raw[(first - series.start) // series.step : (stop - series.start) // series.step] = np.nan
    case = replace(case, inputs={**case.inputs, key: replace(series, raw=raw, interpolate=True)})
    policy = "chance" if system == "price-maker" else "perfect-foresight"
    result = stowatt.run(case, policy)
    schedule = result.schedules[policy].set_index("time")
    money = schedule[first : stop - HOUR / 60][f"{result.summary['measure']}_eur"].sum()
    [warning] = [one for one in result.summary["warnings"] if "three hours" in one]
    assert f"{key} is filled" in warning and f"from {case.period.first} 06:00" in warning
    assert f"{money:,.2f} of {result.totals[policy]:,.2f} for {policy}" in warning


def test_a_day_of_zero_prices_is_warned_of_by_every_command(tmp_path, caplog):
    case = battery([50] * 24 * 14 + [0] * 24 + [50] * 24, overrides={"start": "2025-01-19"})
    stowatt.solve(case, out=tmp_path / "solve")
    stowatt.run(case, "rolling", out=tmp_path / "run")
    stowatt.sweep(case, {"plant.capacity_mwh": [5]}, "rolling", out=tmp_path / "sweep")
    stowatt.bid(case, "2025-01-22", out=tmp_path / "bid")
    for name in ("solve", "run", "sweep", "bid"):
        [warning] = stowatt.load_result(tmp_path / name).summary["warnings"]
        assert "zero for a whole day or more from 2025-01-20 00:00+00:00 to 2025-01-21 00:00" in warning
        assert warning in caplog.text
    assert not stowatt.solve(battery([0] * 12 + [50] * 12)).summary["warnings"]


def test_a_start_level_that_is_off_by_rounding_is_taken_as_full():
    prices = [10] * 12 + [100] * 12
    assert stowatt.solve(battery(prices, overrides={"plant.initial_level_mwh": 10.000000001})).objective == 1000
    with pytest.raises(stowatt.InputError, match=r"between 0 and 10 .*, not 10\.0001"):
        battery(prices, overrides={"plant.initial_level_mwh": 10.0001})


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_system_takes_a_state_just_outside_its_range_as_on_the_limit(system):
    plant = quick_case(system).settings.plant
    if system == "seasonal-heat":
        key, layers = "initial_temperatures_c", len(plant.initial_temperatures_c)
        limits = [np.full(layers, plant.min_temperature_c), np.full(layers, plant.max_temperature_c)]
    else:
        unit = "kwh" if system == "battery-pool" else "mwh"
        key, limits = f"initial_level_{unit}", [getattr(plant, "min_level_mwh", 0), getattr(plant, f"capacity_{unit}")]
    for limit, rounding in zip(limits, (-1e-9, 1e-9), strict=True):
        taken = plant.model_validate(plant.model_dump(exclude_unset=True) | {key: np.add(limit, rounding).tolist()})
        assert np.array_equal(getattr(taken, key), limit)


@pytest.mark.parametrize(("start", "steps"), [("2025-04-05", 145), ("2025-10-04", 143)])
def test_a_clock_change_of_half_an_hour_needs_products_that_fit(start, steps):
    case = {"start": start, "zone": "Australia/Lord_Howe", "step": "30min"}
    for product in ("1h", "auto") if start < "2025-10" else ("1h",):
        with pytest.raises(stowatt.InputError, match=r"has 2[34]\.5 hours in Australia/Lord_Howe"):
            stowatt.solve(battery([10] * steps, **case, overrides={"market.day_ahead_product": product}))
    fitting = stowatt.solve(battery([10] * steps, **case, overrides={"market.day_ahead_product": "30min"}))
    assert (fitting.objective, len(fitting.schedule)) == (0, steps)


def test_written_tables_hold_no_noise():
    values = [-0.0, 9.000000000000002, -3e-15, 0.1 + 0.2, 1234567.8900000001 + 2e-10, 1.25e-7, np.inf, 1e300]
    table = pd.DataFrame({"a": values, "b": pd.Series(values, dtype=object)})
    expected = ["0.0", "9.0", "0.0", "0.3", "1234567.89", "1.25e-07", "inf", "1e+300"]
    assert csv_text(table).split()[1:] == [f"{text},{text}" for text in expected]
