from datetime import date

import numpy as np
import pandas as pd
import pytest
import tomli_w

import stowatt
from stowatt.errors import InputError
from stowatt.systems.district_heat.system import DistrictHeatSystem
from tests.district_heat_support import (
    DATA,
    HONEST,
    PLANT,
    POLICIES,
    SAMPLED,
    SHORT,
    UNTUNED,
    day_case,
    example,
    sampled_case,
)
from tests.support import command, needs_shared, shared_case


def assert_sound(result, plant, hours):
    """Recompute the balances and the money from each schedule, and see that none beats perfect foresight."""
    for name, table in result.schedules.items():
        level_mwh = table["level_mwh"]
        before_mwh = level_mwh.groupby(table.get("path", level_mwh * 0)).shift(fill_value=plant.initial_level_mwh)
        stored_mw = plant.charge_efficiency * (table["waste_to_tank_mw"] + table["boiler_to_tank_mw"])
        expected_mwh = (1 - plant.standing_loss_per_hour) ** hours * before_mwh + hours * (
            stored_mw - table["discharge_mw"]
        )
        assert level_mwh.to_numpy() == pytest.approx(expected_mwh.to_numpy(), abs=1e-5)
        met_mw = (
            table["waste_to_demand_mw"]
            + table["boiler_to_demand_mw"]
            + plant.discharge_efficiency * table["discharge_mw"]
        )
        assert (met_mw + table["unmet_mw"]).to_numpy() == pytest.approx(table["demand_mw"].to_numpy(), abs=1e-5)
        bill = table["price_eur_mwh"] @ (table["boiler_to_demand_mw"] + table["boiler_to_tank_mw"])
        bill += (plant.unmet_demand_cost_per_mwh or 0) * table["unmet_mw"].sum()
        figures = result.summary["policies"][name]
        assert figures["cost"] == pytest.approx(hours * bill / figures.get("paths", 1))
        assert figures["cost"] == pytest.approx(sum(figures["money"].values()))
        assert figures["cost"] >= result.totals["perfect-foresight"] - 1e-4


def test_every_policy_runs_on_the_same_sampled_paths(tmp_path):
    case = sampled_case(SHORT | UNTUNED)
    result = stowatt.run(case, POLICIES, out=tmp_path)
    assert_sound(result, case.settings.plant, 1)
    assert len({tuple(table["price_eur_mwh"]) for table in result.schedules.values()}) == 1
    costs = result.tables["mpc/paths"]["cost_eur"]
    assert result.summary["policies"]["mpc"]["standard_error"] == pytest.approx(costs.sem())
    assert result.tables["perfect-foresight/paths"]["cost_eur"][0] == pytest.approx(stowatt.solve(case).objective)
    assert "Mean cost as paths are added" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_sampled_paths_cost_the_same_on_two_workers_and_with_fewer_saved():
    settings = {"policies.mpc.forecast": "thesis", "policies.parametric-mpc": {"tuning_paths": 1, "horizon": 4}}
    settings |= {"sampled.steps": 15, "sampled.supply": 190}
    policies = ["mpc", "parametric-mpc", "perfect-foresight"]
    one = stowatt.run(sampled_case(settings), policies)
    two = stowatt.run(sampled_case(settings | {"sampled.saved_paths": 1}), policies, jobs=2)
    assert one.totals.equals(two.totals)
    assert two.schedules["mpc"].equals(one.schedules["mpc"][:15])


def test_every_policy_runs_on_a_short_day_of_mixed_steps_with_gaps_and_negative_prices():
    demand_mw = DATA["demand_mw"].mask(DATA.index.hour == 7)
    prices = DATA["price_eur_mwh"].resample("30min").ffill() - 60
    day = date(2025, 3, 30)
    overrides = {"start": day, "end": day, "series.demand.gaps": "interpolate", "series.supply": 60}
    overrides |= {"plant.boiler_max_mw": 70, "plant.initial_level_mwh": 20, "forecast.history_days": 3}
    case = stowatt.load_case("district-heat", SHORT | UNTUNED | overrides, {"demand": demand_mw, "price": prices})
    result = stowatt.run(case, POLICIES)
    assert_sound(result, case.settings.plant, 0.5)
    assert len(result.schedules["sdp"]) == 46
    assert result.summary["policies"]["no-storage"]["unmet_mwh"] > 0
    assert result.totals["perfect-foresight"] == pytest.approx(stowatt.solve(case).objective)


@pytest.mark.parametrize("name", HONEST)
def test_what_is_not_yet_known_changes_no_decision(name):
    overrides = {"start": date(2025, 3, 25), "end": date(2025, 3, 26), "series.supply": 100, "forecast.history_days": 4}
    overrides |= {"policies.parametric-mpc.tuning_days": 1, "policies.threshold.tuning_days": 3}
    overrides |= {} if name == "parametric-mpc" else {"policies.sdp.lookahead_hours": 20, "policies.mpc.horizon": 20}
    changed = DATA.copy()
    changed.loc["2025-03-25 13:00":, "demand_mw"] *= 1.2
    changed.loc["2025-03-26 00:00":, "price_eur_mwh"] *= 5
    first, second = (stowatt.run(example(overrides, data), name).schedules[name] for data in (DATA, changed))
    assert first[:13].equals(second[:13])
    assert not first[13:14].equals(second[13:14])


