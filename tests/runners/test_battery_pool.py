import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import stowatt
from stowatt.errors import InputError
from stowatt.policies.battery_pool import PoolPolicy
from stowatt.reports.page import rebuild
from tests.battery_pool_support import small_case, small_series
from tests.support import command_json, needs_shared, shared_case

HOURLY = {"series__load__step": "1h", "series__pv__step": "1h"}
ONE_DAY = HOURLY | {"start": "2025-03-30", "end": "2025-03-30"}


@pytest.mark.parametrize("model", ["dispatch", "day-ahead"])
def test_homes_without_load_or_pv_earn_what_the_battery_model_says(model):
    prices = {"day_ahead": small_series()["day_ahead"] - 60}
    days = {"start": "2025-03-29", "end": "2025-03-30"}
    battery = {
        "system": "battery",
        "timezone": "Europe/Vienna",
        **days,
        "plant": {"capacity_mwh": 10, "initial_level_mwh": 5, "charge_max_mw": 5, "discharge_max_mw": 5},
    }
    costs = {"plant.cycle_cost_per_mwh": 10, "market.grid_fee_per_mwh": 5}
    expected = stowatt.solve(stowatt.load_case(battery, costs, prices), gap=0).objective / 1000
    homes = {"a": {}, "b": {}} if model == "dispatch" else {}
    result = stowatt.solve(small_case(prices, **days, homes=homes, series__load=0), model, gap=0)
    assert result.objective == pytest.approx(expected * max(len(homes), 1))
    assert not result.tables["homes"]["bill_change_eur"].any()


@pytest.mark.parametrize("make_whole", [False, True])
def test_a_run_keeps_its_accounts(make_whole):
    series, own = small_series(), {"retail_price_per_mwh": 300, "capacity_kwh": 6}
    case = small_case(series, market__make_whole=make_whole, homes={"home02": own})
    result = stowatt.run(case)
    assert result.totals["baseline"] == 0
    assert result.totals.idxmax() == "perfect-foresight"
    assert result.totals["perfect-foresight"] == pytest.approx(stowatt.solve(case).summary["bound"])
    for policy, figures in result.summary["policies"].items():
        schedule, homes, by_home = (result.tables[f"{policy}/{name}"] for name in ("schedule", "homes", "activations"))
        assert len(schedule) == 3 * 96 - 4
        # Each home's meter, from nothing but its levels and its activations.
        stored = np.diff(by_home.filter(like="level"), axis=0, prepend=5)
        battery_kwh = np.where(stored > 0, stored / 0.95, stored * 0.95)
        activation_kwh = by_home.filter(like="activation").to_numpy() / 4
        metered = (series["load"] - series["pv"]).loc[schedule["time"]].to_numpy() / 4 + battery_kwh - activation_kwh
        bills = (metered * np.where(metered > 0, [0.25, 0.3, 0.25], 0.08)).sum(axis=0)
        assert homes["bill_eur"].to_numpy() == pytest.approx(bills)
        assert homes["bill_alone_eur"].tolist() == pytest.approx(result.tables["baseline/homes"]["bill_eur"].tolist())
        traded = -(schedule["day_ahead_price_eur_mwh"] * activation_kwh.sum(axis=1)).sum() / 1000
        penalty = 0.05 * (schedule["commitment_kw"] / 4 - activation_kwh.sum(axis=1)).abs().sum()
        penalty *= policy != "perfect-foresight"  # the bound may vary within a product
        lacking_kwh = (homes["final_level_alone_kwh"] - homes["final_level_kwh"]).clip(lower=0)
        drained = lacking_kwh @ [0.25, 0.3, 0.25] * 0.95
        assert figures["net_gain"] == pytest.approx(
            traded - penalty - (bills - homes["bill_alone_eur"]).sum() - drained, abs=1e-9
        )
        assert make_whole or policy != "perfect-foresight" or drained > 0.1
        assert (schedule["commitment_kw"].to_numpy().reshape(-1, 4).std(axis=1) < 1e-9).all()
        assert sum(figures["money"].values()) == pytest.approx(figures["profit"])
        assert not make_whole or (homes["gain_eur"] >= homes["fees_eur"]).all()
    assert (result.summary["policies"]["perfect-foresight"]["homes_worse_off"] == 0) == make_whole


