"""A warning that a key has no effect is checked against the results with and without that key."""

import pandas as pd
import pytest

import stowatt
from stowatt.cases.effects import matches
from stowatt.cases.key_values import key_values
from stowatt.runners.batch import Options
from stowatt.runners.unused import model_uses, policy_uses, warn_of_keys
from stowatt.studies.study import study
from stowatt.systems.table import SYSTEMS, system_class, system_of
from tests.support import SHARED, command, needs_shared, quick, quick_case

DAY = "2025-03-30"
ADAPTIVE = {"forecast": {"training_days": 21}}
SAMPLED = {
    "series": None,
    "start": None,
    "end": None,
    "timezone": "UTC",
    "forecast": {},
    "policies": {},
    "sampled": {"paths": 2, "steps": 12, "supply": 150, "demand": {"mean": 200}, "price": {"mean": 50, "noise": 30}},
}


def case_of(system, *changes):
    keys = quick(system)["overrides"] | {"start": DAY, "end": DAY}
    for change in changes:
        keys = {key: value for key, value in keys.items() if key not in change} | change
    return stowatt.load_case(system, keys)


def warnings(caplog):
    found = [text for text in caplog.messages if " has no " in text or " have no " in text]
    caplog.clear()
    return found


def outcome(case, action):
    kind, name = action.split()
    if kind == "bid":
        return stowatt.bid(case, DAY, name)
    return stowatt.solve(case, name).schedule if kind == "solve" else stowatt.run(case, name).schedules[name]


@pytest.mark.parametrize(
    ("system", "base", "action", "keys"),
    [
        ("battery", ADAPTIVE, "run expectation", {"market.day_ahead_limit_mw": 1, "market.surplus_price.slope": 0.5}),
        ("battery", ADAPTIVE, "bid expectation", {"forecast.refit_days": 5, "seed": 4}),
        (
            "battery",
            {"forecast.method": "adaptive", "forecast.history_days": 7},
            "bid expectation",
            {"forecast.history_days": 2},
        ),
        ("battery", {"forecast": {}}, "solve dispatch", {"forecast.method": "lasso"}),
        ("battery", {"policies.badp.paths": 4}, "run badp", {"policies.badp.horizon_days": 3}),
        (
            "battery",
            ADAPTIVE | {"start": "2025-03-28", "end": "2025-03-29"},
            "bid expectation",
            {"plant.final_level_mwh": 20},
        ),
        (
            "battery",
            ADAPTIVE | {"end": "2025-03-31"},
            "solve two-stage",
            {"plant.final_level_mwh": 20, "policies.two-stage.lookahead_days": 2},
        ),
        (
            "price-maker",
            {},
            "bid worst-case",
            {"activation.risk": 0.4, "market.non_delivery_penalty_per_mwh": 9, "seed": 1},
        ),
        (
            "battery-pool",
            {"forecast": {}},
            "run perfect-foresight",
            {"forecast.profile_days": 2, "activation.request_kw": 1, "market.imbalance_penalty_per_mwh": 900},
        ),
        (
            "battery-pool",
            {"policies.lookahead.scenarios": 0},
            "bid lookahead",
            {"market.imbalance_penalty_per_mwh": 900},
        ),
        (
            "seasonal-heat",
            {"forecast": {}, "policies.mpc.imbalance_grid": None},
            "bid mpc",
            {
                "plant.buoyancy_per_hour": 1,
                "policies.mpc.buoyancy": True,
                "policies.mpc.replan_minutes": 30,
                "forecast.imbalance_variation": 0.1,
            },
        ),
        (
            "seasonal-heat",
            {"forecast": {}},
            "solve dispatch",
            {"market.bid_points": 3, "forecast.level_memory_days": 1},
        ),
        ("district-heat", {}, "bid mpc", {"market.publication_hour": 0, "tree.horizon": 3, "seed": 3}),
        (
            "district-heat",
            {"forecast": {}},
            "run threshold",
            {"forecast.history_days": 2, "policies.threshold.tuning_paths": 2},
        ),
        (
            "district-heat",
            SAMPLED,
            "run sdp",
            {
                "policies.sdp.lookahead_hours": 1,
                "sampled.price.jump_noise": 50,
                "sampled.demand.cycles": 3,
                "timezone": "Asia/Tokyo",
            },
        ),
    ],
)
def test_a_key_that_changes_nothing_is_named(caplog, system, base, action, keys):
    without = outcome(case_of(system, base), action)
    assert not warnings(caplog)
    pd.testing.assert_frame_equal(outcome(case_of(system, base, keys), action), without)
    text = " ".join(warnings(caplog))
    assert [key for key in keys if key not in text] == []


