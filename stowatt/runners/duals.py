"""The tables that `solve --duals` adds: every constraint's dual, and the value of stored energy."""

import logging
from typing import Any

import pandas as pd

from stowatt.errors import NoSolutionError
from stowatt.models.algebra import Block
from stowatt.solvers.duals import duals_at_solution, duals_table
from stowatt.solvers.solver import Solver
from stowatt.systems.system import System

log = logging.getLogger(__name__)


def dual_tables(system: System[Any], model: Block, solver: Solver) -> dict[str, pd.DataFrame]:
    """Return the tables for a solved model. Where there are no duals, warn and return none: the solution stands."""
    try:
        duals, reason = duals_at_solution(model, solver), "the solver has none for such a model. Try another --solver."
    except NoSolutionError as error:
        duals, reason = {}, f"with its integers fixed, {error}"
    if not duals:
        log.warning("There are no duals: %s", reason)
        return {}
    table = duals_table(duals, system.step_times(model))
    values = system.stored_energy_values(model, table)
    if values.empty:
        return {"duals": table}
    named = (values + 0.0).rename(columns=lambda name: system.case.money(name, "mwh"))
    return {"duals": table, "stored_energy_value": named.reset_index()}
