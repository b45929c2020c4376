from dataclasses import replace
from functools import cache
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stowatt.errors import InputError
from stowatt.models.battery_pool.activation import activation
from stowatt.models.battery_pool.day_ahead import day_ahead
from stowatt.models.battery_pool.dispatch import dispatch
from stowatt.models.battery_pool.homes import EndValue
from stowatt.models.complementarity import to_binaries, to_sos1
from stowatt.plants.battery_pool.physics import flexibility, merit_order
from stowatt.plants.battery_pool.settlement import fees
from stowatt.policies.battery_pool.planning import offer_commitment, solved_plan
from stowatt.solvers import Limits, solve
from stowatt.solvers.solver import Solver
from tests.battery_pool_support import LOSSLESS, pool_of, random_window, settled_profit, varied_window, window_of

seeds = st.integers(0, 10**6)


def solved(model, solver="highs"):
    session = Solver(solver, Limits(gap=0)).open(model)
    return session, session.solve().objective


def solved_mpec(window, reformulate=to_binaries, solver="highs"):
    model = day_ahead(window, EndValue.at_closing(window))
    reformulate(model)
    return solved(model, solver)


@given(seeds, st.integers(1, 25), st.floats(-1, 1))
@settings(max_examples=80)
def test_the_merit_order_equals_the_activation_lp(seed, homes, share):
    window = random_window(seed, homes, steps=1)
    pool, free = window.pool, flexibility(window.pool, window.level_kwh, window.surplus_kwh[0], window.hours)
    request = round(share, 3) * float(free.highest_kwh.sum() if share > 0 else -free.lowest_kwh.sum())
    shared = merit_order(pool, request, free.lowest_kwh, free.highest_kwh)
    assert shared.sum() == pytest.approx(request, abs=1e-9)
    assert ((free.lowest_kwh <= shared) & (shared <= free.highest_kwh)).all()
    assert fees(pool, shared).sum() == pytest.approx(-solve(activation(pool, free, request)).objective, abs=1e-8)


def whole_kwh_window(seed):
    """Return a lossless pool in whole kWh, small enough to try everything."""
    rng = np.random.default_rng(seed)
    homes = [
        LOSSLESS
        | {key: int(rng.integers(1, 3)) for key in ("charge_max_kw", "discharge_max_kw", "initial_level_kwh")}
        | {key: int(rng.choice([0, 10, 40])) for key in ("charge_fee_per_mwh", "discharge_fee_per_mwh")}
        | {"capacity_kwh": int(rng.integers(2, 4))}
        | {key: int(rng.integers(0, 3)) if seed % 3 == 0 else 9 for key in ("import_max_kw", "export_max_kw")}
        for _ in range(2)
    ]
    surplus, prices = rng.integers(-2, 3, (4, 2)), rng.integers(-50, 200, 4)
    return window_of(pool_of(*homes), surplus, prices, make_whole=bool(seed % 2))


def enumerated(window, by_merit_order):
    """Return the best profit over all activations in whole kWh. This uses neither the plant nor a model."""
    pool, homes, make_whole = window.pool, range(len(window.pool)), window.market.make_whole

    def limits(h, level, t):
        least, most = -min(pool.discharge_max_kw[h], level), min(pool.charge_max_kw[h], pool.capacity_kwh[h] - level)
        baseline = min(max(window.surplus_kwh[t, h], least), most)

        def overload(energy):
            drawn = energy - window.surplus_kwh[t, h]
            return max(drawn - pool.import_max_kw[h], -drawn - pool.export_max_kw[h], 0)

        energies = range(int(least), int(most) + 1)
        return int(baseline), [e - int(baseline) for e in energies if overload(e) == min(map(overload, energies))]

    def bill(h, baseline, t):
        imported = baseline - window.surplus_kwh[t, h]
        return imported * (250 if imported > 0 else 80)

    def in_merit_order(moves, ranges):
        buying = max(moves) > 0
        order = sorted(homes, key=(pool.charge_fee_per_mwh if buying else pool.discharge_fee_per_mwh).__getitem__)
        first, second = order
        return not (buying and min(moves) < 0) and (not moves[second] or moves[first] == ranges[first][-buying])

    @cache
    def best(t, levels, alone):
        if t == len(window.price_per_mwh):
            return -250 * make_whole * sum(max(alone[h] - levels[h], 0) for h in homes)
        baselines, ranges = zip(*(limits(h, levels[h], t) for h in homes), strict=True)
        own = [limits(h, alone[h], t)[0] for h in homes]
        saved = make_whole * sum(bill(h, own[h], t) - bill(h, baselines[h], t) for h in homes)
        return saved + max(
            best(t + 1, tuple(np.add(levels, baselines) + moves), tuple(np.add(alone, own)))
            - window.price_per_mwh[t] * sum(moves)
            - sum(max(moves[h] * pool.charge_fee_per_mwh[h], -moves[h] * pool.discharge_fee_per_mwh[h]) for h in homes)
            for moves in product(*ranges)
            if not by_merit_order or in_merit_order(moves, ranges)
        )

    return best(0, tuple(window.level_kwh), tuple(window.level_kwh)) / 1000