@pytest.mark.parametrize("name", ["mpc", "threshold", "sdp"])
def test_a_bid_needs_only_the_days_before_it(name):
    plan = stowatt.bid(example({}), "2025-03-30", name)
    pd.testing.assert_frame_equal(plan, stowatt.bid(example({}, DATA[:"2025-03-29"]), "2025-03-30", name))
    assert len(plan) == 23
    needed_mw = plan["expected_demand_mw"] + plan["charge_mw"] - 0.97 * plan["discharge_mw"]
    assert plan["boiler_mw"].to_numpy() == pytest.approx(np.maximum(needed_mw - 160, 0), abs=1e-5)


def test_tuned_thresholds_are_saved_and_taken_up_again(tmp_path):
    tuned = stowatt.run(sampled_case({"policies.threshold.tuning_paths": 5}), "threshold", out=tmp_path)
    case = sampled_case({"policies.threshold.trained": str(tmp_path / "threshold" / "policy.npz")})
    assert stowatt.run(case, "threshold").tables["threshold/tuning"].equals(tuned.tables["threshold/tuning"])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"sampled": None}, r"either \[series\]"),
        ({"start": date(2025, 1, 1)}, "no calendar"),
        ({"plant.initial_level_mwh": 501}, "between 0 and 500"),
        ({"plant.final_level_mwh": 501}, "between 0 and 500"),
        ({"market.trading": "day-ahead+imbalance"}, "no days to bid for"),
        ({"market": {"trading": "day-ahead+imbalance", "publication_hour": 9}}, "at least 12, not 9"),
        ({"plant.boiler_max_mw": 10}, "give unmet_demand_cost_per_mwh"),
        ({"sampled.price.max": -1}, "sampled.price: max must be at least 0"),
        ({"sampled.paths": 10**5, "sampled.steps": 10**5}, "paths times steps"),
        ({"policies.threshold.low": 5}, "both low and high"),
        ({"policies.threshold": {"low": 5, "high": 4}}, "high must be at least 5"),
        ({"policies.parametric-mpc.theta_rate": 1.2}, "theta_rate: .* a larger plant"),
        ({"policies.tree-mpc-price.probabilities": [0.5, 0.5]}, "price_factors has 3 and probabilities has 2"),
        ({"tree.probabilities": [0.5, 0.4, 0.3]}, "add up to 1, not 1.2"),
    ],
)
def test_a_bad_case_is_refused_with_its_key(overrides, message):
    with pytest.raises(InputError, match=message):
        sampled_case(overrides)


def test_what_the_data_cannot_give_is_refused():
    with pytest.raises(InputError, match=r"series\.demand must be at least 0, not -1 at 2025-01-01 23:00"):
        stowatt.solve(day_case([5] * 23 + [-1], 0, 10))
    with pytest.raises(InputError, match="tuning needs at least one whole day"):
        stowatt.run(day_case([5] * 24, 0, 10), "threshold")
    with pytest.raises(InputError, match="no days to bid for"):
        stowatt.bid(sampled_case(), "2025-01-01")
    with pytest.raises(InputError, match="more than a week before 2025-06-01"):
        stowatt.bid("district-heat", "2025-06-01")


def test_every_part_of_the_study_runs(tmp_path):
    table = {"system": "district-heat", "plant": PLANT, "sampled": SAMPLED | {"paths": 2, "steps": 12, "supply": 190}}
    (tmp_path / "case.toml").write_text(tomli_w.dumps(sampled_case(table | SHORT).given))
    parts = [word for part in ("policies", "thesis-forecast", "thresholds", "thetas") for word in ("--part", part)]
    done = command("study", "district-heat", tmp_path / "case.toml", *parts, "--out", tmp_path / "out")
    assert "684,440" in done.stdout
    tables = stowatt.load_result(tmp_path / "out").tables
    policies = tables["policies"].set_index("policy")
    assert policies["cost_eur"]["mpc"] == pytest.approx(stowatt.run(tmp_path / "case.toml", "mpc").totals["mpc"])
    assert policies["thesis_ratio"]["threshold"] == pytest.approx(1.0690, abs=1e-4)
    thetas = tables["thetas"].set_index(["parameter", "theta"])
    assert thetas["kind"][[("rate", 1.0), ("rate", 1.1), ("demand", 1.1)]].tolist() == ["policy", "sizing", "policy"]
    assert thetas["cost_eur"]["rate", 2.0] < thetas["cost_eur"]["rate", 1.0] == policies["cost_eur"]["mpc"]


@needs_shared
def test_flensburg_gives_the_reference_optimum():
    totals = stowatt.run(shared_case("district-heat-flensburg"), ["no-storage", "perfect-foresight"]).totals
    assert totals.tolist() == pytest.approx([2_019_295.49, 1_261_934.60], abs=0.011)


@needs_shared
def test_the_thesiss_case_gives_the_reference_costs_on_a_few_paths():
    case = stowatt.load_case(shared_case("district-heat-thesis"), {"sampled.paths": 16})
    result = stowatt.run(case, list(DistrictHeatSystem.default_policies))
    perfect = result.tables["perfect-foresight/paths"]["cost_nok"]
    assert perfect.mean() == pytest.approx(414_600, abs=3 * perfect.sem())
    for name, cost in {"no-storage": 770_500, "threshold": 478_600, "mpc": 449_000, "sdp": 429_100}.items():
        excess = result.tables[f"{name}/paths"]["cost_nok"] - perfect
        assert excess.mean() == pytest.approx(cost - 414_600, abs=3 * excess.sem())
