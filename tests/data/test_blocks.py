"""Blocks of the local clock, auctions that did not take place, and every step that divides an hour."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import TypeAdapter, ValidationError

from stowatt.data.calendar import HOUR, MINUTE, QUARTER_HOUR, Period
from stowatt.data.sources import AuctionSeries, MwSeries, PriceSeries, Series, load_series
from stowatt.errors import InputError
from tests.support import SHARED, needs_shared

BERLIN = "Europe/Berlin"
FIRST_BLOCK_HOURS = {date(2025, 3, 30): 3, date(2025, 5, 13): 4, date(2025, 10, 26): 5}
SPRING = date(2025, 3, 30)


def load(kind=AuctionSeries, start=None, **keys):
    return load_series("series.x", TypeAdapter(kind).validate_python(keys), BERLIN, start, {})


def write(folder, header, stamps, values):
    rows = (f"{stamp},{value}\n" for stamp, value in zip(stamps, values, strict=True))
    (folder / "x.csv").write_text(f"{header}\n{''.join(rows)}")
    return str(folder / "x.csv")


def block_starts(day, count=6):
    return pd.date_range(day, periods=count, freq="4h").tz_localize(BERLIN)


@pytest.mark.parametrize("day", FIRST_BLOCK_HOURS)
@pytest.mark.parametrize("form", ["local", "utc", "values"])
def test_a_block_lasts_three_four_or_five_hours(tmp_path, caplog, day, form):
    starts = block_starts(day)
    stamps = starts.tz_convert("UTC") if form == "utc" else starts.tz_localize(None)
    file = write(tmp_path, "time,fcr_eur_per_mw_h", stamps, range(6))
    series = load(start=day, values=list(range(6)), step="4h") if form == "values" else load(file=file)
    hours = np.array([FIRST_BLOCK_HOURS[day], 4, 4, 4, 4, 4])
    assert_array_equal(series.over(Period(day, day, BERLIN), QUARTER_HOUR), np.repeat(range(6), 4 * hours))
    assert (series.end, caplog.text) == (Period(day, day, BERLIN).end, "")


@pytest.mark.parametrize("day", FIRST_BLOCK_HOURS)
def test_a_price_per_block_is_spread_over_its_hours(tmp_path, caplog, day):
    file = write(tmp_path, "time,FCR [EUR/MW]", block_starts(day), [60] * 6)
    hours = FIRST_BLOCK_HOURS[day]
    assert load(file=file).raw.tolist() == [60 / hours] * hours + [15] * 20
    assert "from EUR/MW to EUR/MW/h" in caplog.text
    assert set(load(file=file, unit="EUR/MW/h").raw) == {60}


def test_a_missing_block_is_a_gap_and_a_stray_one_is_refused(tmp_path):
    starts = block_starts("2025-05-13", 12)
    series = load(file=write(tmp_path, "time,price", starts.delete(2), range(11)))
    assert np.flatnonzero(np.isnan(series.raw)).tolist() == [8, 9, 10, 11]
    with pytest.raises(InputError, match="even blocks"):
        load(file=write(tmp_path, "time,price", starts.delete(2).insert(2, starts[2] + HOUR), range(12)))


def test_a_closed_auction_is_nan_and_never_filled(tmp_path):
    file = write(tmp_path, "time,price", pd.date_range("2025-05-13", periods=6, freq="30min"), [1, 3, "", 5, 6, 8])
    series = load(file=file, gaps="closed")
    assert_array_equal(series.between(series.start, series.end), [1, 3, np.nan, 5, 6, 8])
    assert_array_equal(series.until(series.end).between(series.start, series.end, HOUR), [2, np.nan, 7])
    with pytest.raises(InputError, match='or "closed" if the auction'):
        load(file=file).between(series.start, series.end)


@pytest.mark.parametrize("kind", [Series, PriceSeries, MwSeries])
def test_a_series_that_is_always_needed_cannot_be_closed(kind):
    with pytest.raises(ValidationError, match="needed at every step"):
        load(kind, file="x.csv", gaps="closed")


@pytest.mark.parametrize("minutes", [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30])
@pytest.mark.parametrize("day", [SPRING, date(2025, 10, 26)])
def test_any_step_that_divides_an_hour(tmp_path, minutes, day):
    period = Period(day, day, BERLIN).window(-1, 3)
    times = period.times(minutes * MINUTE).tz_localize(None)
    values = np.arange(len(times))
    numbered = [
        f"{one},{n}" for one, n in zip(times.date, pd.Series(values).groupby(times.date).cumcount() + 1, strict=True)
    ]
    for header, stamps in (("time,price", times), ("date,period,price", numbered)):
        series = load(file=write(tmp_path, header, stamps, values))
        assert_array_equal(series.over(period), values)
        assert_allclose(series.over(period, QUARTER_HOUR), np.repeat(values, minutes).reshape(-1, 15).mean(axis=1))


@needs_shared
def test_real_tenders_agree_per_block_and_per_hour():
    file = str(SHARED / "data" / "series" / "de_reserve_capacity_4h_2022_2026.csv.gz")
    table = pd.read_csv(file)
    expected = np.repeat(table["fcr_eur_per_mw_h"], table["block_hours"])
    assert_allclose(load(file=file, column="fcr_eur_per_mw_h").raw, expected)
    assert_allclose(load(file=file, column="fcr_eur_per_mw_block").raw, expected, atol=1e-3)
