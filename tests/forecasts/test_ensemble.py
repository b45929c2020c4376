from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from stowatt.data.calendar import HOUR, QUARTER_HOUR, Period
from stowatt.data.products import QUARTER_HOURS_FROM
from stowatt.data.series import TimeSeries
from stowatt.forecasts.clock_days import to_clock_days
from stowatt.forecasts.ensemble import network
from stowatt.policies.price_forecast import ForecastSettings
from stowatt.policies.price_forecaster import PriceForecaster, PriceView

SPAN = Period(date(2025, 4, 1), date(2025, 11, 30), "Europe/Berlin")
HOURS = SPAN.times(HOUR).hour.to_numpy()
SHAPE = 60 + 20 * np.sin(HOURS / 4)
NOISE = np.random.default_rng(0).normal(size=len(HOURS))
WIND = np.convolve(np.random.default_rng(1).normal(size=len(HOURS)), np.ones(12) / 12**0.5, "same")


def as_series(values, step=HOUR):
    return TimeSeries("series.price", SPAN.start, step, np.asarray(values, float), SPAN.timezone)


def days_from(month, day, count=1):
    return replace(SPAN, first=date(2025, month, day), last=date(2025, month, day)).window(0, count)


def forecast(prices, days, method="ensemble", wind=None, **keys):
    """Return each day's row, from one forecaster that goes from day to day."""
    inputs = {} if wind is None else {"inputs.wind": as_series(wind)}
    forecaster = PriceForecaster(ForecastSettings(method=method, **keys), 0, {})
    views = [PriceView(days.window(offset), prices.step, [prices], inputs) for offset in range(days.days)]
    return [forecaster.rows_given(view.on(view.day.first), 1, None)[0] for view in views]


def error(prices, days, **keys):
    return np.abs(forecast(prices, days, **keys) - to_clock_days(prices, days, prices.step)).mean()


def test_the_gradient_is_that_of_the_loss():
    rng, widths = np.random.default_rng(2), (3, 5, 1)
    rows, targets, parameters = rng.normal(size=(48, 3)), rng.normal(size=(2, 24)), rng.normal(size=26)

    def huber(misses):
        size = np.abs(misses)
        return np.where(size < network.SMOOTHING, size**2 / (2 * network.SMOOTHING), size - network.SMOOTHING / 2).sum()

    def loss(at):
        misses = network.activations(*network._layers(at, widths), rows)[-1].reshape(2, 24) - targets
        return huber(misses) + 3 * huber(misses - misses.mean(axis=1, keepdims=True))

    numeric = [(loss(parameters + step) - loss(parameters - step)) / 2e-6 for step in 1e-6 * np.eye(26)]
    assert network.gradient(*network._layers(parameters, widths), rows, targets, 3) == pytest.approx(numeric, abs=1e-4)


def test_it_learns_an_effect_that_is_not_linear():
    prices, days = as_series(SHAPE - 40 * np.maximum(WIND - 0.3, 0) + NOISE), days_from(8, 1, 10)
    with_wind = error(prices, days, wind=WIND)
    assert with_wind < 0.75 * error(prices, days, wind=WIND, method="adaptive")
    assert with_wind < 0.5 * error(prices, days)


def test_with_little_history_it_is_the_adaptive_forecast():
    prices = as_series(SHAPE + 5 * NOISE)
    for days, keys in [(days_from(5, 25), {}), (days_from(9, 1), {"training_days": 40})]:
        assert np.array_equal(*(forecast(prices, days, method, **keys) for method in ("ensemble", "adaptive")))
    assert not np.allclose(*(forecast(prices, days_from(7, 20), method) for method in ("ensemble", "adaptive")))


def test_a_days_forecast_depends_neither_on_the_start_of_the_backtest_nor_on_later_data():
    values, days = SHAPE - 10 * WIND + NOISE, days_from(7, 1, 45)
    last, times = days.window(44), SPAN.times(HOUR)
    garbled = {"prices": as_series(np.where(times < last.start, values, 999)), "wind": WIND + 9 * (times >= last.end)}
    assert np.array_equal(forecast(as_series(values), days, wind=WIND)[-1], forecast(days=last, **garbled)[0])


def test_it_goes_through_the_switch_to_quarter_hours_and_learns_their_pattern():
    sawtooth = np.tile([9, 3, -3, -9], len(HOURS)) * (SPAN.times(QUARTER_HOUR) >= QUARTER_HOURS_FROM)
    prices = as_series((SHAPE + NOISE).repeat(4) + sawtooth, QUARTER_HOUR)
    before, first = forecast(prices, days_from(9, 30, 2))
    assert (len(before), len(first)) == (24, 96)
    assert np.abs(first.reshape(24, 4).mean(axis=1) - SHAPE[:24]).mean() < 1.5
    # These days include the one of 25 hours. A forecast without the pattern would miss by 6.
    assert error(prices, days_from(10, 24, 4)) < 1.5


def test_flat_prices_and_a_flat_input_stay_flat():
    flat = np.full(len(HOURS), 30)
    assert forecast(as_series(flat), days_from(7, 20), wind=flat)[0] == pytest.approx(30)


def test_a_spike_yesterday_hardly_moves_the_forecast():
    values, day = SHAPE + 3 * NOISE, days_from(7, 20)
    values[(day.start - SPAN.start) // HOUR - 5] = 4000
    assert np.median(np.abs(forecast(as_series(values), day)[0] - SHAPE[:24])) < 6
