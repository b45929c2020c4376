"""`stowatt forecast`, and the forecasts that runs share."""

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.forecasts.adaptive import AdaptiveModel
from stowatt.forecasts.ensemble import model as ensemble_model
from stowatt.forecasts.ensemble.model import EnsembleModel
from stowatt.forecasts.sharing import RecentForecasts
from stowatt.policies import price_forecaster
from stowatt.runners import scoring
from tests.support import command, command_json, quick_arguments, quick_case

TIMES = pd.date_range("2024-01-01", periods=24 * 33, freq="h", tz="UTC")
# Each day is 1 dearer than the day before, so last week's prices are 7 too low.
PRICES = pd.Series(
    np.where(TIMES.hour == 3, 10, np.where(TIMES.hour == 18, 90, 50)) + np.arange(len(TIMES)) // 24, TIMES
)
PLANT = {"charge_max_mw": 1, "discharge_max_mw": 1, "charge_efficiency": 1, "discharge_efficiency": 1}


def battery(prices=PRICES, capacity_mwh=1, **forecast):
    plant = PLANT | {"capacity_mwh": capacity_mwh}
    keys = {"system": "battery", "start": "2024-02-01", "plant": plant, "forecast": forecast}
    return stowatt.load_case(keys, series={"day_ahead": prices})


@pytest.fixture
def fits(monkeypatch):
    """The days for which the adaptive model is fitted, in a process that has made no forecast yet."""
    days, fit = [], AdaptiveModel.fit
    monkeypatch.setattr(price_forecaster, "RECENT", RecentForecasts())
    monkeypatch.setattr(AdaptiveModel, "fit", lambda *data, **keys: days.append(data[2]) or fit(*data, **keys))
    return days


def test_a_users_forecast_is_scored_beside_ours(tmp_path):
    (PRICES + 14).rename("price").rename_axis("time").to_csv(tmp_path / "own.csv")
    case = battery(day_ahead={"file": str(tmp_path / "own.csv")})
    result = stowatt.forecast(case, out=tmp_path / "out")
    scores = result.scores.set_index("method")
    assert list(scores.index) == ["adaptive", "ensemble", "own", "perfect-foresight"]
    assert list(scores.loc["own", ["mean_absolute_error_eur_mwh", "relative_error"]]) == pytest.approx([14, 2])
    assert scores.loc["own", "profit_eur"] == pytest.approx(stowatt.run(case, "expectation").totals.iloc[0])
    assert scores.loc["adaptive", "profit_eur"] == pytest.approx(stowatt.run(battery(), "expectation").totals.iloc[0])
    # Twice 80 from the cheap hour to the dear one, and 1 from carrying a charge through midnight.
    assert scores.loc["perfect-foresight", "profit_eur"] == pytest.approx(161)
    assert scores.loc["own", "share_of_perfect_foresight_pct"] == pytest.approx(scores.profit_eur["own"] / 1.61)
    misses = result.forecasts["adaptive_day_ahead_eur_mwh"] - PRICES["2024-02-01":].to_numpy()
    assert scores.loc["adaptive", "mean_absolute_error_eur_mwh"] == pytest.approx(misses.abs().mean())
    assert misses.abs().mean() < 1

    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "The day-ahead price and its forecasts" in page
    assert command("report", tmp_path / "out").exit_code == 0
    pd.testing.assert_frame_equal(stowatt.load_result(tmp_path / "out").scores, result.scores, check_dtype=False)


def test_the_forecast_that_is_scored_does_not_know_its_day():
    spoiled = PRICES.mask(TIMES >= "2024-02-02", 500)
    ours, theirs = (stowatt.forecast(battery(one), "adaptive").forecasts for one in (PRICES, spoiled))
    assert ours["adaptive_day_ahead_eur_mwh"].equals(theirs["adaptive_day_ahead_eur_mwh"])


