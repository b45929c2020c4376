from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from stowatt.data.calendar import HOUR, MINUTE, QUARTER_HOUR, Period
from stowatt.data.series import TimeSeries, regrid
from stowatt.errors import InputError

START = datetime(2025, 10, 25, 22, tzinfo=UTC)
NAN = np.nan


def series(values, step=HOUR, start=START, **more):
    return TimeSeries("series.price", start, step, np.array(values, float), "Europe/Berlin", **more)


def test_longer_steps_take_the_mean_and_shorter_ones_repeat():
    assert series(range(8), QUARTER_HOUR).between(START, START + 2 * HOUR, HOUR).tolist() == [1.5, 5.5]
    assert series([1, 2]).between(START + 30 * MINUTE, START + 90 * MINUTE, QUARTER_HOUR).tolist() == [1, 1, 2, 2]


@given(st.sampled_from([5, 15, 20, 30, 60]), st.sampled_from([5, 15, 20, 30, 60]), st.integers(0, 59))
def test_regridding_is_the_mean_of_the_minutes(own, new, late):
    values = np.random.default_rng(own).normal(size=(240 // own, 2))
    start = START + late * MINUTE
    minutes = [values[(late + minute) // own] for minute in range(120)]
    expected = [np.mean(minutes[first : first + new], axis=0) for first in range(0, 120, new)]
    assert_allclose(regrid(values, START, own * MINUTE, start, start + 2 * HOUR, new * MINUTE), expected)


def test_the_autumn_day_has_25_values_and_partial_days_do_not_count():
    day = Period(date(2025, 10, 26), date(2025, 10, 26), "Europe/Berlin")
    prices = series(range(-1, 48), start=START - HOUR)
    assert prices.whole_days() == day
    assert prices.over(day).tolist() == list(range(25))


def test_a_period_beyond_the_data_is_named_in_local_time():
    with pytest.raises(InputError, match=r"covers 2025-10-26 00:00\+02:00 to 2025-10-26 02:00\+01:00, but"):
        series([1, 2, 3]).between(START, START + 4 * HOUR)


def test_a_gap_is_an_error_only_where_it_is_needed():
    prices = series([1, 2, NAN, NAN, 5], source="p.csv", source_rows=np.array([2, 3, 4, 0, 5]))
    assert prices.between(START, START + 2 * HOUR).tolist() == [1, 2]
    with pytest.raises(InputError, match=r'p\.csv has a gap: 2 missing .* \(row 4\).*gaps = "interpolate"'):
        prices.between(START, prices.end)
    with pytest.raises(InputError, match="no row has that time"):
        prices.between(START + 3 * HOUR, prices.end)
    assert replace(prices, interpolate=True).between(START, prices.end).tolist() == [1, 2, 3, 4, 5]
    assert (prices.count_gaps(START - HOUR, START + 3 * HOUR), prices.count_gaps(START, prices.end)) == (1, 2)


def test_each_column_is_filled_from_itself():
    homes = series([[1, NAN], [NAN, 4], [3, 8]], labels=("ann", "bo"))
    assert replace(homes, interpolate=True).between(START, homes.end).tolist() == [[1, 4], [2, 4], [3, 8]]
    with pytest.raises(InputError, match="gap for bo"):
        homes.between(START, START + HOUR)
    with pytest.raises(InputError, match="must be one series"):
        homes.require_single()


@given(st.lists(st.sampled_from([NAN, 1.0, 5.0, -3.0]), min_size=2, max_size=12), st.data())
def test_a_fill_never_draws_on_a_value_after_the_cut(values, data):
    values = [2.0, *values]
    known = data.draw(st.integers(1, len(values) - 1))
    cut = START + known * HOUR + data.draw(st.integers(0, 59)) * MINUTE
    futures = (values[known:], [1000.0] * (len(values) - known))
    one, other = (series(values[:known] + future, interpolate=True).until(cut) for future in futures)
    assert one.end == START + known * HOUR
    assert_array_equal(one.between(START, one.end), other.between(START, other.end))


def test_a_view_cannot_change_the_series():
    prices = series([1, 2, 3])
    prices.between(START, prices.end)[0] = 9
    with pytest.raises(ValueError, match="read-only"):
        prices.until(prices.end).raw[0] = 9
    assert prices.raw[0] == 1
    assert len(prices.until(START - HOUR).raw) == 0


def test_a_constant_covers_any_time():
    constant = series([7], constant=True).until(START)
    assert constant.between(START - HOUR, START, QUARTER_HOUR).tolist() == [7] * 4


def test_the_hash_follows_values_and_times_and_not_their_spelling():
    prices = series([0, NAN])
    assert prices.sha256() == series([-0.0, -NAN], source="other.csv").sha256()
    others = [series([0, 0]), series([0, NAN], QUARTER_HOUR), series([0, NAN], start=START + HOUR)]
    assert prices.sha256() not in {other.sha256() for other in others}


def test_a_series_that_drives_the_plant_keeps_its_last_value_through_a_gap():
    load = series([[1, NAN], [NAN, 4], [NAN, NAN], [7, 8]], labels=("ann", "bo"), interpolate=True, holds=True)
    assert load.between(START + HOUR, load.end).tolist() == [[1, 4], [1, 4], [7, 8]]
