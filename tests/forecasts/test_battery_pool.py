from datetime import date

import numpy as np
import pytest

from stowatt.data.calendar import HOUR, Period
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError
from stowatt.forecasts.battery_pool import metered_days, profile_before, times_of_day
from stowatt.forecasts.clock_days import by_clock

ZONE = "Europe/Vienna"


@pytest.mark.parametrize(("first", "at_two"), [(date(2025, 3, 29), 3), (date(2025, 10, 25), 2)])
def test_days_follow_the_clock_through_its_changes(first, at_two):
    period = Period(first, first, ZONE).window(0, 3)
    hours = period.times(HOUR).hour.to_numpy()
    expected = np.tile(np.arange(24), (3, 1))
    expected[1, 2] = at_two
    assert np.array_equal(by_clock(hours[:, None], period, HOUR)[..., 0], expected)
    assert np.array_equal(times_of_day(period, HOUR), hours)


def test_a_profile_is_the_mean_of_the_days_before():
    days = np.array([[1.0], [2], [6], [100]])
    assert [profile_before(days, day, 2).item() for day in (1, 2, 3)] == [1, 1.5, 4]


def test_readings_may_lack_the_day_on_which_the_bid_is_made():
    span = Period(date(2025, 5, 1), date(2025, 5, 10), ZONE)
    series, day = TimeSeries("series.load", span.start, HOUR, np.ones(240), ZONE), span.window(10)
    assert metered_days(day, [series], 3) == span.window(7, 3)
    assert metered_days(day, [series.until(day.start - 12 * HOUR)], 3) == span.window(6, 3)
    with pytest.raises(InputError, match=r"series\.load has 0 days of history"):
        metered_days(span.window(0), [series], 3)
