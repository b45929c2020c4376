"""The cost of one MPC step against raw highspy and Pyomo's persistent HiGHS, and its memory over a long run.

    python benchmarks/district_heat.py [STEPS]

A whole step is the view, the forecast, the update, the solve, the plant's check and the settlement. The other two
get the same LPs with every number ready, and only update, solve and read.
"""

import sys
from itertools import count

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from timing import peak_memory_mb, require_agreement, show, timed

import stowatt
from stowatt.models.algebra import assign
from stowatt.policies.base import Tools
from stowatt.policies.district_heat.mpc import Mpc
from stowatt.solvers.highs_calls import new_highs, pass_model
from stowatt.systems.district_heat.system import DistrictHeatSystem

CASE = {
    "system": "district-heat",
    "sampled": {
        "steps": 301,
        "supply": 210,
        "demand": {"mean": 200, "amplitude": 50, "cycles": 2, "noise": 20, "min": 100, "max": 300},
        "price": {"mean": 200, "noise": 50, "jump_probability": 0.031, "jump_noise": 500, "min": 0, "max": 2500},
    },
    "plant": {
        "capacity_mwh": 500,
        "charge_max_mw": 50,
        "discharge_max_mw": 50,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.9,
    },
}
ROUNDS = 11
CHANGING = ("demand", "supply", "price", "level_value", "initial_level")


class Recorder(Mpc):
    """Keeps every LP that it solves, as arrays and as Param values, with its optimum."""

    def __init__(self, settings):
        super().__init__(settings)
        self.arrays, self.params, self.optima = [], [], []

    def decide(self, view):
        flows = super().decide(view)
        self.session = session = self.prepare(view)
        self.optima.append(session.solve().objective)
        session.load()
        form = session.form
        self.arrays.append((form.cost, form.row_lower[form.varying_rows], form.row_upper[form.varying_rows]))
        self.params.append({name: [p.value for p in session.model.component(name).values()] for name in CHANGING})
        return flows


def play(system, policy, path):
    rows = system.play(policy, path, 0, system.initial_state(path))[1]
    policy.tools.solver.end_window()
    return rows["cost"].sum()


def raw_highspy(form, arrays):
    highs = new_highs()
    pass_model(highs, form, form.integer)
    columns, rows = np.arange(len(form.variables), dtype=np.int32), form.varying_rows
    total = 0
    for cost, row_lower, row_upper in arrays:
        highs.changeColsCost(len(columns), columns, cost)
        highs.changeRowsBounds(len(rows), rows, row_lower, row_upper)
        highs.run()
        total += highs.getObjectiveValue()
        highs.getSolution().col_value  # noqa: B018 (reading it is what takes the time)
    return total


def persistent(model):
    """Return Pyomo's persistent HiGHS at its fastest: it looks for no change but that of the Params."""
    solver = SolverFactory("highs")
    for name in list(solver.config.auto_updates):
        solver.config.auto_updates[name] = name == "update_parameters"
    solver.set_instance(model)
    return solver


def through_pyomo(solver, model, params):
    total = 0
    for values in params:
        for name, numbers in values.items():
            assign(model.component(name), numbers)
        total += solver.solve(model).incumbent_objective
        pyo.value(model.discharge[0])
    return total


def memory(system, long_run_steps):
    steps, policy = system.settings.sampled.steps, system.make_policy("mpc")
    policy.tools = Tools()
    paths, done = count(1), 0
    for share in (0.02, 0.5, 1):
        while done < share * long_run_steps:
            play(system, policy, next(paths))
            done += steps
        show(f"peak memory after {done:,} steps", peak_memory_mb(), "MB")


def speed(system):
    steps, policy = system.settings.sampled.steps, system.make_policy("mpc")
    recorder = Recorder(system.settings.policies.mpc)
    policy.tools, recorder.tools = Tools(), Tools()
    require_agreement("the recorded path", play(system, recorder, 0), play(system, policy, 0), 1e-9)
    form, model = recorder.session.form, recorder.session.model
    solver = persistent(model)
    ways = {
        "a whole MPC step": lambda: play(system, policy, 0),
        "raw highspy": lambda: raw_highspy(form, recorder.arrays),
        "Pyomo's persistent interface": lambda: through_pyomo(solver, model, recorder.params),
    }
    # Each ratio is taken within a round, where the machine's other load is much the same.
    rounds = [[timed(work) for work in ways.values()] for _ in range(ROUNDS)]
    for name, (total, _) in list(zip(ways, rounds[-1], strict=True))[1:]:
        require_agreement(name, total, sum(recorder.optima), 1e-7)
    ours, raw, pyomo = np.transpose([[seconds for _, seconds in one] for one in rounds]) / steps
    for name, seconds in zip(ways, (ours, raw, pyomo), strict=True):
        show(f"{name}, {len(form.variables)} variables", 1e6 * np.median(seconds), "us")
    show("whole step / raw highspy", np.median(ours / raw), "x")
    show("Pyomo's persistent interface / whole step", np.median(pyomo / ours), "x")


if __name__ == "__main__":
    thesis = DistrictHeatSystem(stowatt.load_case(CASE))
    # Memory comes first, so that no earlier peak can hide its growth.
    memory(thesis, int(sys.argv[1]) if len(sys.argv) > 1 else 150_000)
    speed(thesis)
