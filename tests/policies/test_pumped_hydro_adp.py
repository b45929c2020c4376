from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import lsq_linear

import stowatt
from stowatt.errors import InputError
from stowatt.forecasts.prices import PriceModel
from stowatt.policies.auctions.regression import boxed_weights, free_weights, influences, kernel_bounds
from stowatt.solvers.solver import Solver
from stowatt.systems.auctions.gates import at_gate
from stowatt.systems.battery.system import BatterySystem
from tests.auctions import BATTERY, HYDRO, LOSSLESS
from tests.pumped_hydro_support import every_day, history_case, hourly_prices
from tests.support import command

LEARNERS = ["badp", "badp-w", "addp"]


def test_free_weights_extrapolate():
    samples = np.array([[1.0, 1, 0], [2, 3, 0]])
    assert free_weights(samples, np.array([[3.0, 5, 7]])) == pytest.approx(np.array([[-1, 2]]))


def test_kernels_are_gaussian_and_add_up_to_the_log_of_their_number():
    squared = np.random.default_rng(0).uniform(10, 500, (3, 50))
    kernels = kernel_bounds(squared)
    assert kernels.sum(axis=1) == pytest.approx([np.log(50)] * 3)
    bandwidths = -squared / np.log(kernels)
    assert (bandwidths > 0).all() and bandwidths == pytest.approx(np.tile(bandwidths[:, :1], 50))


def test_boxed_weights_agree_with_scipys_bounded_least_squares():
    rng = np.random.default_rng(1)
    samples, influence = 40 + 8 * rng.normal(size=(20, 60)), rng.uniform(0, 5, 60)
    targets = np.array([0.9 * samples[3] + 4, 60 + 8 * rng.normal(size=60)])
    bounds = kernel_bounds(((targets[:, None] - samples) ** 2 * influence).sum(axis=2))
    root, weights = np.sqrt(influence), boxed_weights(samples, targets, influence)
    for ours, target, bound in zip(weights, targets, bounds, strict=True):
        theirs = lsq_linear((samples * root).T, target * root, (-bound, bound), method="bvls").x
        assert ours == pytest.approx(theirs, abs=1e-4)
    assert np.isclose(np.abs(weights), bounds, atol=1e-6).any()


def test_influences_by_hand():
    # The day-ahead price is half of yesterday's, and the intraday price minus twice the same day's.
    weekdays = [9.0] * 8
    model = PriceModel(
        np.array([[*weekdays, 0.5]]), np.array([[*weekdays, 0, 0, -2]]), np.ones((1, 1)), np.ones((1, 1))
    )
    assert influences(model, 3) == pytest.approx(np.array([[1.5 + 0.75 + 0.375, 0], [1.5 + 0.75, 0], [1.5, 0]]))


@pytest.mark.parametrize(
    "plant", [HYDRO, BATTERY | {"capacity_mwh": 40, "final_level_mwh": 20}], ids=["hydro", "battery"]
)
def test_with_certain_prices_the_learners_earn_what_perfect_foresight_does(plant):
    # Energy is cheapest late in the evening and dearest at dawn, so a policy must value what it carries overnight.
    prices = every_day([60] * 4 + [100] * 4 + [55] * 10 + [20] * 6)
    keys = {"start": "2024-04-02", "end": "2024-04-05", "policies.addp.iterations": 6}
    case = history_case(prices, plant, **keys, **{"policies.expectation.lookahead_days": 1})
    totals = stowatt.run(case, [*LEARNERS, "expectation", "perfect-foresight"]).totals
    assert totals[LEARNERS].to_numpy() == pytest.approx(totals["perfect-foresight"], rel=0.01)
    assert totals["expectation"] < 0.5 * totals["perfect-foresight"]


def test_the_learned_values_by_hand():
    # The store is emptied in the dear first hour, and that is all that a level at midnight is good for.
    case = history_case(every_day([80] + [30] * 23), LOSSLESS, start="2024-04-02", end="2024-04-04")
    result = stowatt.run(case, LEARNERS)
    for name in LEARNERS:
        table = result.tables[f"{name}/value_function"]
        assert len(table) == 3 * 11
        assert table["value"].to_numpy() == pytest.approx(80 * table["level_mwh"].to_numpy(), abs=0.5)


