from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stowatt
from stowatt.data.calendar import HOUR
from stowatt.errors import InputError
from stowatt.forecasts.district_heat.outlook import Outcomes, Outlook
from stowatt.models.algebra import with_params
from stowatt.models.district_heat.dispatch import dispatch
from stowatt.models.district_heat.position import add_fixed_position
from stowatt.models.district_heat.scenario_tree import scenario_tree
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions
from stowatt.plants.district_heat.settlement import Tariff
from stowatt.plants.district_heat.tree import Branching
from stowatt.policies.base import Tools
from stowatt.policies.district_heat import HeatPolicy, StepView
from stowatt.policies.district_heat.episode import Episode
from stowatt.policies.district_heat.foresight import TIE_COST
from stowatt.policies.district_heat.recursion import fill_backwards
from stowatt.policies.district_heat.rules import threshold_flows
from stowatt.policies.district_heat.sdp import Sdp, SdpSettings, network
from stowatt.solvers import solve
from stowatt.systems.district_heat.system import DistrictHeatSystem
from tests.district_heat_support import PLANT, day_case, sampled_case

LIMITS = {"boiler_max_mw": 60, "unmet_demand_cost_per_mwh": 150}


def ready(name, overrides=None, index=10, level_mwh=120):
    """Return a policy and a view of a sampled case."""
    system = DistrictHeatSystem(sampled_case(overrides))
    policy, episode = system.make_policy(name), system.episodes.scored(0)
    policy.tools = Tools()
    now = Conditions(*np.array(episode.real)[:, index])
    left, outlook = episode.steps - index, episode.outlook_at(index)
    return policy, StepView(episode.plant, episode.step, 1, level_mwh, now, 0, index, left, outlook)


@pytest.mark.parametrize(
    ("level_mwh", "now", "options", "flows"),
    [
        (100, (180, 210, 150), {}, (180, 0, 0, 30, 0)),
        (100, (180, 210, 100), {}, (180, 0, 0, 30, 20)),
        (490, (180, 210, 100), {}, (180, 0, 0, 10, 0)),
        (100, (228, 210, 190), {}, (210, 18, 0, 0, 0)),
        (100, (228, 210, 191), {}, (210, 0, 20, 0, 0)),
        (10, (228, 210, 191), {}, (210, 9, 10, 0, 0)),
        (100, (240, 210, 100), LIMITS, (210, 30, 0, 0, 30)),
        (100, (279, 210, 150), LIMITS, (210, 60, 10, 0, 0)),
    ],
)
def test_the_threshold_rule_worked_by_hand(level_mwh, now, options, flows):
    assert threshold_flows(Plant(**PLANT, **options), 1, level_mwh, Conditions(*now), 120, 190) == pytest.approx(flows)


@pytest.mark.parametrize(
    ("name", "keys", "points"), [("threshold", ["low", "high"], 110), ("parametric-mpc", None, 25)]
)
def test_tuning_finds_the_cheapest_setting_on_paths_of_its_own(name, keys, points):
    case = sampled_case({f"policies.{name}.tuning_paths": 2, "sampled.paths": 2, "sampled.steps": 30})
    result = stowatt.run(case, name)
    table = result.tables[f"{name}/tuning"]
    [best] = table[table["chosen"]].to_dict("records")
    assert len(table) == points
    assert best["cost"] == pytest.approx(table["cost"].min())
    assert best["cost"] != pytest.approx(result.totals[name], rel=1e-3)

    fixed = {key: best[key] for key in keys or table.filter(like="theta")}
    system = DistrictHeatSystem(sampled_case({f"policies.{name}": fixed, "sampled.paths": 2, "sampled.steps": 30}))
    assert stowatt.run(system.case, name).totals[name] == result.totals[name]
    policy = system.make_policy(name)
    policy.tools = Tools()
    policy.restore({})
    costs = [trial.follow(policy, 0)["cost"].sum() for trial in system.episodes.trials(None, 2, 1)]
    assert np.mean(costs) == pytest.approx(best["cost"])


