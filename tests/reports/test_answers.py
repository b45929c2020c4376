"""The figures of the first screen, against hand-worked values."""

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.reports.bands import band_of_mean, band_of_total
from stowatt.reports.contents import overview
from stowatt.reports.earnings import worst_drawdown
from stowatt.reports.page import render
from tests.support import command, quick_arguments, quick_case

PLANT = {
    "capacity_mwh": 2,
    "charge_max_mw": 2,
    "discharge_max_mw": 2,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}
COSTS = {"plant.capital_cost": 1000, "plant.capital_cost_per_mwh": 30_000, "plant.capital_cost_per_mw": 6000}
TERMS = {"plant.discount_rate": 0.1, "plant.lifetime_years": 2}


def square_wave(days, changes=None, **series):
    """Prices are 10 until noon and 60 after, so each MWh of a lossless battery earns 50 a day."""
    times = pd.date_range("2025-01-30", periods=24 * days, freq="h", tz="UTC")
    prices = pd.Series(np.where(times.hour < 12, 10.0, 60.0), times)
    series = {name: make(prices) for name, make in series.items()}
    return stowatt.load_case({"system": "battery", "plant": PLANT}, changes, {"day_ahead": prices, **series})


def cells(result, column=1):
    return {row[0]: row[column] for row in overview(result).tables[0].rows if len(row) > 1}


def figure(result, title):
    return next(one for one in result.plot() if one.layout.title.text.startswith(title))


def test_a_stores_figures_and_its_appraisal():
    result = stowatt.run(square_wave(28, COSTS | TERMS), ["rolling", "perfect-foresight"])
    assert overview(result).headline == "The battery could have earned 2,800 EUR in 28 days"
    value = 36_500 / 1.1 + 36_500 / 1.21 - 73_000
    assert result.summary["investment"]["policies"]["rolling"] == pytest.approx(
        {"yearly_gain": 36_500, "payback_years": 2, "net_present_value": value}
    )
    shown = cells(result)
    assert (shown["per MW and year"], shown["share of perfect foresight"]) == ("18,250", "100.0 %")
    assert shown["95 % band of the profit"] == "2,800 to 2,800"
    assert cells(result, 2)["really differs from rolling"] == "not shown"
    months = figure(result, "Money by month").data[-1]
    assert dict(zip(months.x, months.y, strict=True)) == {"Jan 2025": 200, "Feb 2025": 2600}
    power = np.array(figure(result, "Power by day and hour").data[0].z)
    assert power.shape == (24, 28) and power[:12].sum(axis=0) == pytest.approx(2)
    assert "<td>18,250</td>" in result._repr_html_() and "18,250" in str(result)


def test_the_spread_bet_is_set_apart_and_pays_for_no_plant():
    keys = COSTS | {"market.day_ahead_limit_mw": 1}
    result = stowatt.run(square_wave(2, keys, intraday=lambda prices: prices + 1), "rolling")
    shown = cells(result)
    assert (shown["of which the plant's own"], shown["of which the spread bet"]) == ("200.00", "48.00")
    assert shown["per MW and year, without the bet"] == "18,250"
    assert result.summary["investment"]["policies"]["rolling"]["yearly_gain"] == pytest.approx(36_500)
    assert "48.00 EUR come from a bet" in render(result).partition('class="cautions"')[2].partition("</section>")[0]


def test_a_site_is_appraised_on_what_the_store_adds_without_the_bet():
    case = square_wave(2, COSTS, intraday=lambda prices: prices + 1, load=lambda prices: 0 * prices + 1)
    result = stowatt.run(case, "rolling")
    assert result.summary["investment"]["policies"]["rolling"]["yearly_gain"] == pytest.approx(36_500)
    assert "load" in [trace.name for trace in figure(result, "Schedule").data]


def test_limits_show_in_the_schedule():
    result = stowatt.solve(square_wave(2, availability=lambda prices: 1.0 * (prices.index.day == 30) + 0 * prices))
    assert result.tables["limits"]["charge_max_mw"].tolist() == [2] * 24 + [0] * 24
    assert "power available" in [trace.name for trace in figure(result, "Schedule").data]