def test_both_models_agree_with_enumeration():
    merit_order_costs = []
    for seed in range(21):
        window = whole_kwh_window(seed)
        free, bound = enumerated(window, by_merit_order=False), enumerated(window, by_merit_order=True)
        assert solved(dispatch(window, EndValue.at_closing(window)))[1] == pytest.approx(free, abs=1e-6)
        assert solved_mpec(window)[1] == pytest.approx(bound, abs=1e-6)
        merit_order_costs.append(free - bound)
    assert sum(cost > 1e-3 for cost in merit_order_costs) >= 3


@given(seeds)
def test_dispatch_replays_in_the_plant(seed):
    window = varied_window(seed, homes=2, steps=6)
    session, objective = solved(dispatch(window, EndValue.at_closing(window)))
    plan = solved_plan(session)
    assert window.operate(plan.sum(axis=1), plan).level_kwh.T.ravel() == pytest.approx(
        session.values(session.model.level), abs=1e-5
    )
    assert settled_profit(window, plan.sum(axis=1), plan) == pytest.approx(objective, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_day_ahead_replays_from_its_commitment_alone_and_dispatch_bounds_it(seed):
    window = varied_window(seed, homes=3, steps=4) if seed > 2 else random_window(seed, homes=3, steps=4)
    if seed % 3 == 0:
        window = replace(window, products=(2, 2))
    session, objective = solved_mpec(window)
    commitment = session.values(session.model.commitment)
    assert window.flat(commitment) == pytest.approx(commitment, abs=1e-6)
    assert window.operate(commitment).activation_kwh == pytest.approx(solved_plan(session), abs=1e-5)
    assert settled_profit(window, commitment) == pytest.approx(objective, abs=1e-6)
    assert objective <= solved(dispatch(window, EndValue.at_closing(window)))[1] + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_sos1_and_binaries_find_the_same_optimum(seed):
    window = random_window(seed, homes=2, steps=3)
    assert solved_mpec(window, to_sos1, "scip")[1] == pytest.approx(solved_mpec(window)[1], abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_start_for_day_ahead_is_feasible(seed):
    window, commitment = varied_window(seed, homes=3, steps=6), np.random.default_rng(seed).normal(0, 4, 6)
    delivered = window.operate(commitment).activation_kwh.sum(axis=1)
    model = day_ahead(window, EndValue.at_closing(window))
    to_binaries(model)
    fixing = SimpleNamespace(model=model, start_from=lambda binary, values: binary.fix(int(values[0])))
    offer_commitment(fixing, window, commitment)
    assert model.one_direction[5].second_is_free.fixed
    assert solved(model)[1] >= settled_profit(window, delivered) - 1e-9


def test_day_ahead_is_refused_until_it_is_reformulated():
    window = random_window(0, homes=2, steps=2)
    with pytest.raises(InputError, match="Complementarity"):
        solve(day_ahead(window, EndValue.at_closing(window)))
