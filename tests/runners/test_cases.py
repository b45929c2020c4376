import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w

import stowatt
from stowatt.cases.keys import parse_grid, parse_overrides
from stowatt.cases.loading import vary
from stowatt.systems.table import SYSTEMS
from tests.auctions import LOSSLESS, auction_case
from tests.support import SHARED, needs_shared, quick_case


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"plant.capacity_mw": 5}, "unknown key 'plant.capacity_mw'. Did you mean 'capacity_mwh'"),
        ({"timzone": "UTC"}, "unknown key 'timzone'. Did you mean 'timezone'"),
        ({"series.day_ahead.colum": "x"}, "unknown key 'series.day_ahead.colum'. Did you mean 'column'"),
        ({"policies.roling.lookahead_days": 1}, "Did you mean 'rolling'"),
        ({"plant.capacity_mwh": None}, "plant.capacity_mwh: this key is missing"),
        ({"plant.pump_efficiency": 1.2}, "plant.pump_efficiency: must be above 0 and at most 1, not 1.2"),
        ({"plant.pump_min_mw": 12}, r"pump_min_mw must lie between 0 and 10 \(pump_max_mw\), not 12"),
        ({"plant.initial_level_mwh": 101}, "initial_level_mwh must lie between 0 and 100"),
        ({"plant.initial_power_mw": -2}, "initial_power_mw must lie between -10 and -5"),
        ({"plant.pump_min_mw": 0}, "pump_start_cost needs pump_min_mw above 0"),
        ({"plant.capacity_mwh": float("nan")}, "plant.capacity_mwh: must be a finite number"),
        ({"plant.capacity_mwh": True}, "capacity_mwh cannot be true or false"),
        ({"plant.capacity_mwh": "big"}, "plant.capacity_mwh: must be a valid number"),
        ({"plant": 3}, "plant: must be a table"),
        ({"plant.capacity_mwh.x": 3}, "holds 100 and no table"),
        ({"plant.ramp_minutes": 20}, "plant.ramp_minutes must lie between 0 and 15"),
        ({"market.trading": "both"}, "market.trading: must be 'integrated'"),
        ({"series.intraday": None}, "needs series.intraday"),
        ({"series.intraday": "prices.csv"}, "series.intraday: a series is a number"),
        ({"timezone": "Berlin"}, "Did you mean 'Europe/Berlin'"),
        ({"end": "2025-01-01"}, "end must be 2025-03-24"),
        ({"end": "2025-06-01"}, "covers 2024-12-01 .* Change start and end"),
        ({"system": "pumped_hydro"}, "Did you mean 'pumped-hydro'"),
        ({"format_version": 2}, "upgrade stowatt"),
        ({"start": "2024-12-05"}, "4 days of history before 2024-12-05, and the forecast needs 14"),
        (
            {"end": "2025-03-24", "plant.capacity_mwh": 500, "plant.final_level_mwh": 400},
            "plant.final_level_mwh is out of reach.* between 0 and 215.85",
        ),
    ],
)
def test_bad_input_names_its_key_and_what_is_allowed(overrides, message):
    with pytest.raises(stowatt.InputError, match=message):
        stowatt.run(stowatt.load_case("pumped-hydro", overrides), "expectation")


def test_command_line_values_are_toml_or_a_bare_word():
    parsed = parse_overrides(["a=1.5", "b=day-ahead", 'c="x=y"', "d=2020-01-02", "e={ f = [1, 2] }"])
    assert parsed == {
        "a": 1.5,
        "b": "day-ahead",
        "c": "x=y",
        "d": pd.Timestamp("2020-01-02").date(),
        "e": {"f": [1, 2]},
    }
    assert parse_grid(["a=1,2", "b=x,y", "c=[1,2],[3]"]) == {"a": [1, 2], "b": ["x", "y"], "c": [[1, 2], [3]]}
    with pytest.raises(stowatt.InputError, match="KEY=VALUE"):
        parse_overrides(["plant.capacity_mwh"])


def test_a_variant_reads_only_the_series_that_changed():
    case = quick_case("pumped-hydro")
    varied = vary(case, {"series.intraday.scale": 2})
    assert varied.series["day_ahead"] is case.series["day_ahead"]
    assert varied.series["intraday"].raw == pytest.approx(2 * case.series["intraday"].raw)


def test_pandas_goes_in_and_the_period_runs_to_the_end_of_the_data():
    prices = pd.Series(np.tile([10.0, 30.0], 30), pd.date_range("2024-06-01", periods=60, freq="h", tz="UTC"))
    case = stowatt.load_case({"system": "battery", "plant": LOSSLESS}, series={"day_ahead": prices})
    assert stowatt.solve(case).objective == pytest.approx(24 * 200)


def test_too_large_a_model_is_refused_before_it_is_built():
    case = auction_case(LOSSLESS, [1], end="2064-01-01", series={"day_ahead": 5})
    with pytest.raises(stowatt.InputError, match="limit is 2,000,000"):
        stowatt.solve(case, solver="highs")


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_resolved_case_is_the_same_case(system):
    settings = (case := quick_case(system)).settings
    assert type(settings).model_validate(tomllib.loads(tomli_w.dumps(case.resolved()))) == settings


@needs_shared
def test_every_acceptance_case_loads():
    systems = {stowatt.load_case(path).settings.system for path in (SHARED / "cases").glob("*.toml")}
    assert systems == set(SYSTEMS)
