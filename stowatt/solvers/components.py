"""Look into a Pyomo model: its objective, its rows, and the time that a member belongs to."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity

from stowatt.errors import InputError

SetTimes = Mapping[str, Sequence[Any]]
"""For the name of a Pyomo set, the time of each of its members 0, 1, 2, ..."""


def single_objective(model: Any) -> Any:
    """Return the model's one active objective."""
    objectives = list(active_members(model, pyo.Objective))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives. Give it exactly one.")
    return objectives[0]


def is_maximised(model: Any) -> bool:
    return bool(single_objective(model).sense == pyo.maximize)


def active_members(model: Any, kind: type) -> Iterator[Any]:
    """Yield each active variable, constraint or objective once, however many a `Reference` gives it other names."""
    for component in model.component_objects(kind, active=True):
        if not component.is_reference():
            yield from (member for member in component.values() if member.active)


def refuse_open_complementarities(model: Any) -> None:
    """Refuse a model whose complementarities every solver would silently leave out."""
    for condition in model.component_data_objects(Complementarity, active=True):
        raise InputError(
            f"{condition.name} is a Complementarity, which solvers ignore. "
            "Reformulate it first with stowatt.models.complementarity."
        )


@contextmanager
def without_references(model: Any) -> Iterator[None]:
    """Take each `Reference` to rows or variables out of the model for a while. Pyomo's writers repeat some rows."""
    components = model.component_objects((pyo.Constraint, pyo.Var))
    references = [(one.parent_block(), one.local_name, one) for one in components if one.is_reference()]
    for block, name, _ in references:
        block.del_component(name)
    try:
        yield
    finally:
        for block, name, reference in references:
            block.add_component(name, reference)


@contextmanager
def narrowed_binaries_as_integers(model: Any) -> Iterator[None]:
    """Declare a binary whose bounds allow one value as an integer. Readers reset a binary's bounds to 0 and 1."""
    binaries = (one for one in active_members(model, pyo.Var) if one.domain is pyo.Binary and not one.fixed)
    narrowed = [one for one in binaries if one.bounds != (0, 1)]
    for variable in narrowed:
        # One value wider than a binary's domain, on the side that the variable's own bound cuts off.
        variable.domain = pyo.RangeSet(0, 2) if variable.ub < 1 else pyo.RangeSet(-1, 1)
    try:
        yield
    finally:
        for variable in narrowed:
            variable.domain = pyo.Binary


def name_and_index(member: Any) -> tuple[str, tuple[Any, ...]]:
    """Split `scenario[2].balance[5]` into "scenario.balance" and (2, 5)."""
    names, index = list[str](), tuple[Any, ...]()
    for level in _nesting(member):
        names.insert(0, level.parent_component().local_name)
        index = _index(level) + index
    return ".".join(names), index


def time_of(member: Any, times: SetTimes) -> Any:
    """Return the time of the first set in `times` that indexes the member or a block around it, or else None."""
    for level in _nesting(member):
        if not (index := _index(level)):
            continue
        position = 0
        for subset in level.parent_component().index_set().subsets():
            # An anonymous set, as from a plain range, has no name to look up.
            own = times.get(subset.name) if subset.parent_block() is not None else None
            if own is None and subset.parent_block() is not None:
                own = times.get(subset.local_name)
            if own is not None and isinstance(step := index[position], int) and 0 <= step < len(own):
                return own[step]
            if not isinstance(subset.dimen, int):
                break
            position += subset.dimen
    return None


def _nesting(member: Any) -> Iterator[Any]:
    """Yield the member and the blocks around it, from the inside out and without the model itself."""
    while member.parent_block() is not None:
        yield member
        member = member.parent_block()


def _index(member: Any) -> tuple[Any, ...]:
    index = member.index()
    return () if index is None else index if isinstance(index, tuple) else (index,)
