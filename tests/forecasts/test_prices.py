from datetime import date

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from stowatt.data.calendar import HOUR, QUARTER_HOUR, Period
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError
from stowatt.forecasts import lasso
from stowatt.forecasts.clock_days import from_clock_days, to_clock_days
from stowatt.forecasts.lattice import cluster, transitions
from stowatt.forecasts.prices import PriceModel

SPAN = Period(date(2023, 1, 2), date(2023, 10, 28), "UTC")
DAY_AFTER = SPAN.window(SPAN.days)


def as_series(values, period=SPAN, step=HOUR):
    return TimeSeries("series.price", period.start, step, np.ravel(values).astype(float), period.timezone)


@pytest.fixture(scope="module")
def known_process():
    """Each hour keeps 0.7 of yesterday's, Sundays are 20 cheaper, and intraday is 1.5 times that day's day-ahead."""
    rng, days = np.random.default_rng(0), [np.full(24, 40.0)]
    for offset in range(1, SPAN.days):
        days.append(12 + 0.7 * days[-1] - 20 * (offset % 7 == 6) + rng.normal(0, 3, 24))
    series = [as_series(days), as_series(1.5 * np.array(days) + rng.normal(0, 0.1, (SPAN.days, 24)))]
    model = PriceModel.fit(series, [HOUR, HOUR], DAY_AFTER, lag_days=1)
    return model, model.history(series, DAY_AFTER)


def test_the_model_finds_a_known_process_days_ahead(known_process):
    model, history = known_process
    sunday = 12 + 0.7 * history[0, :24] - 20
    rows = model.days_ahead(history, DAY_AFTER.window(0, 2))
    assert np.abs(rows[:, :24] - [sunday, 12 + 0.7 * sunday]).mean() < 1
    published = sunday + 4
    assert np.abs(model.next_day(history, DAY_AFTER.first, published)[24:] - 1.5 * published).mean() < 1


def test_samples_have_the_forecast_as_their_mean_and_the_noise_of_the_process(known_process):
    model, history = known_process
    samples = model.next_day(np.tile(history, (4000, 1, 1)), DAY_AFTER.first, rng=np.random.default_rng(1))
    assert samples.mean(axis=0) == pytest.approx(model.next_day(history, DAY_AFTER.first), abs=0.3)
    assert samples[:, :24].std(axis=0).mean() == pytest.approx(3, rel=0.1)
    assert np.corrcoef(samples[:, 5], samples[:, 29])[0, 1] > 0.99


def test_the_lasso_is_scikit_learns_at_one_of_its_penalties_and_is_cached(monkeypatch):
    rng = np.random.default_rng(2)
    inputs = rng.normal(size=(80, 12)) * np.arange(1, 13)
    target = 5 + 2 * inputs[:, 0] - inputs[:, 3] + rng.normal(size=80)
    fitted = lasso.fit_lasso(inputs, target[:, None], seed=0)
    standard = (inputs - inputs.mean(axis=0)) / inputs.std(axis=0)
    penalties = np.abs(standard.T @ target).max() / 80 * np.geomspace(1, lasso.SMALLEST_PENALTY, lasso.PENALTIES)
    theirs = np.array([Lasso(alpha, tol=1e-8).fit(standard, target).predict(standard) for alpha in penalties])
    assert np.abs(theirs - lasso.predict(fitted, inputs).T).max(axis=1).min() < 0.02
    assert fitted[0, [1, 4]] == pytest.approx([2, -1], abs=0.3)
    monkeypatch.setattr(lasso, "_fit", None)
    assert np.array_equal(lasso.fit_lasso(inputs, target[:, None], seed=0), fitted)


def test_too_short_a_history_names_the_first_day_that_works():
    with pytest.raises(InputError, match=r"has 10 days of history .* Begin on 2023-01-16"):
        PriceModel.fit([as_series(np.ones(24 * 30))], [HOUR], SPAN.window(10))


@pytest.mark.parametrize(
    ("day", "by_clock", "back"),
    [
        (date(2024, 3, 31), [0, 1, 1.5, 2, 3], [0, 1, 2, 3, 4]),
        (date(2024, 10, 27), [0, 1, 2.5, 4, 5], [0, 1, 2.5, 2.5, 4]),
    ],
)
def test_a_clock_change_becomes_24_hours_and_comes_back(day, by_clock, back):
    period = Period(day, day, "Europe/Berlin")
    rows = to_clock_days(as_series(np.arange(period.steps(HOUR)), period), period, HOUR)
    assert rows.shape == (1, 24) and rows[0, :5].tolist() == by_clock
    quarters = from_clock_days(rows, period, QUARTER_HOUR)
    assert len(quarters) == period.steps(QUARTER_HOUR) and quarters[:20:4].tolist() == back


def test_clusters_are_centred_on_medians_and_transitions_are_counted():
    points = np.array([[0.0], [1], [5], [100], [101], [130]])
    centres, members = cluster(points, 2, np.random.default_rng(0))
    assert centres[members, 0].tolist() == [1, 1, 1, 101, 101, 101]
    chances = transitions(np.array([0, 0, 0, 2]), np.array([1, 1, 2, 0]), 3)
    assert chances == pytest.approx(np.array([[0, 2 / 3, 1 / 3], [0.25, 0.5, 0.25], [1, 0, 0]]))
