"""The publishers' own files, against series that were prepared apart from this reader."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stowatt.data.reading import Choices, Table, read_file
from tests.support import SHARED, needs_shared

pytestmark = needs_shared
DE, AT = "de_day_ahead_intraday_auction_2019_2022", "at_day_ahead_2019_2024"
NL, BE = "nl_day_ahead_imbalance_2015_2024", "be_day_ahead_imbalance_2024_2025"


def export(name, column=None, timezone=None):
    (path,) = (SHARED / "data" / "exports").glob(f"{name}.*")
    reading = read_file(path, Choices(column, timezone=timezone))
    return pd.Series(reading.values, pd.date_range(reading.start, periods=len(reading.values), freq=reading.step))


def prepared(name, column):
    table = pd.read_csv(SHARED / "data" / "series" / f"{name}.csv.gz", usecols=["time", column])
    return table[column].set_axis(pd.date_range(table["time"].iloc[0], table["time"].iloc[-1], periods=len(table)))


@pytest.mark.parametrize(
    ("name", "column", "zone", "series", "series_column", "shared_steps"),
    [
        ("entsoe_day_ahead_old_de_2019", None, None, DE, "day_ahead_eur_mwh", 8760),
        ("smard_day_ahead_english_old_2019", "germany/luxembourg", "Europe/Berlin", DE, "day_ahead_eur_mwh", 9648 - 72),
        ("smard_day_ahead_german_2024", "niederlande", "Europe/Berlin", NL, "day_ahead_eur_mwh", 7428),
        ("smard_day_ahead_english_15min_2025_05", "belgium", "Europe/Berlin", BE, "day_ahead_eur_mwh", 2976),
        ("elia_imbalance_ods047_2023", "positive", None, "be_day_ahead_imbalance_2023", "imbalance_eur_mwh", 6554),
        ("tennet_settlement_prices_dutch_2024", "afnemen", "Europe/Amsterdam", NL, "imbalance_short_eur_mwh", 11612),
        ("energycharts_day_ahead_english_2022", "auction", None, DE, "day_ahead_eur_mwh", 8760),
        ("awattar_marketdata_at_2024_03_31", None, None, AT, "day_ahead_eur_mwh", 24),
    ],
)
def test_exports_agree_with_the_prepared_series(name, column, zone, series, series_column, shared_steps):
    ours = export(name, column, zone).dropna()
    assert len(ours) == shared_steps
    assert_allclose(ours, prepared(series, series_column)[ours.index], atol=1e-9, equal_nan=False)


@pytest.mark.parametrize(
    ("name", "column", "zone", "first", "steps", "known"),
    [
        ("entsoe_day_ahead_new_fi_2024", None, None, "2023-12-31 23:00", 8784, {"2024-10-27 01:00": -0.11}),
        ("entsoe_day_ahead_new_15min_fi_2025", None, None, "2025-09-23 22:00", 3844, {"2025-10-26 00:45": 2.18}),
        ("energycharts_exaa_german_15min_2023", None, None, "2022-12-31 23:00", 35040, {"2023-10-29 01:00": 39.91}),
        ("energinet_elspotprices_dk2_2022", "eur", None, "2021-08-31 02:00", 9956, {"2021-10-31 01:00": 13.09}),
        (
            "tennet_balance_delta_2025_02_27",
            "afrr_out",
            "Europe/Amsterdam",
            "2025-02-26 23:00",
            1440,
            {"2025-02-26 23:00": 245},
        ),
    ],
)
def test_exports_that_no_series_covers(name, column, zone, first, steps, known):
    ours = export(name, column, zone)
    assert (ours.index[0], ours.count(), len(ours)) == (pd.Timestamp(first, tz="UTC"), steps, steps)
    assert {time: ours[time] for time in known} == known


@pytest.mark.parametrize(
    ("name", "rows"),
    [("energycharts_day_ahead_english_2022", ["1374", "6533"]), ("energycharts_exaa_german_15min_2023", ["26027"])],
)
def test_the_faulty_stamps_of_energy_charts_are_named(name, rows):
    (note,) = Table(SHARED / "data" / "exports" / f"{name}.csv").read_all(Choices()).notes
    assert re.findall(r"row (\d+)", note) == rows


@pytest.mark.parametrize("name", ["fifteen_homes_2022_2023", "nl_afrr_1min_2016_04", "five_buildings_heat_2015_2017"])
def test_prepared_series_read_as_pandas_reads_them(name):
    path = SHARED / "data" / "series" / f"{name}.csv.gz"
    expected, reading = pd.read_csv(path, index_col="time"), Table(path).read_all(Choices())
    assert (reading.start, reading.labels) == (pd.Timestamp(expected.index[0]), tuple(expected.columns))
    assert_array_equal(reading.values, expected.to_numpy(np.float64))


BERLIN = "Europe/Berlin"
FURTHER = {
    "ninja_pv_2019": ({"column": "electricity"}, 3600, "2019-01-01 00:00", 32.1118, "kW"),
    "tibber_prices_2025_05": ({}, 48, "2025-05-17 22:00", 0.28086, ""),
    "nordpool_se3_sek_2025_07_06": ({}, 24, "2025-07-05 22:00", 175.1721, "SEK"),
    "aemo_price_and_demand_vic_2025_10": ({"column": "RRP"}, 4032, "2025-09-30 14:00", 26.6793, ""),
    "ercot_real_time_2025_02": (
        {"timezone": "America/Chicago", "area": "HB_NORTH"},
        1344,
        "2025-02-01 06:00",
        24.6238,
        "",
    ),
    "hupx_day_ahead_week_2021_07": (
        {"timezone": "Europe/Budapest", "model_unit": "per MWh"},
        168,
        "2021-07-19 22:00",
        87.6970,
        "EUR/MWh",
    ),
    "omie_day_ahead_2022_10_30": (
        {"timezone": "Europe/Madrid", "column": "español", "model_unit": "per MWh"},
        25,
        "2022-10-29 22:00",
        135.6244,
        "EUR/MWh",
    ),
    "opcom_day_ahead_2024_02_27": (
        {"timezone": BERLIN, "column": "clearing"},
        24,
        "2024-02-26 23:00",
        74.6350,
        "EUR/MWh",
    ),
    "pvgis_hourly_2016": ({"column": "Gb(i)"}, 14, "2016-01-01 00:00", 3.5679, ""),
    "regelleistung_fcr_2025": (
        {"timezone": BERLIN, "column": "germany", "model_unit": "per MWh"},
        8760,
        "2024-12-31 23:00",
        15.1873,
        "EUR/MW/h",
    ),
    "regelleistung_afrr_2025": (
        {"timezone": BERLIN, "column": "germany_marginal", "area": "POS"},
        8760,
        "2024-12-31 23:00",
        27.7941,
        "EUR/MW/h",
    ),
}


@pytest.mark.parametrize("name", FURTHER)
def test_further_publishers(name):
    keys, steps, first, mean, unit = FURTHER[name]
    reading = read_file(next((SHARED / "data" / "exports").glob(f"{name}.*")), Choices(**keys))
    assert (len(reading.values), reading.start, reading.columns[0].unit) == (steps, pd.Timestamp(first, tz="UTC"), unit)
    assert reading.values.mean() == pytest.approx(mean, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "area", "keep"),
    [
        ("entsoe_load_forecast_dk2", None, ""),
        ("entsoe_price_de_2021_two_sequences", None, "PT60M"),
        ("entsoe_price_es", None, ""),
        ("entsoe_price_pt_omitted_points", None, ""),
        ("entsoe_wind_solar_forecast_fi", "B16", ">B16<"),
        ("entsoe_wind_solar_forecast_fi", "onshore", ">B19<"),
    ],
)
def test_entsoes_answers_agree_with_their_points(name, area, keep):
    path = SHARED / "data" / "answers" / f"{name}.xml"
    points = {}
    for series in (one for one in path.read_text().split("<TimeSeries>")[1:] if keep in one):
        start, end = (pd.Timestamp(re.search(f"<{edge}>(.*?)<", series)[1]) for edge in ("start", "end"))
        step = pd.Timedelta(minutes=int(re.search(r"PT(\d+)M", series)[1]))
        for position, value in re.findall(r"<position>(\d+)</position>\s*<[\w.]+>(.*?)<", series):
            points[start + (int(position) - 1) * step] = float(value)
    reading = read_file(path, Choices(area=area))
    times = pd.date_range(min(points), end, freq=reading.step, inclusive="left")
    assert reading.start == times[0]
    assert_array_equal(reading.values, pd.Series(points).sort_index().reindex(times, method="ffill"))


@pytest.mark.parametrize(
    ("name", "first", "steps"),
    [("v1_price_de_2024_12", "2024-12-09 23:00", 48), ("v2_price_de_2023_10_29", "2023-10-28 22:00", 25)],
)
def test_energy_charts_answers(name, first, steps):
    path = SHARED / "data" / "answers" / f"energycharts_{name}.json"
    answer, reading = json.loads(path.read_text()), read_file(path, Choices())
    prices = answer.get("price") or [one["values"]["day_ahead_price"] for one in answer["data"]]
    assert (reading.start, len(prices), reading.columns[0].unit) == (pd.Timestamp(first, tz="UTC"), steps, "EUR/MWh")
    assert reading.values.tolist() == prices
