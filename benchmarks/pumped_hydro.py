"""Learning badp-w at the paper's size (30 days, 50 paths, 33 states) against HiGHS on a sample of the stage MILPs.

Give a case file as the argument, or none for 30 days of the generated example.
"""

import sys

import numpy as np
from timing import peak_memory_mb, require_agreement, show, timed

import stowatt
from stowatt.models.auctions.window import DispatchWindow
from stowatt.models.pumped_hydro.dispatch import dispatch
from stowatt.plants.auctions.end_value import EndValue
from stowatt.plants.auctions.store import State
from stowatt.policies.auctions.grid_recursion import GridRecursion
from stowatt.policies.auctions.value_functions import LearningHorizon
from stowatt.policies.base import Tools
from stowatt.policies.price_forecast import price_model
from stowatt.policies.pumped_hydro.planner import PLANNER
from stowatt.solvers.solver import Solver
from stowatt.systems.table import system_class

SAMPLES = 30
PAPER_STATES = 33


def sampled_stages(policy, view, learned):
    """Yield stage MILPs of Algorithm 1, each with the recursion's value of the same state."""
    rng, recursion = np.random.default_rng(0), GridRecursion.for_trading(view, by_product=False)
    model, tables = price_model(learned), learned["values"]
    horizon = LearningHorizon(view, view.horizon(len(tables)), model, tables.shape[-1])
    for _ in range(SAMPLES):
        stage, path = rng.integers(len(tables) - 1), rng.integers(tables.shape[1])
        history = learned["paths"][path, stage : stage + model.lag_days]
        [expected], [prices] = horizon.expected(history[None], int(stage))
        after = np.tensordot(policy.weights(learned, stage, history, expected), tables[stage + 1], 1)
        after -= after[len(after) // 2, 0]  # an empty store at rest is worth nothing
        row, column = rng.choice([0, len(recursion.before_mw) // 2, -1]), 100 * rng.integers(11)
        state = State(recursion.levels_mwh[column], recursion.before_mw[row])
        value = recursion.values_before(prices, False, recursion.upsampled(after))[row, column]
        yield DispatchWindow(view.store, view.market, state, prices, end_value=EndValue(after)), value


def main():
    source, keys = (sys.argv[1], {}) if sys.argv[1:] else ("pumped-hydro", {"end": "2025-04-22"})
    case = stowatt.load_case(source, keys | {"market.trading": "intraday", "forecast.method": "lasso"})
    system = system_class(case.settings.system)(case)
    policy, solver = system.make_policy("badp-w"), Solver("highs")
    policy.tools, view = Tools(solver), system.learning_view(policy)
    warm = system.ready_policy("expectation", solver)  # fits the forecast and compiles the recursion, once for all
    warm.end_table(view, warm.day_window(view))

    learned, our_seconds = timed(lambda: policy.learn(view))
    show("badp-w: learning", our_seconds, "s")
    show("  peak memory", peak_memory_mb(), "MB")

    seconds, errors = [], []
    for window, value in sampled_stages(policy, view, learned):
        solver.reuse(window.shape, lambda window=window: dispatch(window))  # building the model is not timed
        exact, spent = timed(lambda window=window: PLANNER.plan(window, solver).solution.objective)
        seconds.append(spent)
        errors.append(abs(value / exact - 1))
    require_agreement("the recursion's mean error", np.mean(errors), 0, 0.005)
    stages = np.prod(learned["values"].shape[:2]) * PAPER_STATES
    show(f"HiGHS on {SAMPLES} stage MILPs: mean", 1000 * np.mean(seconds), "ms")
    show("  median", 1000 * np.median(seconds), "ms")
    show(f"  all {stages:,}, at the mean", stages * np.mean(seconds), "s")
    show("badp-w is faster by", stages * np.mean(seconds) / our_seconds, "times")
    show("the recursion's stage values differ from the MILP's by, on average", 100 * np.mean(errors), "%")
    show("  at most", 100 * np.max(errors), "%")


if __name__ == "__main__":
    main()