def test_the_exported_model_has_the_recursions_optimum(tmp_path):
    case = small_case(**ONE_DAY, market__make_whole=True)
    stowatt.export(case, tmp_path / "pool.lp")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "pool.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(stowatt.solve(case).objective, rel=2e-4)


@pytest.mark.parametrize(("solver", "status"), [("scip", "optimal"), ("ipopt", "locally_optimal")])
def test_day_ahead_is_reformulated_to_suit_the_solver(solver, status):
    if solver == "ipopt":
        pytest.importorskip("cyipopt")
    case = small_case(small_series(homes=1), **ONE_DAY)
    result, optimum = stowatt.solve(case, "day-ahead", solver=solver), stowatt.solve(case).objective
    assert result.status == status
    assert result.objective == pytest.approx(result.summary["solver_objective"], abs=1e-3)
    assert (0 if solver == "ipopt" else 0.999 * optimum) < result.objective <= optimum + 1e-9


def test_a_users_own_constraint_is_kept():
    case = small_case(**ONE_DAY)
    model = stowatt.build_model(case)
    model.reserve = pyo.Constraint(model.steps, rule=lambda m, t: m.level["home01", t] >= 3)
    result = stowatt.solve(case, model)
    assert result.tables["activations"]["home01_level_kwh"].min() == pytest.approx(3)
    assert result.objective == pytest.approx(result.summary["solver_objective"])
    assert result.objective < stowatt.solve(case).objective


def test_activation_shares_out_the_first_steps_request():
    case = small_case(activation__request_kw=-6, homes={"home01": {"discharge_fee_per_mwh": 30}})
    result = stowatt.solve(case, "activation")
    first, *others = result.tables["activations"].filter(like="activation").iloc[0]
    assert (first, sum(others)) == pytest.approx((0, -6))
    assert result.objective == pytest.approx(result.summary["bound"])


def test_an_autumn_day_has_its_25_hours():
    case = small_case(small_series("2025-10-01", "2025-10-27"), start="2025-10-26", end="2025-10-26")
    assert {len(schedule) for schedule in stowatt.run(case).schedules.values()} == {100}


@pytest.mark.parametrize("policy", ["adp", "lookahead", "baseline"])
def test_bids_share_the_commitment_out_within_the_flexibility(policy):
    bids = stowatt.bid(small_case(), "2025-04-03", policy)
    assert bids["commitment_kw"].any() == (policy != "baseline")
    assert bids.filter(like="_activation_kw").sum(axis=1).to_numpy() == pytest.approx(bids["commitment_kw"], abs=1e-8)
    assert bids["commitment_kw"].between(bids["flexibility_min_kw"] - 1e-9, bids["flexibility_max_kw"] + 1e-9).all()


def test_columns_are_matched_by_name_and_a_missing_one_is_zero(caplog):
    series = small_series()
    zeroed = series | {"pv": series["pv"].assign(home02=0.0)}
    partial = series | {"pv": series["pv"][["home03", "home01"]]}
    assert stowatt.run(small_case(partial)).totals.equals(stowatt.run(small_case(zeroed)).totals)
    assert "series.pv has no column for 1 home(s), such as home02" in caplog.text


def test_names_stay_text(tmp_path):
    names = {"home01": "<img src=x onerror=alert(1)>", "home02": "=1+1", "home03": "007"}
    series = small_series()
    case = small_case(series | {kind: series[kind].rename(columns=names) for kind in ("load", "pv")}, **ONE_DAY)
    stowatt.solve(case, out=tmp_path / "solve")
    stowatt.bid(case, "2025-03-30", "baseline", out=tmp_path / "bid")
    for folder in ("solve", "bid"):
        page = rebuild(tmp_path / folder).read_text(encoding="utf-8")
        assert "<img src=x" not in page
        assert "&lt;img src=x" in page
        assert '"007"' in page
    assert "\n'=1+1," in (tmp_path / "solve" / "homes.csv").read_text()
    assert ",'=1+1_activation_kw" in (tmp_path / "bid" / "bids.csv").read_text()
    stowatt.export(case, tmp_path / "pool.lp")
    assert "<img" not in (tmp_path / "pool.lp").read_text()


