"""Say why a model is infeasible: the constraints and bounds that cannot hold together, with their times."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np

from stowatt.errors import InputError, NoSolutionError
from stowatt.solvers.files import model_text
from stowatt.solvers.highs_calls import new_highs, pass_model
from stowatt.solvers.matrix import MatrixModel, NotLinearError

SEARCH_SECONDS = 10.0
FROM_LP_AND_IRREDUCIBLE = 6  # HiGHS's default strategy returns an empty set


def explain_infeasible(model: Any, times: Sequence[Any] | None) -> NoSolutionError:
    """Return the error for an infeasible model. `times` name the members of its sets whose names end in "steps"."""
    groups = defaultdict(list)
    for member in _conflict(model):
        groups[member.parent_component().name].append(member)
    lines = [f"  {_describe(members, times)}" for members in groups.values()]
    if lines:
        message = "\n".join(["the model is infeasible. These cannot all hold:", *lines, "Loosen one of them."])
    else:
        message = (
            "the model is infeasible, though no set of its linear constraints was found to conflict. "
            "Look at its on/off decisions, such as a minimum power, and at any nonlinear constraint."
        )
    about = f"The infeasible model {model.name}."
    if times is not None and len(times):
        about += f" Step 0 begins at {times[0]}."
    try:
        return NoSolutionError(message, "infeasible", model_text(model, ".lp", about))
    except InputError:
        return NoSolutionError(message, "infeasible")


def _conflict(model: Any) -> list[Any]:
    try:
        form = MatrixModel(model, reusable=False)
    except NotLinearError:
        return []
    highs = new_highs()
    highs.setOptionValue("iis_strategy", FROM_LP_AND_IRREDUCIBLE)
    highs.setOptionValue("iis_time_limit", SEARCH_SECONDS)
    pass_model(highs, form, np.zeros_like(form.integer))
    status, found = highs.getIis()
    if status == highspy.HighsStatus.kError:
        return []
    free = int(highspy.IisBoundStatus.kIisBoundStatusFree)
    bounded = [column for column, bound in zip(found.col_index_, found.col_bound_, strict=True) if int(bound) > free]
    return [form.constraints[row] for row in found.row_index_] + [form.variables[column] for column in bounded]


def _describe(members: list[Any], times: Sequence[Any] | None) -> str:
    component = members[0].parent_component()
    name = component.name if hasattr(members[0], "body") else f"the bounds of {component.name}"
    if not component.is_indexed():
        return name
    sets = [subset.local_name for subset in component.index_set().subsets()]
    position = next((place for place, set_name in enumerate(sets) if set_name.endswith("steps")), None)
    if times is None or position is None or len(sets) != component.dim():
        places = [str(member.index()) for member in members]
    else:
        steps = sorted({member.index()[position] if len(sets) > 1 else member.index() for member in members})
        places = [str(times[step]) if step < len(times) else "the end" for step in steps]
    return f"{name} at {places[0]}" if len(places) == 1 else f"{name} from {places[0]} to {places[-1]}"
