"""Checks of a solve's answer: against the model that was solved, and against the settled money."""

from typing import Any

from stowatt.models.algebra import Block
from stowatt.plants.outcome import Outcome
from stowatt.solvers.solution import Solution
from stowatt.solvers.violations import violations
from stowatt.systems.system import System

NAMED_VIOLATIONS = 3
MONEY_TOLERANCE = 1e-5
"""As a share of all the money that changed hands."""
HALF_CENT = 0.005


def broken_model_warnings(model: Block) -> list[str]:
    """Return a warning if the solution that a model holds breaks that model."""
    found = violations(model)
    if not found:
        return []
    more = f", and {len(found) - NAMED_VIOLATIONS:,} more" if len(found) > NAMED_VIOLATIONS else ""
    return [
        f"The solution breaks the model: {', '.join(map(str, found[:NAMED_VIOLATIONS]))}{more}. "
        "Do not rely on it. Try another --solver, or smaller numbers in your own constraints."
    ]


def disagreement_warnings(system: System[Any], model: str, solution: Solution, outcome: Outcome) -> list[str]:
    """Return a warning if the solver's objective and the settled money should agree and do not."""
    terms = system.objective_beyond_settlement(model, outcome)
    if terms is None:
        return []
    settled, beyond = outcome.figures[system.objective], sum(terms.values())
    turnover = sum(map(abs, [*outcome.figures["money"].values(), *terms.values()]))
    tolerance = HALF_CENT + MONEY_TOLERANCE * turnover
    # Short of the optimum, a variable for a cost may exceed that cost. Settlement is then better, up to the bound.
    low, high = sorted((solution.objective, solution.objective if solution.bound is None else solution.bound))
    if low - tolerance <= settled + beyond <= high + tolerance:
        return []
    known = " and ".join(f"{name} ({amount:,.2f})" for name, amount in terms.items() if abs(amount) > HALF_CENT)
    return [
        f"The settled {system.objective} is {settled:,.2f} {system.settings.currency}, but the solver's objective is "
        f"{solution.objective:,.2f}. {f'Besides {known}, they' if known else 'They'} differ by "
        f"{abs(solution.objective - settled - beyond):,.2f}. Unless you changed the model's objective or its "
        "equations, the model misjudges what the plant does. The result is the settled figure."
    ]