@pytest.mark.parametrize("index", [3, 20, 33, 39])
def test_a_reused_mpc_step_equals_a_fresh_model_of_the_steps_that_are_left(index):
    policy, earlier = ready("mpc", {"policies.mpc.end_value_share": 0})
    policy.decide(earlier)
    _, view = ready("mpc", index=index, level_mwh=40)
    fresh = dispatch(view.plant, 1, 40, view.forecast(20))
    fresh.discharge_cost = TIE_COST
    assert policy.prepare(view).solve().objective == pytest.approx(solve(fresh, "scip").objective, abs=1e-6)


@pytest.mark.parametrize("index", [10, 30])
@pytest.mark.parametrize(
    ("name", "equal"),
    [("tree-mpc-price", {"price_factors": [1] * 3}), ("tree-mpc-demand", {"demand_offsets_mw": [0] * 3})],
)
def test_a_tree_of_equal_branches_gives_the_plain_mpcs_objective(name, equal, index):
    def objective(name, overrides=None):
        policy, view = ready(name, overrides, index)
        return policy.prepare(view).solve().objective

    chances = {"probabilities": [0.1, 0.3, 0.6]}
    assert objective(name, {f"policies.{name}": equal | chances}) == pytest.approx(objective("mpc"), rel=1e-9)
    assert objective(name, {f"policies.{name}": chances}) != pytest.approx(objective("mpc"), rel=1e-3)


def test_mpc_keeps_free_heat_for_which_its_horizon_has_no_use():
    case = day_case([100] * 24 + [200] * 24, [130] * 24 + [100] * 24, 50, {"policies.mpc.horizon": 4})
    assert stowatt.run(case, "mpc").schedules["mpc"]["waste_to_tank_mw"][:17].to_numpy() == pytest.approx(30)


def test_thetas_limit_the_plan_and_never_the_demand_that_is_met():
    thetas = {"theta_capacity": 0.1, "theta_rate": 0.2, "theta_demand": 1.5}
    case = sampled_case({"policies.parametric-mpc": thetas, "plant.initial_level_mwh": 70, "sampled.paths": 1})
    schedule = stowatt.run(case, "parametric-mpc").schedules["parametric-mpc"]
    charge_mw = schedule["waste_to_tank_mw"] + schedule["boiler_to_tank_mw"]
    assert (charge_mw.max(), schedule["discharge_mw"].max()) == pytest.approx((10, 10))
    assert schedule["level_mwh"][charge_mw > 0].max() <= 50
    policy, view = ready("parametric-mpc", {"policies.parametric-mpc": thetas})
    session = policy.prepare(view)
    session.load()
    planned_mw = [demand.value for demand in session.model.demand.values()]
    assert planned_mw == pytest.approx(view.forecast(20).demand_mw * ([1] + [1.5] * 19))


def test_the_thesiss_forecast_is_the_present_price_plus_noise():
    policy, view = ready("mpc", {"policies.mpc": {"forecast": "thesis", "horizon": 201}, "sampled.steps": 300})
    session = policy.prepare(replace(view, now=view.now._replace(price=900)))
    session.load()
    now, *later = (price.value for price in session.model.price.values())
    assert (now, np.mean(later), np.std(later)) == (900, pytest.approx(900, abs=12), pytest.approx(50, abs=8))


class Certain(Outlook):
    def __init__(self, real, index, tariff=None):
        self.later, self.tariff = np.array(real)[:, index + 1 :], tariff and tariff[index:]

    def expected(self, steps):
        return self.later[:, :steps]

    def outcomes(self, steps):
        demand_mw, supply_mw, price = self.expected(steps)
        return Outcomes(demand_mw[:, None], supply_mw, price[:, None])

    def noisy_prices(self, steps, price, rng):
        raise NotImplementedError

    def tariff_from_now(self, steps):
        return self.tariff[:steps]


