from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest

import stowatt
from stowatt.models.price_maker.bilevel import bilevel
from stowatt.models.price_maker.regimes.ceilings import ceilings_hold
from stowatt.plants.price_maker.parameters import MODES
from stowatt.plants.price_maker.physics import Margins, Start
from stowatt.solvers import Limits, solve
from tests.price_maker_cases import NO_RESERVE, auction, first_day, keys, plant, random_keys
from tests.support import needs_shared, shared_case

FORMULATIONS = ("regimes", "big-m", "sos1")
each_formulation = pytest.mark.parametrize("model", FORMULATIONS)
EXACT = Limits(gap=1e-8)


def formulation_of(block):
    if block.component("chosen") is not None:
        return "regimes"
    return "sos1" if list(block.component_objects(pyo.SOSConstraint)) else "big-m"


@each_formulation
def test_the_store_withholds_to_keep_both_prices(model):
    """A 51st MW bought would lift the price to 50, and a 61st sold would drop it to 20."""
    result = stowatt.solve(keys([950, 1060], {"final_level_mwh": 190}, NO_RESERVE), model)
    assert result.objective == pytest.approx(60 * 50 - 50 * 20)
    assert result.schedule["energy_price_eur_mwh"].tolist() == pytest.approx([20, 50])


@each_formulation
def test_reserve_sells_at_the_rivals_offers(model):
    """The slices are reached 40 % and 10 % of the time, and rivals ask 10 + 0.4 * 20 and 4 + 0.1 * 50 for them."""
    result = stowatt.solve(keys([500], {"final_level_mwh": 0, "discharge_cost_per_mwh": 25}), model)
    assert result.objective == pytest.approx(30 * (18 + 9) - 25 * 30 * (0.4 + 0.1))
    hour = result.schedule.iloc[0]
    assert (hour["discharge_bid_eur_mwh"], hour["up_price_eur_mwh"]) == pytest.approx((30, 4))
    assert result.tables["slices"]["balancing_price_eur_mwh"][:2].tolist() == pytest.approx([30, 50])


def test_the_quantile_limits_the_reserve():
    """Of 19.5 MWh, the second slice takes 0.5 * 30 as it earns more per MWh held, and the first gets the rest."""
    store = {"initial_level_mwh": 19.5, "final_level_mwh": 0, "discharge_cost_per_mwh": 25, "charge_cost_per_mwh": 99}
    assert stowatt.solve(keys([500], store)).objective == pytest.approx(30 * 6.5 + 4.5 / 0.8 * 8)


@needs_shared
@each_formulation
def test_the_small_reference(model):
    assert stowatt.solve(shared_case("price-maker-small"), model).objective == pytest.approx(9926.26, abs=0.01)


@needs_shared
def test_the_day_reference():
    result = stowatt.solve(shared_case("price-maker-day"))
    assert result.objective == pytest.approx(31874.9, rel=1e-4)
    assert result.summary["gap"] <= 1e-4


@pytest.mark.parametrize(
    ("seed", "kinds", "sells_downward"),
    [
        (1, ["regimes", "regimes"], True),
        (3, ["regimes", "big-m"], True),
        (4, ["regimes", "regimes"], False),
        (12, ["big-m", "regimes"], True),
        (25, ["regimes", "sos1"], True),
        (30, ["regimes", "big-m"], False),
        (51, ["big-m", "big-m"], True),
    ],
)
def test_formulations_agree_on_random_markets(seed, kinds, sells_downward):
    case = random_keys(seed)
    assert [formulation_of(block) for block in bilevel(first_day(case)).hour.values()] == kinds
    results = [stowatt.solve(case, model, gap=1e-8) for model in FORMULATIONS]
    assert [result.objective for result in results] == pytest.approx([results[-1].objective] * 3, abs=1e-3)
    assert (results[0].schedule[["charge_down_mw", "discharge_down_mw"]].to_numpy().sum() > 1) == sells_downward