@pytest.mark.parametrize("policy", ["expectation", "badp-w"])
def test_a_store_that_takes_days_to_fill_reaches_its_final_level(policy):
    plant = BATTERY | {"capacity_mwh": 2000, "final_level_mwh": 700}
    case = history_case(plant=plant, end="2024-04-03", **{"policies.expectation.lookahead_days": 2})
    assert stowatt.run(case, policy).summary["policies"][policy]["final_level_mwh"] == pytest.approx(700)


@pytest.mark.parametrize("name", ["badp-w", "addp"])
def test_reoptimising_is_the_same_wherever_a_run_resumes(name):
    def end_tables(days, every):
        case = history_case(plant=BATTERY, end="2024-04-03", **{f"policies.{name}.reoptimise_days": every})
        system = BatterySystem(case)
        policy = system.ready_policy(name, Solver())
        views = [replace(at_gate(system.day_alone(day), policy), days_left=5 - day) for day in days]
        return [policy.end_table(view, policy.day_window(view)).tolist() for view in views]

    never, again = end_tables(range(4), 99), end_tables(range(4), 2)
    assert [one == other for one, other in zip(never, again, strict=True)] == [True, True, False, False]
    assert end_tables([3], 2) == again[3:]


def test_the_latent_variant_learns_on_a_short_history_and_trades_on_the_long_one():
    def run(**keys):
        result = stowatt.run(history_case(plant=BATTERY, **keys), "badp-w")
        return result.tables["badp-w/value_function"], result.schedules["badp-w"]["day_ahead_mw"]

    short, long = run(), run(**{"forecast.history_days": 2})
    latent = run(**{"forecast.history_days": 2, "policies.badp-w.history_days": 1})
    assert latent[0].equals(short[0]) and not latent[0].equals(long[0])
    assert latent[1].equals(long[1]) and not latent[1].equals(short[1])


@pytest.mark.parametrize("policy", LEARNERS)
def test_saved_values_are_plotted_and_used_again_without_learning(policy, tmp_path, monkeypatch):
    def case(**keys):
        return history_case(hourly_prices()[["day_ahead"]], BATTERY | {"capacity_mwh": 60}, end="2024-04-08", **keys)

    result = stowatt.run(case(), policy, out=tmp_path)
    assert command("report", tmp_path).exit_code == 0
    assert "Learned value functions" in (tmp_path / "report.html").read_text(encoding="utf-8")
    monkeypatch.setattr("stowatt.policies.auctions.value_functions.ValuePolicy.learn", None)
    trained = case(**{f"policies.{policy}.trained": tmp_path / policy / "policy.npz"})
    pd.testing.assert_frame_equal(stowatt.run(trained, policy).schedules[policy], result.schedules[policy])
    first = stowatt.bid(trained, "2024-03-30", policy)
    assert first["day_ahead_mw"].to_numpy() == pytest.approx(result.schedules[policy]["day_ahead_mw"][:24].to_numpy())
    assert len(stowatt.bid(trained, "2024-04-19", policy)) == 24


def test_a_bid_on_the_last_learned_day_does_not_take_it_for_the_end(tmp_path):
    def case(**keys):
        return history_case(every_day([80] + [30] * 23), BATTERY, start="2024-04-02", **keys)

    stowatt.run(case(end="2024-04-10"), "badp-w", out=tmp_path / "long")
    keys = {"end": None, "policies.badp-w.trained": tmp_path / "long" / "badp-w" / "policy.npz"}
    for day in (date(2024, 4, 10), date(2024, 4, 18)):
        assert stowatt.bid(case(**keys), day, "badp-w")["level_mwh"].iloc[-1] == pytest.approx(10)

    stowatt.run(case(end="2024-04-04"), "badp-w", out=tmp_path / "short")
    keys["policies.badp-w.trained"] = tmp_path / "short" / "badp-w" / "policy.npz"
    with pytest.raises(InputError, match=r"after a Saturday\. Train it on at least 8 days"):
        stowatt.bid(case(**keys), "2024-04-06", "badp-w")


def test_values_learned_for_another_trading_mode_are_refused(tmp_path):
    stowatt.run(history_case(plant=BATTERY), "badp", out=tmp_path)
    keys = {"policies.badp.trained": tmp_path / "badp" / "policy.npz", "market.trading": "sequential"}
    with pytest.raises(InputError, match=r'not trained for market\.trading = "sequential"'):
        stowatt.run(history_case(plant=BATTERY, **keys), "badp")
