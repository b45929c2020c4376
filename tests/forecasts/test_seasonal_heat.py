import sys
from datetime import date, timedelta

import numpy as np
import pytest

from stowatt.data.calendar import QUARTER_HOUR, Period
from stowatt.errors import InputError
from stowatt.forecasts.seasonal_heat import imbalance
from stowatt.forecasts.seasonal_heat.scenarios import ScenarioMean, draw_days, source_weeks
from stowatt.forecasts.seasonal_heat.trees import as_arrays, fit_booster, predict
from tests.seasonal_heat_support import needs_learn, small_case

DAY = Period(date(2025, 3, 30), date(2025, 3, 30), "Europe/Amsterdam")
AT_ONCE = timedelta(0)


def test_sources_are_the_papers_lags_as_far_as_the_history_has_them():
    assert source_weeks(0, 110).tolist() == [1, 2, 50, 51, 52, 53, 54, 102, 103, 104, 105, 106]
    assert source_weeks(51, 52).tolist() == [1, 2, 3, 51, 52]
    assert source_weeks(10, 3).tolist() == [1, 2, 3]


def test_the_mean_is_that_of_drawn_scenarios():
    days = np.arange(110 * 7.0)
    scenarios = ScenarioMean({"price": np.repeat(days, 24)}, 1, 30, ["price"], 0)
    first_days = draw_days(20, len(days), 200_000, np.random.default_rng(0))
    assert scenarios.mean("price", np.array([20, 21]) * 168.0) == pytest.approx(first_days.mean() + 3, abs=1.5)


def test_spreading_out_restores_the_cheap_hours_and_keeps_each_weeks_mean():
    history = np.random.default_rng(0).uniform(0, 100, 110 * 168)
    scenarios, edges = ScenarioMean({"price": history}, 1, 2, ["price"], 0), np.arange(0, 169.0, 8)
    mean, spread = scenarios.mean("price", edges), scenarios.with_variation("price", edges, "price")
    assert np.sort(spread) == pytest.approx((np.arange(21) + 0.5) / 21 * 100, abs=3)
    assert spread.mean() == pytest.approx(mean.mean())
    assert spread.argsort().tolist() == mean.argsort().tolist()


def test_a_new_level_of_prices_carries_over_and_fades_but_leaves_demand_alone():
    history = np.repeat([30.0] * 106 + [50.0] * 4, 168)
    scenarios = ScenarioMean({"price": history, "demand": history}, 1, 12, ["price"], 70)
    first, later = np.array([0, 168.0]), np.array([10, 11]) * 168.0
    assert scenarios.mean("price", first) == pytest.approx(50)
    assert scenarios.mean("price", later) == pytest.approx(30 + 20 / np.e)
    assert scenarios.mean("demand", later) == pytest.approx(30)


@needs_learn
def test_trees_as_arrays_answer_as_xgboost_does():
    rows = np.random.default_rng(0).normal(size=(500, 3)).round(1)
    booster = fit_booster(rows, 5 + rows[:, 0] * rows[:, 1], 20, {"max_depth": 4}, "this test")
    assert predict(as_arrays(booster), rows) == pytest.approx(booster.inplace_predict(rows), abs=1e-4)


@pytest.mark.parametrize("minutes", [0, 15, 20, 1440])
def test_a_row_from_the_whole_day_equals_the_row_from_what_was_known(minutes):
    case, delay = small_case(), timedelta(minutes=minutes)
    rows = imbalance.day_inputs(case.series, DAY, QUARTER_HOUR, delay)
    assert len(rows) == 92
    for index in (0, 9, 91):
        now = DAY.start + index * QUARTER_HOUR
        known = {name: one.until(DAY.end if name == "day_ahead" else now - delay) for name, one in case.series.items()}
        assert imbalance.inputs(known, DAY, QUARTER_HOUR, now, now, delay).tolist() == [rows[index].tolist()]


@needs_learn
def test_the_tuned_forecast_beats_the_day_ahead_price_on_later_days(capfd):
    series, later = small_case().series, DAY.window(0, 20)
    forecast = imbalance.ImbalanceForecast(imbalance.fit(series, DAY.window(-27, 27), QUARTER_HOUR, AT_ONCE, 6, seed=0))
    rows = np.concatenate([imbalance.day_inputs(series, later.window(day), QUARTER_HOUR, AT_ONCE) for day in range(20)])
    (short, long), real = forecast.prices(rows), series["imbalance_short"].over(later)
    assert np.mean((short - real) ** 2) < 0.8 * np.mean((rows[:, 0] - real) ** 2)
    assert (long <= short).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("package", "trials"), [("xgboost", 0), ("optuna", 1)])
def test_a_missing_package_names_the_extra(monkeypatch, package, trials):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=r"stowatt\[learn\]"):
        imbalance.fit(small_case().series, DAY.window(-7, 7), QUARTER_HOUR, AT_ONCE, trials, seed=0)
