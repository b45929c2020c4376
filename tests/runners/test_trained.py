import shutil

import pytest

import stowatt
from stowatt.errors import InputError
from tests.support import ROOT, quick_case

VERSION_1 = ROOT / "tests" / "fixtures" / "version-1"
SHORT = {"start": "2025-03-28", "end": "2025-03-29", "policies.badp.paths": 4}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Trained policies on their own, away from their run folder."""
    run, alone = tmp_path_factory.mktemp("run"), tmp_path_factory.mktemp("alone")
    stowatt.run(quick_case("battery", **SHORT), ["expectation", "badp"], out=run)
    for policy in ("expectation", "badp"):
        shutil.copy(run / policy / "policy.npz", alone / f"{policy}.npz")
    return alone


def trained(folder, policy, keys):
    return quick_case("battery", **SHORT | {f"policies.{policy}.trained": folder / f"{policy}.npz"} | keys)


@pytest.mark.parametrize("policy", ["expectation", "badp"])
def test_another_currency_is_refused(folder, policy):
    with pytest.raises(InputError, match="trained with currency = EUR, and the case has NOK"):
        stowatt.bid(trained(folder, policy, {"currency": "NOK"}), "2025-03-28", policy)


@pytest.mark.parametrize(
    ("policy", "keys", "text"),
    [
        ("badp", {"market.grid_fee_per_mwh": 30}, "market.grid_fee_per_mwh = 0, where the case has 30"),
        ("badp", {"policies.badp.paths": 9}, "policies.badp.paths = 4, where the case has 9"),
        ("expectation", {"forecast.history_days": 3}, "forecast.history_days = 1, where the case has 3"),
        ("badp", {"currency": "eur", "plant.initial_level_mwh": 5, "policies.badp.paths": None}, None),
    ],
)
def test_a_key_that_shaped_the_learning_is_named_where_it_differs(folder, caplog, policy, keys, text):
    stowatt.run(trained(folder, policy, keys), policy)
    assert text in caplog.text if text else "trained" not in caplog.text


@pytest.mark.parametrize("keys", [{"market.grid_fee_per_mwh": 30}, {"forecast": {"method": "adaptive"}}])
def test_a_key_that_did_not_shape_the_learning_is_honoured_without_a_word(folder, caplog, keys):
    fresh = stowatt.run(quick_case("battery", **SHORT | keys), "expectation")
    assert stowatt.run(trained(folder, "expectation", keys), "expectation").totals.equals(fresh.totals)
    assert "trained" not in caplog.text


def test_given_thresholds_are_taken_in_place_of_trained_ones(tmp_path, caplog):
    tuned = stowatt.run(quick_case("district-heat"), "threshold", out=tmp_path)
    given = {"policies.threshold.low": 500, "policies.threshold.high": 600}
    both = quick_case("district-heat", **given, **{"policies.threshold.trained": tmp_path / "threshold/policy.npz"})
    cost = stowatt.run(both, "threshold").totals["threshold"]
    assert "policies.threshold.trained and" in caplog.text and "low and high are given" in caplog.text
    assert cost == stowatt.run(quick_case("district-heat", **given), "threshold").totals["threshold"]
    assert cost != tuned.totals["threshold"]


def version_1(file, keys):
    return stowatt.load_case(VERSION_1, {"policies.badp-w.trained": file} | keys)


def test_a_version_1_file_is_checked_against_its_run_folder(caplog):
    file = VERSION_1 / "badp-w" / "policy.npz"
    assert len(stowatt.bid(version_1(file, {}), "2025-03-28", "badp-w")) == 24
    assert not caplog.text
    stowatt.bid(version_1(file, {"market.grid_fee_per_mwh": 30}), "2025-03-28", "badp-w")
    assert "market.grid_fee_per_mwh = 0, where the case has 30" in caplog.text
    with pytest.raises(InputError, match="trained with currency = EUR"):
        stowatt.bid(version_1(file, {"currency": "NOK"}), "2025-03-28", "badp-w")


def test_a_version_1_file_on_its_own_bids_and_says_that_it_is_unchecked(tmp_path, caplog):
    file = shutil.copy(VERSION_1 / "badp-w" / "policy.npz", tmp_path)
    assert len(stowatt.bid(version_1(file, {}), "2025-03-28", "badp-w")) == 24
    assert "does not record the currency and keys" in caplog.text