@pytest.mark.parametrize(
    ("system", "policy"),
    [("battery", "expectation"), ("battery-pool", "lookahead"), ("seasonal-heat", "mpc"), ("district-heat", "mpc")],
)
def test_a_system_plans_on_both_shared_methods(system, policy, fits, monkeypatch):
    for name, value in {"MEMBERS": 1, "MEMBER_INTERVAL_DAYS": 7, "FEWEST_TRAINING_DAYS": 14}.items():
        monkeypatch.setattr(ensemble_model, name, value)  # since the examples have little history
    asked, expected, by_day = [], EnsembleModel.expected, scoring.forecast_by_day
    monkeypatch.setattr(scoring, "forecast_by_day", lambda case: asked.append("scoring") or by_day(case))
    monkeypatch.setattr(EnsembleModel, "expected", lambda *data: asked.append("ensemble") or expected(*data))
    keys = ["--set", "forecast.training_days=21", "--set", "end=2025-03-30", "--policy", policy]
    summary = command_json("forecast", *quick_arguments(system), *keys, "--method", "adaptive", "--method", "ensemble")
    adaptive, ensemble, perfect = summary["scores"]
    assert 0 < adaptive["mean_absolute_error_eur_mwh"] != ensemble["mean_absolute_error_eur_mwh"]
    assert min(one["gap_to_perfect_foresight_eur"] for one in (adaptive, ensemble)) >= -1e-6
    assert asked[0] == "ensemble"  # so a policy asked for it
    assert perfect["gap_to_perfect_foresight_eur"] == 0


def test_a_systems_own_method_is_scored_by_money_alone(tmp_path):
    case = quick_case("seasonal-heat", end="2025-03-28", **{"market.trading": "day-ahead"})
    scores = stowatt.forecast(case, "scenarios", out=tmp_path).scores
    assert list(scores) == ["method", "cost_eur", "gap_to_perfect_foresight_eur"]
    assert scores["cost_eur"][0] == pytest.approx(stowatt.run(case, "mpc").totals["mpc"])


def test_a_users_intraday_forecast_is_the_one_that_is_scored(tmp_path):
    (PRICES + 5).rename("price").rename_axis("time").to_csv(tmp_path / "own.csv")
    keys = {"system": "battery", "start": "2024-02-01", "plant": PLANT | {"capacity_mwh": 1}}
    own = {"forecast.intraday.file": str(tmp_path / "own.csv")}
    case = stowatt.load_case(keys, own, series={"day_ahead": PRICES, "intraday": PRICES + 2})
    assert stowatt.forecast(case, "own").scores["intraday_error_eur_mwh"][0] == pytest.approx(3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["battery", "--method", "ensemle"], "Did you mean 'ensemble'"),
        (["battery", "--method", "own"], "Set forecast.day_ahead"),
        (["battery", "--policy", "rolling"], "needs no forecast"),
        (["battery-pool", "--policy", "baseline"], "uses no price forecast"),
        (["price-maker"], "forecasts no day-ahead price"),
    ],
)
def test_what_cannot_be_scored_is_refused(arguments, message):
    result = command("forecast", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


def test_the_points_of_a_sweep_share_one_forecast(fits):
    table = stowatt.sweep(battery(), {"plant.capacity_mwh": [1, 2, 3]}, "expectation")
    assert len(fits) == 2
    price_forecaster.RECENT = RecentForecasts()
    alone = stowatt.run(battery(capacity_mwh=3), "expectation")
    assert table["profit_eur"].iloc[-1] == alone.totals.iloc[0]


def test_other_data_or_keys_get_a_forecast_of_their_own(fits):
    cases = [battery(), battery(PRICES.mask(TIMES[99] == TIMES, 0)), battery(training_days=20), battery(holidays=[])]
    for case in [*cases, battery()]:
        stowatt.run(case, "expectation")
    assert len(fits) == 2 * len(cases)


def test_the_forecast_that_has_gone_longest_without_use_makes_room():
    recent = RecentForecasts(most_bytes=16)
    for key in "abac":
        recent.take(key)
        recent.keep(key, np.zeros(1))
    assert [recent.take(key) is None for key in "abc"] == [False, True, False]