@given(
    st.integers(0, 10**6), st.sampled_from([15, 60]), st.sampled_from([{}, LIMITS | {"standing_loss_per_hour": 0.1}])
)
def test_sdp_without_noise_reaches_the_lps_optimum(seed, minutes, options):
    real = Conditions(*np.random.default_rng(seed).uniform([0, 0, -60], [160, 120, 200], (10, 3)).T)
    plant, policy = Plant(**PLANT | options | {"capacity_mwh": 80}), Sdp(SdpSettings(levels=2001))
    policy.tools = Tools()
    episode = Episode(plant, np.timedelta64(minutes, "m").item(), real, lambda index: Certain(real, index))
    best = solve(dispatch(plant, minutes / 60, 30, real)).objective
    assert best - 1e-4 <= episode.follow(policy, 30)["cost"].sum() <= best + 3


@given(st.integers(0, 10**6), st.sampled_from([{}, LIMITS]))
def test_sdp_without_noise_reaches_the_lps_optimum_against_a_position(seed, options):
    rng = np.random.default_rng(seed)
    demand_mw, supply_mw, price, bought_mw, up, down = rng.uniform(
        [0, 0, -90, 0, 0, 0], [160, 120, 200, 90, 60, 60], (6, 6)
    ).T
    real, tariff = Conditions(demand_mw, supply_mw, price), Tariff(price, 0, None, price + up, price - down)
    plant, policy = Plant(**PLANT | options | {"capacity_mwh": 80}), Sdp(SdpSettings(levels=2001))
    policy.tools = Tools()
    model = dispatch(plant, 1, 30, real, [partial(add_fixed_position, hours=1)])
    best = solve(with_params(model, {"bought": bought_mw, "shortfall_cost": up, "surplus_cost": down})).objective
    episode = Episode(plant, HOUR, real, lambda index: Certain(real, index, tariff), tariff)
    assert best - 1e-4 <= episode.follow(policy, 30, day_ahead_mw=bought_mw)["cost"].sum() <= best + 3


def test_the_recursion_equals_the_lp_of_the_full_tree_of_independent_noise():
    plant, demands_mw, prices = Plant(**PLANT | {"capacity_mwh": 80}), [70.0, 150.0], [-10.0, 90.0]
    tree = Branching(probabilities=[0.25] * 4, robust_horizon=4).tree(5)
    branch = (np.arange(len(tree.step)) - 1) % 4
    by_node = Conditions(np.take(demands_mw, branch // 2), np.full(len(branch), 100.0), np.take(prices, branch % 2))
    model = scenario_tree(plant, 1, 20, tree, by_node)
    for flow in (model.waste_to_tank, model.boiler_to_tank, model.discharge):
        flow[0].fix(0)
    model.price[0] = 0
    table = np.zeros((5, 801))
    fill_backwards(
        table,
        network(plant, 1),
        np.tile(demands_mw, (4, 1)),
        np.full(4, 100.0),
        np.tile(prices, (4, 1)),
        np.zeros((4, 3)),
    )
    assert table[0, 200] == pytest.approx(solve(model).objective, abs=0.5)


class Own(HeatPolicy):
    def __init__(self, rule):
        self.rule = rule

    def decide(self, view):
        return self.rule(view)


def test_a_users_policy_runs_and_sees_no_real_future():
    def rule(view):
        assert view.whole_path is None
        cheap = view.now.price < 50
        return view.flows(cheap * view.charge_limit_mw, (not cheap) * view.discharge_limit_mw)

    case = day_case([40] * 24, 0, [10, 100] * 12)
    # Each cheap hour stores 45 MWh, of which the next hour's demand takes 40 / 0.9.
    assert stowatt.run(case, Own(rule)).totals["Own"] == pytest.approx(12 * 90 * 10)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda view: view.flows(discharge_mw=5), "Own, at step 0 of path 0: .* the heat in the tank"),
        (lambda view: None, "five numbers, not None"),
        (lambda view: [1, 2], "five numbers"),
    ],
)
def test_a_users_mistake_is_named(rule, message):
    with pytest.raises(InputError, match=message):
        stowatt.run(sampled_case(), Own(rule))
