"""From a case file's keys to series."""

import pickle
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import TypeAdapter, ValidationError

from stowatt import load_case
from stowatt.data.reading import tables
from stowatt.data.sources import KwSeries, MwSeries, PriceSeries, Series, load_series
from stowatt.errors import InputError

PLANT = "[plant]\ncapacity_mwh = 2\ncharge_max_mw = 1\ndischarge_max_mw = 1\n"


def write_table(path, header="price", cells=(2, 3), minutes=60, first=0):
    times = (f"2025-05-13 {n * minutes // 60:02}:{n * minutes % 60:02}" for n in range(first, first + len(cells)))
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"time,{header}\n" + "".join(f"{t},{cell}\n" for t, cell in zip(times, cells, strict=True)))
    return str(path)


def load(kind=Series, **keys):
    source = pickle.loads(pickle.dumps(TypeAdapter(kind).validate_python(keys)))
    return load_series("series.x", source, "Europe/Berlin", date(2025, 5, 13), {}, currency="EUR")


def test_values_begin_at_local_midnight_and_are_scaled():
    series = load(values=[1, 2], step="30min", scale=3)
    assert (series.start, series.raw.tolist()) == (datetime(2025, 5, 12, 22, tzinfo=UTC), [3, 6])


@pytest.mark.parametrize(
    "keys",
    [{}, {"values": [1]}, {"file": "a", "column": "b", "columns": "{c}"}, {"values": [1], "step": "1h", "unit": "kW"}],
)
def test_keys_that_do_not_go_together(keys):
    with pytest.raises(ValidationError):
        load(**keys)


def test_resampling_keeps_whole_steps_and_blames_the_right_row(tmp_path):
    file = write_table(tmp_path / "p.csv", cells=[9, 1, 2, 3, 6, 5, 5, "", 5, 9], minutes=15, first=3)
    series = load(file=file, step="1h")
    assert series.start == datetime(2025, 5, 12, 23, tzinfo=UTC)
    assert_array_equal(series.raw, [3, np.nan])
    with pytest.raises(InputError, match="row 9"):
        series.between(series.start, series.end)
    assert load(file=write_table(tmp_path / "h.csv"), step="30min").raw.tolist() == [2, 2, 3, 3]


@pytest.mark.parametrize(
    ("kind", "header", "keys", "factor", "warning"),
    [
        (PriceSeries, "EUR/kWh", {}, 1000, "converted 'EUR/kWh' from EUR/kWh to EUR/MWh"),
        (PriceSeries, "EUR/kWh", {"scale": 1000}, 1000, "made only once"),
        (PriceSeries, "EUR/kWh", {"scale": 1.19}, 1190, "converted"),
        (PriceSeries, "ct/kWh", {"scale": 7.5, "unit": "ct/kWh"}, 75, "converted"),
        (PriceSeries, "price", {"scale": 1000}, 1000, None),
        (PriceSeries, "DKK/MWh", {}, 1, "in DKK and the case is in EUR"),
        (PriceSeries, "DKK/MWh", {"scale": 0.134}, 0.134, None),
        (MwSeries, "heat_kw", {}, 0.001, "from kW to MW"),
        (MwSeries, "heat_kw", {"scale": 0.001}, 0.001, "made only once"),
        (MwSeries, "wind_pu", {"scale": 4000}, 4000, None),
        (KwSeries, "load_kw", {}, 1, None),
        (KwSeries, "load_mw", {}, 1000, "from MW to kW"),
    ],
)
def test_units_meet_scale(tmp_path, caplog, kind, header, keys, factor, warning):
    assert_allclose(load(kind, file=write_table(tmp_path / "p.csv", header), **keys).raw, [2 * factor, 3 * factor])
    assert warning in caplog.text if warning else not caplog.text


def test_a_scale_that_may_be_a_second_conversion_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"series\.x: .* second conversion\. Write scale = 1\.19"):
        load(PriceSeries, file=write_table(tmp_path / "p.csv", "EUR/kWh"), scale=1190)


def test_values_beyond_what_solvers_take_are_refused(tmp_path):
    with pytest.raises(InputError, match="beyond"):
        load(file=write_table(tmp_path / "p.csv", cells=[1, "", -1e12]))


def write_case(folder, series, encoding="utf-8", newline="\n"):
    text = f'# Größe\nsystem = "battery"\ntimezone = "Europe/Berlin"\n[series]\n{series}\n{PLANT}'
    (folder / "case.toml").write_text(text, encoding, newline=newline)
    return folder / "case.toml"


def test_a_file_that_two_series_use_is_parsed_once(tmp_path, monkeypatch):
    write_table(tmp_path / "p.csv", "one,two", ["1,2", "3,4"])
    opened, unpack = [], tables.unpack_all
    monkeypatch.setattr(tables, "unpack_all", lambda path: opened.append(path.name) or unpack(path))
    keys = 'day_ahead = { file = "p.csv", column = "one" }\nintraday = { file = "./p.csv", column = "two" }'
    case = load_case(write_case(tmp_path, keys))
    assert (opened, [one.raw.tolist() for one in case.series.values()]) == (["p.csv"], [[1, 3], [2, 4]])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_case_files_in_any_encoding(tmp_path, encoding, newline):
    write_table(tmp_path / "Börse.csv")
    case = load_case(write_case(tmp_path, 'day_ahead = { file = "Börse.csv" }', encoding, newline))
    assert case.series["day_ahead"].raw.tolist() == [2, 3]


@pytest.mark.parametrize(
    "path",
    [r'"Users\new.csv"', r'".\Users\new.csv"', r'"Users\\new.csv"', r"'Users\new.csv'", "\u00a0“Users/new.csv”"],
)
def test_paths_as_windows_and_word_processors_write_them(tmp_path, path):
    write_table(tmp_path / "Users" / "new.csv")
    assert load_case(write_case(tmp_path, f"day_ahead = {{ file = {path} }}")).series["day_ahead"].raw[0] == 2


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (r'day_ahead = { file = "Q:\Users\prices.csv" }', r"Q:\\Users\\prices\.csv"),
        ("day_ahead = 1,5", "line 5.* in 'day_ahead = 1,5'.*decimal point"),
        ('day_ahead = { file = "p.csv", colum = "a" }', "Did you mean 'column'"),
    ],
)
def test_faults_in_a_case_file_are_named(tmp_path, series, message):
    with pytest.raises(InputError, match=message):
        load_case(write_case(tmp_path, series))


def test_a_pandas_series_keeps_the_unit_in_its_name():
    prices = pd.Series([2.0, 3.0], pd.date_range("2025-05-13", periods=2, freq="1h"), name="price_ct_kwh")
    assert load_case("battery", series={"day_ahead": prices}).series["day_ahead"].raw.tolist() == [20, 30]
