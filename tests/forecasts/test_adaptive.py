from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

import stowatt
from stowatt.data.calendar import DAY, HOUR, QUARTER_HOUR, Period
from stowatt.data.generated import generated_prices
from stowatt.data.series import TimeSeries
from stowatt.forecasts.adaptive import AdaptiveModel
from stowatt.forecasts.clock_days import to_clock_days
from stowatt.forecasts.holidays import holidays_between
from stowatt.forecasts.ridge import cross_products_by_part, fit_pooled_ridge
from tests.support import needs_shared, shared_case

SPAN = Period(date(2024, 1, 1), date(2024, 5, 31), "UTC")
MONDAY = Period(date(2024, 5, 13), date(2024, 5, 13), "UTC")
SHAPE = 50 + 20 * np.sin(np.arange(24) / 4)
NOISE = np.random.default_rng(0).normal(size=(SPAN.days, 24))


def as_series(values, step=HOUR):
    return TimeSeries("series.price", SPAN.start, step, np.ravel(values).astype(float))


def forecast(series, day=MONDAY, inputs=(), **options):
    slots = [HOUR, QUARTER_HOUR][: len(series)]
    return AdaptiveModel.fit(series, slots, day, inputs=inputs, **options).expected(series, inputs, day, None)


@pytest.mark.parametrize("heights", [(4, 1, 4, 1, 1, 4), (1, 4), (4, 4)])
def test_inputs_that_all_slots_share_give_the_products_of_their_repetition(heights):
    rng = np.random.default_rng(0)
    rows = [rng.normal(size=(height, 9)) for height in heights]
    repeated, parts = np.stack(np.broadcast_arrays(*rows)), (slice(0), slice(6), slice(6, 9))
    for part, products in zip(parts, cross_products_by_part(rows, parts), strict=True):
        assert products == pytest.approx(np.einsum("isd,jsd->sij", repeated[:-1, :, part], repeated[..., part]))


def test_the_pooled_ridge_is_two_of_scikit_learns():
    rng = np.random.default_rng(1)
    inputs, targets = rng.normal(size=(30, 4, 3)) * [1, 10, 100], rng.normal(size=(30, 4))
    size = np.sqrt((inputs**2).mean(axis=(0, 1)))
    pooled = Ridge(5, fit_intercept=False).fit((inputs / size)[:, 1::2].reshape(-1, 3), targets[:, 1::2].ravel()).coef_
    own = Ridge(9, fit_intercept=False).fit(inputs[:, 3] / size, targets[:, 3] - inputs[:, 3] / size @ pooled).coef_
    assert fit_pooled_ridge(inputs, targets, 2, 5, 9)[3] == pytest.approx((pooled + own) / size)


def test_a_holiday_is_forecast_as_a_sunday():
    days_off = holidays_between(SPAN.first, SPAN.last, None)
    cheap = np.array([(day := SPAN.first + k * DAY).weekday() == 6 or day in days_off for k in range(SPAN.days)])
    series, whit_monday = [as_series(SHAPE - 15 * cheap[:, None] + NOISE)], MONDAY.window(7)
    assert np.mean(forecast(series) - SHAPE) == pytest.approx(0, abs=2)
    assert np.mean(forecast(series, whit_monday) - SHAPE) == pytest.approx(-15, abs=3)
    assert np.mean(forecast(series, whit_monday, holidays=[]) - SHAPE) == pytest.approx(0, abs=4)
    assert np.mean(forecast(series, holidays=[MONDAY.first]) - SHAPE) < -10


def test_an_input_that_drives_the_price_is_used():
    wind = np.random.default_rng(2).uniform(0, 30_000, (SPAN.days, 24))
    prices = SHAPE - wind / 1000 + NOISE
    real = prices[(MONDAY.first - SPAN.first).days]
    with_wind, without = (forecast([as_series(prices)], inputs=inputs) for inputs in ([as_series(wind)], []))
    assert np.abs(with_wind - real).mean() < 0.3 * np.abs(without - real).mean()


def test_a_spike_yesterday_hardly_moves_later_days():
    prices = SHAPE + 5 * NOISE
    prices[(MONDAY.first - SPAN.first).days - 1, 23] = 3000
    assert np.median(np.abs(forecast([as_series(prices)], MONDAY.window(0, 7)) - SHAPE)) < 4


def test_flat_prices_stay_flat():
    series = [as_series(np.full(SPAN.days * 24, 30)), as_series(np.full(SPAN.days * 96, 30), QUARTER_HOUR)]
    assert forecast(series, MONDAY.window(0, 3)) == pytest.approx(np.full((3, 120), 30))


def test_published_day_ahead_prices_give_the_shape_of_the_quarter_hours():
    series = [as_series(column, QUARTER_HOUR) for column in generated_prices(SPAN, seed=1).to_numpy().T]
    week = MONDAY.window(0, 7)
    day_ahead, intraday = to_clock_days(series[0], week, HOUR), to_clock_days(series[1], week, QUARTER_HOUR)
    model = AdaptiveModel.fit(series, [HOUR, QUARTER_HOUR], MONDAY)
    rows = np.vstack([model.expected(series, [], week.window(k), day_ahead[k]) for k in range(7)])
    assert np.array_equal(rows[:, :24], day_ahead)
    assert np.abs(rows[:, 24:] - intraday).mean() < 0.7 * np.abs(day_ahead.repeat(4, axis=1) - intraday).mean()


@pytest.mark.parametrize("training_days", [30, 365])
def test_a_fit_that_goes_on_from_yesterdays_is_a_fresh_fit(training_days):
    values = generated_prices(SPAN, seed=1).to_numpy(copy=True).T
    # The gap is filled otherwise once the day after it is known, so that day's fit cannot go on from the one before.
    values[0, (MONDAY.first - SPAN.first).days * 96 + 80 :][:24] = np.nan
    whole = [replace(as_series(column, QUARTER_HOUR), interpolate=True) for column in values]
    model, slots = None, [HOUR, QUARTER_HOUR]
    for day in map(MONDAY.window, range(4)):
        series, inputs = [one.until(day.start) for one in whole], [whole[1].until(day.end)]
        fit = partial(AdaptiveModel.fit, series, slots, day, inputs=inputs, training_days=training_days)
        model, fresh = fit(earlier=model), fit()
        assert np.array_equal(*(one.expected(series, inputs, day.window(0, 2), None) for one in (model, fresh)))
        assert np.array_equal(model.day_ahead_residuals, fresh.day_ahead_residuals)


@needs_shared
def test_it_beats_last_weeks_prices_on_real_ones():
    series = list(stowatt.load_case(shared_case("pumped-hydro-winter")).series.values())
    days = Period(date(2020, 6, 24), date(2020, 7, 28), "Europe/Berlin")
    real = pd.DataFrame(to_clock_days(series[0], days, HOUR))
    ours = np.vstack([forecast(series[:1], days.window(k)) for k in range(7, days.days)])
    assert np.abs(ours - real[7:]).mean(axis=None) < 0.8 * np.abs(real - real.shift(7))[7:].mean(axis=None)
