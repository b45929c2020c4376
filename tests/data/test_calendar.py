from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stowatt.data.calendar import HOUR, QUARTER_HOUR, Period, day_start, format_step, local_day, parse_step, time_zone
from stowatt.errors import InputError

BERLIN = "Europe/Berlin"
SPRING, AUTUMN = date(2025, 3, 30), date(2025, 10, 26)


@pytest.mark.parametrize(("text", "minutes"), [("15min", 15), (" 30 M ", 30), ("1h", 60), ("60min", 60), ("1min", 1)])
def test_steps_are_read_and_written_back(text, minutes):
    assert parse_step(text) == timedelta(minutes=minutes) == parse_step(format_step(parse_step(text)))


@pytest.mark.parametrize("text", ["", "0min", "7min", "2h", "1.5h", "hourly", "-15min"])
def test_a_step_must_divide_an_hour(text):
    with pytest.raises(InputError, match="divides an hour"):
        parse_step(text)


@pytest.mark.parametrize("name", ["Berlin", "Europe/Berln", "", "../etc", "Europe"])
def test_an_unknown_zone_gets_a_hint(name):
    with pytest.raises(InputError, match="Europe/Berlin" if "Berl" in name else "unknown time zone"):
        time_zone(name)


def test_days_have_23_24_or_25_hours():
    assert Period(date(2025, 3, 29), date(2025, 3, 31), BERLIN).steps_per_day(HOUR) == (24, 23, 24)
    assert Period(AUTUMN, AUTUMN, BERLIN).steps(QUARTER_HOUR) == 100
    assert day_start(AUTUMN, BERLIN) == datetime(2025, 10, 25, 22, tzinfo=UTC)


def test_clock_slots_skip_and_repeat_the_changed_hour():
    assert Period(SPRING, SPRING, BERLIN).clock_slots(HOUR, HOUR).tolist() == [0, 1, *range(3, 24)]
    two_days = Period(AUTUMN, date(2025, 10, 27), BERLIN)
    assert two_days.clock_slots(HOUR, HOUR).tolist() == [0, 1, 2, *range(2, 48)]
    assert two_days.clock_slots(QUARTER_HOUR, HOUR)[7:17].tolist() == [1, *[2] * 8, 3]


@given(
    st.dates(date(2015, 1, 1), date(2030, 1, 1)),
    st.integers(0, 250),
    st.sampled_from([BERLIN, "America/Santiago", "America/Havana", "Asia/Kolkata", "UTC"]),
)
def test_the_days_of_a_period_tile_it(first, more_days, zone):
    period = Period(first, first + timedelta(days=more_days), zone)
    days = [period.window(offset) for offset in range(period.days)]
    assert [day.start for day in days] + [period.end] == [period.start] + [day.end for day in days]
    assert all(local_day(day.start, zone) == local_day(day.end - QUARTER_HOUR, zone) == day.first for day in days)
    assert sum(period.steps_per_day(QUARTER_HOUR)) == len(period.times(QUARTER_HOUR))
