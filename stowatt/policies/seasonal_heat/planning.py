"""Solving a problem, and reading the plan and the marginal value of heat from its solution."""

from dataclasses import dataclass, replace

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.models.algebra import Block
from stowatt.models.seasonal_heat.trading import TradingProblem, trading_model
from stowatt.plants.seasonal_heat.parameters import Vessel
from stowatt.plants.seasonal_heat.physics import ExchangerFlows, inversion_k
from stowatt.solvers.catalogue import needs_of
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Solution
from stowatt.solvers.solver import Solver

LONG_STEPS = 400
"""From about here on, the simplex method is too slow even for one solve."""
DEVEX = 1
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
# Where a plan gains from mixing, the NLP is concave.
BUOYANT_IPOPT = {
    "concave_rows": True,
    "acceptable_tol": 1e-3,
    "tol": 1e-5,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "min_refinement_steps": 0,
}
ROLLING_PIQP = {"eps_abs": 1e-6, "eps_duality_gap_rel": 1e-5, "rho_init": 1e-8, "delta_init": 1e-8, "max_iter": 150}


@dataclass(frozen=True, eq=False)
class HeatPlan:
    """A solved problem. Arrays have a row a step."""

    solution: Solution
    day_ahead_mw: Floats
    imbalance_mw: Floats
    flows: ExchangerFlows
    temperatures_c: Floats
    """At the start of each step, and at the end."""
    heat_values: Floats | None
    """What one more MWh in each exchanger's layer would save, if the solver has duals."""


def plan(problem: TradingProblem, solver: Solver, *, warm: bool = False, new_prices: bool = False) -> HeatPlan:
    """Solve a problem on the model that the solver keeps for its shape.

    `warm` says that the problem usually differs little from the last one, which is where the simplex method wins.
    `new_prices` says that all its prices have changed since. The primal simplex then needs a third of the pivots.
    """
    prefer = _preferred(problem, simplex=warm)
    session = solver.reuse((problem.shape, prefer), lambda: trading_model(problem), problem.params(), prefer=prefer)
    method = PRIMAL_SIMPLEX if new_prices else DUAL_SIMPLEX
    session.tune("highs", simplex_strategy=method, simplex_dual_edge_weight_strategy=DEVEX)
    session.tune("piqp", **ROLLING_PIQP)
    if problem.vessel.buoyancy:
        with solver.unrecorded():
            _start_from(session, problem.vessel, plan(without_buoyancy(problem), solver, warm=warm))
    return _solved(problem, session)


def plan_once(problem: TradingProblem, solver: Solver, model: Block | None = None) -> HeatPlan:
    """Solve a problem that will not come again. A `model` of it may have a user's additions, and gets the solution."""
    as_declared = model is None or problem.vessel.buoyancy or not needs_of(model)
    prefer = _preferred(problem, simplex=len(problem.conditions.hours) < LONG_STEPS) if as_declared else "auto"
    session = solver.open(trading_model(problem) if model is None else model, prefer=prefer)
    if problem.vessel.buoyancy:
        with solver.unrecorded():
            _start_from(session, problem.vessel, plan_once(without_buoyancy(problem), solver))
    best = _solved(problem, session)
    if model is not None:
        session.load()
    return best


def without_buoyancy(problem: TradingProblem) -> TradingProblem:
    return replace(problem, vessel=problem.vessel.model_copy(update={"buoyancy": False}))


def _preferred(problem: TradingProblem, *, simplex: bool) -> str:
    if problem.vessel.buoyancy:
        return "ipopt"
    return "highs" if simplex else "piqp"


def _start_from(session: Session, vessel: Vessel, linear: HeatPlan) -> None:
    m = session.model
    session.tune("ipopt", **BUOYANT_IPOPT)
    session.start_from(m.temperature, linear.temperatures_c)
    session.start_from(m.inversion, inversion_k(vessel, np.diff(linear.temperatures_c[:-1])))
    session.start_from(m.charge, linear.flows.charge_mw)
    session.start_from(m.discharge, linear.flows.discharge_mw)


def _solved(problem: TradingProblem, session: Session) -> HeatPlan:
    m, vessel, steps = session.model, problem.vessel, len(problem.conditions.hours)
    solution = session.solve(times=problem.conditions.times)
    day_ahead_mw = np.repeat(session.values(m.day_ahead), problem.shape.products).clip(0, vessel.connection_mw)
    imbalance_mw = np.zeros(steps)
    if problem.shape.trades_imbalance:
        imbalance_mw = session.values(m.shortfall) - session.values(m.surplus)
        imbalance_mw = imbalance_mw.clip(-day_ahead_mw, vessel.connection_mw - day_ahead_mw)
    flows = ExchangerFlows(*(session.values(flow).reshape(steps, -1) for flow in (m.charge, m.discharge)))
    per_kelvin, heat_values = session.duals(m.heat_balance), None
    if per_kelvin is not None:
        heat_values = -per_kelvin.reshape(steps, -1)[:, : vessel.exchanger_layers] / vessel.exchanger_mwh_per_k
    temperatures_c = session.values(m.temperature).reshape(steps + 1, -1)
    return HeatPlan(solution, day_ahead_mw, imbalance_mw, flows, temperatures_c, heat_values)