def test_a_size_sweep_marks_the_best_net_present_value(tmp_path):
    # With 0.25 MW, 12 cheap hours fill only 3 MWh.
    keys = TERMS | {"plant.capital_cost_per_mwh": 20_000, "plant.upkeep_share": 0.1, "plant.discharge_max_mw": 0.25}
    grid = {"plant.capacity_mwh": [1, 3, 6], "plant.charge_max_mw": [0.125, 0.25]}
    table = stowatt.sweep(square_wave(1, keys), grid, "rolling", out=tmp_path)
    values = (365 * 50 * np.array([1, 1, 1.5, 3, 1.5, 3]) - 2000 * table["plant.capacity_mwh"]) * (1 / 1.1 + 1 / 1.21)
    values -= 20_000 * table["plant.capacity_mwh"]
    assert table["net_present_value_eur"].tolist() == pytest.approx(values.tolist())
    result = stowatt.load_result(tmp_path)
    assert result.summary["best_points"] == {"rolling": 4}
    assert "plant.capacity_mwh = 3 and plant.charge_max_mw = 0.25" in overview(result).headline
    heat, star = figure(result, "Net present value by").data
    assert np.array(heat.z).T.ravel() == pytest.approx(values.to_numpy(), abs=0.01)
    assert (round(star.x[0]), round(star.y[0])) == (1, 1)


def test_a_discount_rate_needs_a_capital_cost_and_a_tank_a_benchmark(caplog):
    assert "investment" not in stowatt.solve(square_wave(1, TERMS)).summary
    assert "have no effect: the plant has no capital cost" in caplog.text
    tank = stowatt.run(quick_case("district-heat", **COSTS), "perfect-foresight")
    assert "--policy no-storage" in tank.summary["warnings"][-1]


def test_a_trained_policy_serves_whatever_the_plant_costs(tmp_path, caplog):
    first = stowatt.run(quick_case("battery", end="2025-03-28"), "expectation", out=tmp_path)
    keys = COSTS | TERMS | {"policies.expectation.trained": tmp_path / "expectation" / "policy.npz"}
    again = stowatt.run(quick_case("battery", end="2025-03-28", **keys), "expectation")
    assert again.totals.equals(first.totals) and "trained with" not in caplog.text


def test_a_tanks_saving_is_against_no_storage():
    result = stowatt.run(quick_case("district-heat"), ["no-storage", "perfect-foresight"])
    saving = result.totals["no-storage"] - result.totals["perfect-foresight"]
    assert overview(result).headline == f"The tank could have saved {saving:,.0f} EUR in 3 days"
    assert figure(result, "Cumulative saving").data[0].y[-1] == pytest.approx(saving, abs=0.01)
    *parts, total = figure(result, "Money by month").data
    assert sum(part.y[0] for part in parts) == pytest.approx(result.totals["perfect-foresight"]) == total.y[0]


@pytest.mark.parametrize(
    ("system", "policy"), [("battery", "expectation"), ("battery", "two-stage"), ("battery-pool", "lookahead")]
)
def test_a_run_keeps_the_forecast_that_its_bid_shows(system, policy):
    case = quick_case(system, start="2025-03-30", end="2025-03-30", **{"forecast.method": "lasso"})
    column, result = "expected_day_ahead_price_eur_mwh", stowatt.run(case, policy)
    kept = result.tables[f"{policy}/price_forecast"][column]
    bidder = "expectation" if policy == "two-stage" else policy  # whose draws are centred on that forecast
    assert kept.tolist() == pytest.approx(stowatt.bid(case, "2025-03-30", bidder)[column].tolist(), abs=1e-5)
    real, expected = figure(result, "The forecast against").data
    assert expected.y == pytest.approx(kept.tolist(), abs=1e-3) and real.y != expected.y


def test_the_terminal_follows_the_pages_order():
    text = command("run", *quick_arguments("battery"), "--policy", "rolling", "--policy", "expectation").stdout
    order = ["The battery earned", "policy expectation", "What did it", "From where?", "How sure", "rolling knows"]
    assert sorted(order, key=text.index) == order


@pytest.mark.parametrize(
    ("daily", "found"), [([5, -2, 1, -4, 9, -3], (5, 1, 3)), ([-1, -2, 9], (3, 0, 1)), ([1, 0, -2], (2, 2, 2))]
)
def test_the_worst_drawdown(daily, found):
    assert worst_drawdown(pd.Series(daily, dtype=float)) == found


def test_a_band_of_few_samples_is_as_wide_as_students():
    samples = np.array([3.0, 9, 4, 8, 6, 5, 7, 6])
    half = 2.3646 * samples.std(ddof=1) / np.sqrt(8)
    assert band_of_mean(samples) == pytest.approx((6 - half, 6, 6 + half), abs=0.1 * half)


def test_a_band_draws_whole_weeks():
    assert band_of_total(np.ones(27)) is None
    weekends = np.resize([1.0, 1, 1, 1, 1, 50, 50], 30)
    assert band_of_total(weekends) == pytest.approx([weekends.sum()] * 3)
