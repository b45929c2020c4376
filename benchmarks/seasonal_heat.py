"""A bid curve against a simplex solve at each price, and an imbalance decision. Needs the extra 'learn'.

python benchmarks/seasonal_heat.py [CASE]
"""

import sys

import numpy as np
from timing import peak_memory_mb, require_agreement, show, timed

import stowatt
from stowatt.policies.base import Tools
from stowatt.policies.seasonal_heat.curves import at_first_price, curve_from_values
from stowatt.policies.seasonal_heat.planning import plan
from stowatt.solvers.solver import Solver
from stowatt.systems.seasonal_heat.system import SeasonalHeatSystem

CASE = sys.argv[1] if len(sys.argv) > 1 else "seasonal-heat"
PRICES = np.linspace(0, 70, 15)


def bid_curve():
    problem = SeasonalHeatSystem(stowatt.load_case(CASE)).problem("day-ahead", Solver())
    solver, simplex = Solver(), Solver("highs")
    best, first_seconds = timed(lambda: plan(problem, solver))
    show(f"build, compile and solve the {len(problem.conditions.hours):,}-step plan", first_seconds, "s")
    ours, seconds = timed(lambda: curve_from_values(problem, plan(problem, solver).heat_values[0], PRICES), 3)
    show("a day's bid curves, from one solve in PIQP", seconds, "s")

    require_agreement("the plan", best.solution.objective, plan(problem, simplex).solution.objective, 1e-4)
    simplex.end_window()
    plans, simplex_seconds = timed(lambda: [plan(at_first_price(problem, price), simplex) for price in PRICES])
    show("15 solves in HiGHS's simplex, compiled, each from the basis before", simplex_seconds, "s")
    show("ratio", simplex_seconds / seconds, "x")
    for price, volume_mw, one in zip(PRICES, ours, plans, strict=True):
        # At a price next to the value of heat, any volume costs all but the same.
        if np.abs(best.heat_values[0] - price).min() > 0.1:
            require_agreement(f"the volume at {price:g}", volume_mw, one.day_ahead_mw[0], 1e-3)


def imbalance_decisions(replan_minutes):
    settings = {"market.trading": "day-ahead+imbalance", "forecast.tuning_trials": 0}
    settings["policies.mpc.replan_minutes"] = replan_minutes
    system = SeasonalHeatSystem(stowatt.load_case(CASE, settings))
    policy = system.make_policy("mpc")
    policy.tools = Tools()
    policy.restore(policy.learn(system.learning_view(policy)))
    state, _ = system.play(policy, 0, 0, system.initial_state(0))
    policy.tools.solver.end_window()
    decide, seconds = policy.imbalance, []

    def timed_decision(view):
        trade_mw, spent = timed(lambda: decide(view))
        seconds.append(spent)
        return trade_mw

    policy.imbalance = timed_decision
    _, day_seconds = timed(lambda: system.play(policy, 0, 1, state))
    show(
        f"an imbalance decision with a plan every {replan_minutes} minutes, mean of a day",
        1000 * np.mean(seconds),
        "ms",
    )
    show("median", 1000 * np.median(seconds), "ms")
    show("the slowest, which has no basis to start from", 1000 * max(seconds), "ms")
    show("a whole day in both markets", day_seconds, "s")
    return day_seconds


if __name__ == "__main__":
    bid_curve()
    show("ratio of the days", imbalance_decisions(15) / imbalance_decisions(60), "x")
    show("peak memory", peak_memory_mb(), "MB")