@pytest.mark.parametrize(
    ("system", "keys", "policies", "named"),
    [
        ("pumped-hydro", {"market.day_ahead_limit_mw": 1}, ["rolling"], None),
        (
            "pumped-hydro",
            {"market.day_ahead_limit_mw": 1, "market.trading": "sequential"},
            ["rolling"],
            "day_ahead_limit_mw",
        ),
        ("pumped-hydro", {"plant.ramp_minutes": 0}, ["rolling"], "market.shortfall_price.slope"),
        ("pumped-hydro", {"plant.ramp_minutes": 0}, ["rolling", "price-volume"], None),
        (
            "pumped-hydro",
            {"forecast.intraday": 50, "market.trading": "day-ahead"},
            ["expectation"],
            "forecast.intraday",
        ),
        ("battery", {"forecast.method": "adaptive", "forecast.history_days": 2}, ["expectation", "badp"], None),
        ("battery", {"policies.badp.horizon_days": 3, "forecast.training_days": 365}, ["rolling"], None),
    ],
)
def test_a_key_is_named_only_if_no_chosen_policy_needs_it(caplog, system, keys, policies, named):
    case = stowatt.load_case(system, keys)
    warn_of_keys(system_of(case), policy_uses(case.settings, dict.fromkeys(policies)))
    assert named in caplog.text if named else not warnings(caplog)


def assert_silent_by_default(case, caplog):
    system = system_of(case)
    policies = dict.fromkeys(system.default_policies)
    warn_of_keys(system, policy_uses(case.settings, policies))
    warn_of_keys(system, model_uses(system, "solve", system.model_name(None)))
    if system.period:
        warn_of_keys(system, policy_uses(case.settings, {system.default_policy: None}, system.period.first))
    assert not warnings(caplog), case.name


@pytest.mark.parametrize("system", SYSTEMS)
def test_an_example_is_silent_even_with_every_default_spelled_out(system, caplog):
    case = stowatt.load_case(system)
    assert_silent_by_default(case, caplog)
    assert_silent_by_default(stowatt.load_case(system, case.resolved()), caplog)


@needs_shared
@pytest.mark.parametrize("name", ["battery-2020", "district-heat-thesis", "price-maker-small"])
def test_a_real_case_is_silent(name, caplog):
    assert_silent_by_default(stowatt.load_case(SHARED / "cases" / f"{name}.toml"), caplog)


@pytest.mark.parametrize("system", [name for name in SYSTEMS if name != "battery"])
def test_every_rule_names_keys_that_exist(system):
    more = {"district-heat": {"sampled": SAMPLED["sampled"]}, "price-maker": {"plant.battery": {"levels": [0, 1]}}}
    more |= {
        name: {"forecast.method": "adaptive", "forecast.inputs.wind": 1} for name in ("battery-pool", "seasonal-heat")
    }
    keys = set(key_values(stowatt.load_case(system).settings)) | {"--gap"}
    if system in more:
        keys |= set(key_values(case_of(system, SAMPLED if system == "district-heat" else more[system]).settings))
    patterns = [pattern for rule in system_class(system).key_rules.unused for pattern in rule.keys.split()]
    assert [pattern for pattern in patterns if not any(matches(key, pattern) for key in keys)] == []


@pytest.mark.parametrize("policy", ["expectation", "badp", "price-volume"])
def test_a_bid_reaches_the_final_level_where_the_case_has_no_end(policy, caplog):
    keys = {"end": None, "plant.final_level_mwh": 17, "market.volume_tick_mw": 0, "policies.badp.paths": 4}
    bids = stowatt.bid(case_of("battery", keys), DAY, policy)
    position_mw = bids["day_ahead_mw"]
    assert (0.95 * position_mw.clip(lower=0) + position_mw.clip(upper=0) / 0.95).sum() == pytest.approx(17)
    assert not warnings(caplog)


def test_a_bid_before_the_end_says_which_day_the_final_level_is_for(caplog):
    stowatt.bid(quick_case("battery", **{"plant.final_level_mwh": 17}), DAY)
    assert "applies to the end of 2025-04-02" in caplog.text


def test_a_sweep_names_a_varied_key_unless_some_point_needs_it(caplog):
    case = case_of("battery", {"forecast": {}})
    table = stowatt.sweep(case, {"policies.badp.paths": [5, 50], "forecast.training_days": [365]}, "rolling")
    assert table["profit_eur"].nunique() == 1
    assert [text.split()[0] for text in warnings(caplog)] == ["policies.badp.paths", "forecast.training_days"]
    grid = {"market.trading": ["day-ahead", "integrated"], "market.day_ahead_limit_mw": [1]}
    stowatt.sweep(case_of("pumped-hydro", {"forecast": {}}), grid, "rolling")
    assert not warnings(caplog)


def test_a_study_names_the_keys_that_it_replaces_and_seeds_that_it_does_not_repeat(caplog):
    keys = {"policies.threshold": {"low": 20, "high": 70, "tuning_paths": 2}}
    study("district-heat", [case_of("district-heat", SAMPLED, keys)], ["thresholds"], 2, Options())
    replaced, seeds = warnings(caplog)
    assert replaced.startswith("policies.threshold.low and policies.threshold.high have no effect: the study")
    assert seeds.startswith("--seeds")


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("solve district-heat --gap 0.1", "--gap has no effect: every model of district-heat is an LP"),
        ("run district-heat --policy no-storage --solver highs --time-limit 5", "--solver and --time-limit have no"),
        ("export district-heat model.lp --time-limit 5", "--time-limit has no effect: no solver was called"),
        ("solve district-heat --overwrite", "--overwrite has no effect"),
        ("solve district-heat --solver highs --time-limit 50", None),
    ],
)
def test_an_option_without_effect_is_named(arguments, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = command(*arguments.split(), "--set", "end=2025-03-24")
    assert result.exit_code == 0
    assert text in result.stderr if text else "no effect" not in result.stderr
