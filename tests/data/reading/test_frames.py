"""pandas input."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from stowatt.data.reading import Choices, read_frame
from stowatt.errors import InputError

TIMES = pd.date_range("2025-10-26", periods=6, freq="1h", tz="Europe/Berlin")


def read(values, index=TIMES, name="value", **choices):
    return read_frame(pd.DataFrame({name: values}, index=index), "frame", Choices(timezone="Europe/Berlin", **choices))


@pytest.mark.parametrize("index", [TIMES, TIMES.tz_localize(None), TIMES.tz_convert("Asia/Tokyo").as_unit("ns")])
@pytest.mark.parametrize("direction", [1, -1])
def test_any_index_gives_the_same_hours(index, direction):
    reading = read(np.arange(6)[::direction], index[::direction])
    assert (reading.start, reading.values.tolist()) == (TIMES[0], [0, 1, 2, 3, 4, 5])


@pytest.mark.parametrize("dtype", ["Float64", "Int64", object, "float32"])
def test_missing_values_and_rows_are_gaps(dtype):
    values = pd.array([None, 1, None, 4, 5], dtype=dtype)
    reading = read(values, TIMES.delete(3))
    assert reading.start == TIMES[0]
    assert_array_equal(reading.values, [np.nan, 1, np.nan, np.nan, 4, 5])


def test_a_unit_in_the_name_counts_and_the_frame_is_not_shared():
    assert read([1.0] * 6, name="ct/kWh").values.tolist() == [10] * 6
    frame = pd.DataFrame({"a": np.ones(6)}, index=TIMES)
    reading = read_frame(frame, "frame", Choices())
    frame.iloc[0, 0] = 7
    assert reading.values[0] == 1


@pytest.mark.parametrize(
    ("values", "index", "message"),
    [
        ([1, "high", 3], TIMES[:3], "row 2 has 'high' in column 'value'"),
        ([1, np.inf, 3], TIMES[:3], "row 2 has an infinite value"),
        ([1, 2, 3], TIMES[[0, 1, 1]], "rows 2 and 3"),
        ([1, 2], pd.DatetimeIndex([TIMES[0], pd.NaT]), "row 2 has no time"),
        ([1, 2], pd.RangeIndex(2), "DatetimeIndex"),
        ([], TIMES[:0], "no rows"),
        ([np.nan] * 6, TIMES, "no values"),
        ([1, 2], pd.date_range("2025-01-01", periods=2), "1440 minutes apart"),
        ([1, 2, 3], pd.date_range("2025-03-30", periods=3, freq="1h"), "row 3 .* the clocks skip"),
    ],
)
def test_faults_are_named(values, index, message):
    with pytest.raises(InputError, match=f"frame: .*{message}"):
        read(values, index)
