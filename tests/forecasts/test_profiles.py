from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from stowatt.data.calendar import DAY, HOUR, QUARTER_HOUR, Period
from stowatt.data.generated import generated_heat_demand
from stowatt.data.series import TimeSeries
from stowatt.data.sources import Constant, load_series
from stowatt.errors import InputError
from stowatt.forecasts.profiles import profile_forecast

ZONE = "Europe/Berlin"
YEAR = Period(date(2025, 1, 1), date(2025, 12, 31), ZONE)
HOURS = YEAR.times(HOUR).hour.to_numpy().astype(float)


def hourly(values, **more):
    return TimeSeries("series.demand", YEAR.start, HOUR, values, ZONE, **more)


@pytest.fixture(scope="module")
def demand():
    return hourly(generated_heat_demand(YEAR, np.random.default_rng(3)))


@pytest.mark.parametrize("day", [date(2025, 3, 30), date(2025, 3, 31), date(2025, 10, 26), date(2025, 10, 27)])
@pytest.mark.parametrize("step", [HOUR, QUARTER_HOUR])
def test_a_daily_shape_follows_the_clock(day, step):
    days = Period(day, day + DAY, ZONE)
    forecast = profile_forecast(hourly(HOURS), days.start, days.steps(step), step)
    assert forecast.mean == pytest.approx(days.times(step).hour.to_numpy())
    assert forecast.deviation == pytest.approx(0, abs=1e-9)


def test_later_values_change_nothing(demand):
    start = YEAR.start + 1003 * HOUR
    whole, cut = (profile_forecast(series, start, 30, HOUR) for series in (demand, demand.until(start)))
    assert np.array_equal(whole.mean, cut.mean)


def test_a_history_that_ends_early_is_bridged(demand):
    end = YEAR.start + 1003 * HOUR
    later = profile_forecast(demand.until(end), end + 7 * HOUR, 20, HOUR)
    assert later.mean == pytest.approx(profile_forecast(demand, end, 27, HOUR).mean[7:])


def test_columns_are_forecast_each_on_its_own(demand):
    sun = np.maximum(5 - abs(HOURS - 13), 0) * np.random.default_rng(1).random(len(HOURS))
    start = YEAR.start + (40 * 24 + 12) * HOUR
    both = profile_forecast(hourly(np.column_stack([demand.raw, sun]), labels=("a", "b")), start, 24, HOUR)
    assert both.mean[:, 0] == pytest.approx(profile_forecast(demand, start, 24, HOUR).mean)
    assert both.mean[:, 1] == pytest.approx(profile_forecast(hourly(sun), start, 24, HOUR).mean)
    assert not both.mean[8:18, 1].any()


def test_it_beats_yesterday_and_knows_its_error(demand):
    starts = range(30 * 24, 360 * 24, 53)
    forecasts = [profile_forecast(demand, YEAR.start + first * HOUR, 24, HOUR) for first in starts]
    real = np.array([demand.raw[first : first + 24] for first in starts])
    yesterday = np.array([demand.raw[first - 24 : first] for first in starts])
    squared_error = np.mean((real - [one.mean for one in forecasts]) ** 2)
    assert squared_error < 0.8 * np.mean((real - yesterday) ** 2)
    assert 0.5 < np.mean([one.deviation**2 for one in forecasts]) / squared_error < 1.5


def test_constants_and_short_histories(demand):
    constant = load_series("series.demand", Constant(value=7), ZONE, None, {})
    assert profile_forecast(constant, YEAR.start, 3, QUARTER_HOUR).mean.tolist() == [7, 7, 7]
    assert profile_forecast(demand, YEAR.start + HOUR, 30, HOUR).mean == pytest.approx(demand.raw[0])
    with pytest.raises(InputError, match=r"series\.demand: a forecast needs earlier values"):
        profile_forecast(demand, YEAR.start, 3, HOUR)


def test_a_gap_is_refused_unless_it_may_be_filled():
    values = HOURS.copy()
    values[100] = np.nan
    series, start = hourly(values), YEAR.start + 10 * DAY
    with pytest.raises(InputError, match="has a gap"):
        profile_forecast(series, start, 24, HOUR)
    assert profile_forecast(replace(series, interpolate=True), start, 24, HOUR).mean == pytest.approx(np.arange(24))


def test_a_drifting_series_is_forecast_better_where_it_keeps_its_latest_departure():
    hours = np.arange(80 * 24)
    values = 200 + 20 * np.sin(hours * np.pi / 12) + np.cumsum(np.random.default_rng(0).standard_normal(len(hours)))
    series = TimeSeries("demand", YEAR.start, HOUR, values)

    def error(drifts):
        gates = [series.start + day * 24 * HOUR for day in range(28, 78)]
        means = [profile_forecast(series.until(gate), gate, 36, HOUR, drifts=drifts).mean for gate in gates]
        return np.abs(np.array(means) - [series.between(gate, gate + 36 * HOUR) for gate in gates]).mean()

    assert error(True) < 0.95 * error(False)