@pytest.mark.parametrize("seed", [1, 4])
def test_the_cuts_keep_the_optimum_and_tighten_the_relaxation(seed):
    optima, bounds = [], []
    for with_cuts in (True, False):
        m = bilevel(first_day(random_keys(seed)))
        for constraint in m.component_objects(pyo.Constraint):
            if "pattern" in constraint.local_name and not with_cuts:
                constraint.deactivate()
        optima.append(solve(m, limits=EXACT).objective)
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
        bounds.append(solve(m).objective)
    assert optima[0] == pytest.approx(optima[1], abs=1e-4)
    assert bounds[0] < bounds[1] - 1


@pytest.mark.parametrize(("demand_mw", "wind_mw", "holds"), [(1500, 5, True), (500, 5, False), (500, 31, True)])
def test_little_wind_needs_a_fall_back_only_where_reserve_could_fill_it(demand_mw, wind_mw, holds):
    """For the first slice, wind asks the energy price: 20 against a rival's 22, but 50 against 34."""
    [hour] = auction([demand_mw], ((0.5, 0.1), (0.2, 0)), wind_mw, reserve_down_mw=0).hours
    assert ceilings_hold(hour, hour.price_range(plant())) == holds


@pytest.mark.parametrize("model", ["regimes", "sos1"])
def test_one_mode_an_hour(model):
    case = random_keys(1)
    results = [
        stowatt.solve(stowatt.load_case(case, {"plant.simultaneous_modes": allowed}), model)
        for allowed in (True, False)
    ]
    in_use = [[one.schedule.filter(regex=f"^{mode}_.*mw$").sum(axis=1) > 1e-6 for mode in MODES] for one in results]
    assert [(discharging & charging).any() for discharging, charging in in_use] == [True, False]
    assert 0 < results[1].objective < results[0].objective


def test_the_battery_charges_more_slowly_when_full_and_pays_for_wear():
    """At 200 of 400 MWh it takes 50 MW. Discharging those 50 costs 8 each between half and full."""
    battery = {"levels": [0, 0.5, 1], "charge_limit": [1, 0.5, 0], "degradation": [0.5, 0.004, 0]}
    case = keys([500, 1500], {"battery": battery | {"capital_cost_per_mwh": 1000}}, NO_RESERVE)
    result = stowatt.solve(case)
    assert [result.objective, result.summary["solver_objective"]] == pytest.approx([50 * (50 - 20 - 8)] * 2)
    assert result.summary["settlement"]["money"]["degradation"] == pytest.approx(-400)


def test_yesterdays_reserve_takes_its_share_of_the_energy():
    day = first_day(keys([500], {"final_level_mwh": 0, "discharge_cost_per_mwh": 25, "charge_cost_per_mwh": 99}))
    promised = np.zeros((12, 2, 2, 2))
    promised[:, 0, 0, 0] = 10  # 120 MWh, of which the quantile needs 96

    def profit(level_mwh):
        return solve(bilevel(replace(day, start=Start(level_mwh, np.zeros((12, 2)), promised)))).objective

    assert profit(96 + 15) == pytest.approx(30 * 6.5)
    assert profit(50) == pytest.approx(0, abs=1e-6)  # the limit is already broken, which must not stop the run


def test_each_scenario_limits_the_level():
    day = first_day(keys([500], {"initial_level_mwh": 36, "final_level_mwh": 0, "discharge_cost_per_mwh": 25}))
    day = replace(day, plant=day.plant.model_copy(update={"charge_cost_per_mwh": 99}))
    usage = np.array([[[[0.2, 0], [0, 0]]], [[[1, 0.5], [0, 0]]]])
    m = bilevel(replace(day, margins=Margins(day.margins.median, scenarios=usage)))
    assert solve(m).objective == pytest.approx(30 * 6.5 + 21 * 8)


@pytest.mark.parametrize(("model", "ending"), [("sos1", "lp"), ("sos1", "mps"), ("regimes", "mps")])
def test_exported_files_read_back(tmp_path, model, ending):
    case, path = stowatt.load_case(random_keys(1)), tmp_path / f"model.{ending}"
    assert (stowatt.export(case, path, model)["sos_constraints"] > 0) == (model == "sos1")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(stowatt.solve(case, gap=1e-8).objective, abs=1e-3)
