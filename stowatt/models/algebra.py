"""The few names that let a Pyomo model be declared under a strict type check."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, TypeVar, cast

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.errors import InputError

MOST_VARIABLES = 2_000_000
"""About 4 GB of Pyomo objects."""

Relation = Any
"""What a constraint's rule returns."""
Expression = Any
Rule = TypeVar("Rule", bound=Callable[..., Any])


class Block(Protocol):
    """A Pyomo model or block: its decorators keep a rule's type, and any component may be set on it."""

    def Constraint(self, *sets: Any) -> Callable[[Rule], Rule]: ...
    def Complementarity(self, *sets: Any) -> Callable[[Rule], Rule]: ...
    def Expression(self, *sets: Any) -> Callable[[Rule], Rule]: ...
    def Objective(self, *, sense: Any) -> Callable[[Rule], Rule]: ...
    def Block(self, *sets: Any) -> Callable[[Rule], Rule]: ...
    def __getattr__(self, name: str) -> Any: ...
    def __setattr__(self, name: str, value: Any) -> None: ...


def new_model(name: str, variables: int) -> Block:
    """Return an empty model under the name that `--model` takes, unless its rough number of variables is too large."""
    if variables > MOST_VARIABLES:
        raise InputError(
            f"the {name} model would have about {variables:,} variables, and the limit is {MOST_VARIABLES:,}. "
            "Shorten the period, lengthen the step, or use run with a policy that plans a few days at a time."
        )
    return cast(Block, pyo.ConcreteModel(name=name))


def mutable(*sets: Any, doc: str) -> Any:
    """Return a Param that changes between windows. It is zero until `assign` or a session sets it."""
    return pyo.Param(*sets, initialize=0.0, mutable=True, within=pyo.Reals, doc=doc)


def assign(param: Any, values: Iterable[float]) -> None:
    """Give a mutable Param its values, in the order of its index."""
    for data, value in zip(param.values(), values, strict=True):
        data.set_value(float(value))


def with_params(model: Block, params: Mapping[str, ArrayLike]) -> Block:
    """Give a model's mutable Params their values by name, and return it."""
    for name, values in params.items():
        assign(model.component(name), np.ravel(values).tolist())
    return model