class Fixed(PoolPolicy):
    def __init__(self, answer):
        self.answer = answer

    def commit(self, view):
        return self.answer


def test_a_users_policy_commits_for_the_pool_or_for_each_home():
    case = small_case(**ONE_DAY)
    result = stowatt.run(case, {"pool": Fixed(-0.1), "homes": Fixed(np.tile([0, 0, -0.1], (23, 1)))})
    assert result.tables["pool/activations"]["home01_activation_kw"][0] == pytest.approx(-0.1)
    assert result.tables["homes/activations"]["home03_activation_kw"][0] == pytest.approx(-0.1)


@pytest.mark.parametrize("answer", [np.zeros(24), np.zeros((23, 2)), np.nan, None, "much"])
def test_a_malformed_decision_is_refused(answer):
    with pytest.raises(InputError, match="23 finite numbers"):
        stowatt.run(small_case(**ONE_DAY), Fixed(answer))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"homes": {"home1": {}}}, "homes.home1: no column .* Did you mean 'home0"),
        ({"homes": {"home01": {"capacity_kwh": 4}}}, "homes.home01.initial_level_kwh must lie between 0 and 4"),
        ({"homes": {"home01": {"charge_efficiency": 95}}}, "homes.home01.charge_efficiency: must be above 0"),
        ({"plant__initial_level_kwh": 11}, "initial_level_kwh must lie between 0 and 10"),
        ({"market__imbalance_penalty_per_mwh": -1}, "market.imbalance_penalty_per_mwh: must be at least 0"),
        ({"activation__request_kw": 99}, "activation.request_kw must lie between"),
        ({"end": "2025-04-03"}, "is needed"),
    ],
)
def test_bad_input_names_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        stowatt.solve(small_case(**keys), "activation")


def test_the_study_has_the_papers_three_figures(tmp_path):
    quick = ["series.load.step=1h", "series.pv.step=1h", "forecast.history_days=1", "policies.adp.sample_days=400"]
    quick += ["market.make_whole=false", "policies.lookahead.scenarios=0"]
    found = command_json("study", "battery-pool", "--out", tmp_path, *(f"--set={key}" for key in quick))
    curve, profits, day = (pd.DataFrame(found[f"figure-{number}"]) for number in (2, 3, 4))
    assert (curve["sample_day"].iloc[-1], len(profits), len(day)) == (400, 10, 24)
    assert curve["greedy_utility_eur"].iloc[0] == 0 < curve["greedy_utility_eur"].iloc[-20:].mean()
    assert 0 < profits["adp_eur"].iloc[-1] < profits["perfect-foresight_eur"].iloc[-1]
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count('<div class="plot"') == 3


@needs_shared
@pytest.mark.parametrize("make_whole", [False, True])
def test_measured_homes(make_whole):
    keys = {"market.make_whole": make_whole, "policies.adp.sample_days": 800}
    result = stowatt.run(
        stowatt.load_case(shared_case("battery-pool-2023"), keys | ({} if make_whole else {"end": "2023-05-07"}))
    )
    assert not make_whole or result.totals["lookahead"] >= 245
    for policy in ("adp", "lookahead"):
        assert 0 < result.totals[policy] <= result.totals["perfect-foresight"]
        assert (result.tables[f"{policy}/homes"]["gain_eur"].min() >= 0) == make_whole


@pytest.mark.parametrize("policy", ["adp", "lookahead"])
def test_a_bid_can_be_made_at_noon_the_day_before(policy):
    series = small_series()
    series |= {kind: series[kind].loc[:"2025-04-02 11:45"] for kind in ("load", "pv")}
    assert stowatt.bid(small_case(series), "2025-04-03", policy)["commitment_kw"].any()
    with pytest.raises(InputError, match=r"series\.pv: .* is needed"):
        stowatt.bid(small_case(series | {"pv": series["pv"].loc[:"2025-03-31"]}), "2025-04-03", policy)
