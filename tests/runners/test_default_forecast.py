import json

import pytest

import stowatt
from stowatt.errors import InputError
from stowatt.runners.backtest import fingerprint
from stowatt.runners.batch import Options
from stowatt.studies.study import study
from tests.support import ROOT

VERSION_1 = ROOT / "tests" / "fixtures" / "version-1"
LASSO, ADAPTIVE = {"forecast.method": "lasso"}, {"forecast.method": "adaptive"}


def battery(keys=None):
    days = {
        "start": "2025-03-28",
        "end": "2025-03-29",
        "forecast": {"training_days": 14},
        "market.volume_tick_mw": None,
    }
    return stowatt.load_case("battery", days | (keys or {}))


def position(case, **options):
    return stowatt.run(case, "expectation", **options).schedules["expectation"]["day_ahead_mw"].tolist()


@pytest.mark.parametrize("system", ["battery", "pumped-hydro"])
@pytest.mark.parametrize(
    ("forecast", "method"),
    [
        ({}, "adaptive"),
        ({"training_days": 30, "refit_days": 2, "holidays": ["2025-03-28"]}, "adaptive"),
        ({"history_days": 7}, "lasso"),
        ({"history_days": 2, "method": "adaptive"}, "adaptive"),
    ],
)
def test_the_default_is_adaptive_unless_a_key_of_the_lasso_is_set(system, forecast, method):
    assert stowatt.load_case(system, {"forecast": forecast}).settings.forecast.method == method


def test_a_run_folders_case_repeats_the_default_forecast(tmp_path):
    assert position(battery(), out=tmp_path) == position(tmp_path) == position(battery(ADAPTIVE))


def test_a_policy_trained_with_the_lasso_keeps_it_unless_the_case_names_a_method(tmp_path):
    trained = {"policies.expectation.trained": VERSION_1 / "expectation" / "policy.npz", "end": "2025-03-31"}
    lasso = position(battery(trained | LASSO))
    assert position(battery(trained), out=tmp_path) == position(tmp_path) == lasso
    assert position(battery(trained | ADAPTIVE)) == position(battery({"end": "2025-03-31"})) != lasso
    assert fingerprint(battery(trained)) != fingerprint(battery(trained | ADAPTIVE))


def test_a_run_begun_with_the_lasso_as_its_default_is_resumed_only_with_the_lasso(tmp_path):
    begun = {"format_version": 1, "fingerprint": "05c24b732118e60e3ff3decf2b702dc3d355744f4276858508185cc03d07c493"}
    (tmp_path / "_progress").mkdir()
    (tmp_path / "_progress" / "summary.json").write_text(json.dumps(begun))
    with pytest.raises(InputError, match="cannot resume"):
        stowatt.run(battery({"forecast": {}}), "rolling", out=tmp_path, resume=True)
    assert stowatt.run(battery({"forecast": {"method": "lasso"}}), "rolling", out=tmp_path, resume=True).totals.iloc[0]


def test_a_sweep_over_the_days_of_history_takes_the_lasso_and_its_folder_says_so(tmp_path):
    table = stowatt.sweep(battery(), {"forecast.history_days": [1]}, "expectation", out=tmp_path)
    lasso = stowatt.run(battery(LASSO | {"forecast.history_days": 1}), "expectation")
    assert table["profit_eur"].tolist() == lasso.totals.tolist()
    assert stowatt.load_case(tmp_path).settings.forecast.method == "lasso"


def test_a_study_takes_the_lasso(tmp_path, monkeypatch):
    monkeypatch.setattr("stowatt.studies.pumped_hydro.parts.SCENARIOS", ())
    study("battery", [battery()], ["scenarios"], 1, Options(out=tmp_path))
    [run] = (tmp_path / "runs").iterdir()
    assert stowatt.load_case(run).settings.forecast.method == "lasso"
