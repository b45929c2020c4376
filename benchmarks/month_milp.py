"""A month of pumped hydro with perfect foresight, to a 0.01 % gap: `solve` against HiGHS on the paper's formulation.

Give case files as arguments, or none for 30 days of the generated example.
"""

import sys

import pyomo.environ as pyo
from timing import require_agreement, show, timed

import stowatt
from stowatt import solvers


def papers_formulation(case):
    """Leave out the cuts, the recursion's first solution and the solver options. The direction binaries must stay."""
    model = stowatt.build_model(case)
    for constraint in model.component_objects(pyo.Constraint):
        if constraint.name.startswith("cut_"):
            constraint.deactivate()
    return solvers.solve(model, "highs").objective


def main():
    cases = [stowatt.load_case(path) for path in sys.argv[1:]] or [
        stowatt.load_case("pumped-hydro", {"end": "2025-04-22"})
    ]
    stowatt.solve(stowatt.load_case("pumped-hydro", {"end": "2025-03-26"}))  # compiles the recursion, once for all
    totals = [0.0, 0.0]
    for case in cases:
        ours, our_seconds = timed(lambda case=case: stowatt.solve(case).objective)
        theirs, their_seconds = timed(lambda case=case: papers_formulation(case))
        require_agreement(case.name, ours, theirs, 2e-4)
        show(f"{case.name}: profit", ours)
        show("  stowatt, with building the model", our_seconds, "s")
        show("  the paper's formulation, with building the model", their_seconds, "s")
        totals = [totals[0] + our_seconds, totals[1] + their_seconds]
    show("stowatt's time as a share of the other's", 100 * totals[0] / totals[1], "%")


if __name__ == "__main__":
    main()
