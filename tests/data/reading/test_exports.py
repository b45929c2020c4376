"""The publishers' own files, against series that were prepared apart from this reader."""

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
