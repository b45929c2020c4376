"""Which solvers there are, what each can do, and which one a model gets."""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from typing import Any

import pyomo.environ as pyo

from stowatt.errors import InputError, install_extra, missing_extra, suggest
from stowatt.solvers.components import refuse_open_complementarities, single_objective
from stowatt.solvers.dialects import DIALECTS, family_of
from stowatt.solvers.factory import FactorySession, interface_of, version_of
from stowatt.solvers.session import Session

INTEGERS = "integer variables"
SOS = "SOS constraints"
QUADRATIC_OBJECTIVE = "a quadratic objective"
NONCONVEX_OBJECTIVE = "a nonconvex objective"
QUADRATIC_CONSTRAINTS = "quadratic constraints"
NONLINEAR = "terms beyond degree two"


@dataclass(frozen=True)
class Backend:
    """A solver that stowatt has a session class of its own for."""

    session: str
    """Module and class, imported on first use."""
    package: str
    takes: frozenset[str]
    """What it can solve beyond an LP."""
    purpose: str
    install: str


# In the order in which `auto` tries them.
BACKENDS = {
    "highs": Backend("highs.HighsSession", "highspy", frozenset({INTEGERS}), "LP and MILP", "pip install highspy"),
    "piqp": Backend(
        "piqp.PiqpSession", "piqp", frozenset({QUADRATIC_OBJECTIVE}), "long banded LPs, convex QPs", "pip install piqp"
    ),
    "scip": Backend(
        "scip.ScipSession",
        "pyscipopt",
        frozenset({INTEGERS, SOS, QUADRATIC_OBJECTIVE, NONCONVEX_OBJECTIVE, QUADRATIC_CONSTRAINTS, NONLINEAR}),
        "SOS, nonconvex quadratics, second opinions",
        "pip install pyscipopt",
    ),
    "ipopt": Backend(
        "ipopt.IpoptSession",
        "cyipopt",
        frozenset({QUADRATIC_OBJECTIVE, NONCONVEX_OBJECTIVE, QUADRATIC_CONSTRAINTS}),
        "NLP up to degree two, to a local optimum",
        install_extra("ipopt"),
    ),
}
OTHERS = {name: dialect.install for name, dialect in DIALECTS.items()}


def is_installed(name: str) -> bool:
    return find_spec(BACKENDS[name].package) is not None if name in BACKENDS else interface_of(name) is not None


def package_version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:  # installed under another name than it is imported by
        return str(getattr(import_module(package), "__version__", "unknown"))


def solver_versions(names: Iterable[str]) -> dict[str, str]:
    """Return the solvers' releases: by package for those that come with stowatt, and by name for any other."""
    found = {}
    for name in sorted(names):
        if name in BACKENDS:
            found[BACKENDS[name].package] = package_version(BACKENDS[name].package)
        elif name in pyo.SolverFactory:
            found[family_of(name)] = version_of(name)
    return found


def require_solver(name: str) -> None:
    """Refuse a solver that is unknown or not installed."""
    if name == "auto" or is_installed(name):
        return
    if name == "ipopt":
        raise missing_extra("the solver ipopt", "ipopt")
    if name not in BACKENDS and name not in pyo.SolverFactory:
        raise InputError(f"unknown solver '{name}'. {suggest(name, ['auto', *BACKENDS, *OTHERS])}")
    remedy = (
        BACKENDS[name].install if name in BACKENDS else OTHERS.get(family_of(name), "install it so that Pyomo finds it")
    )
    raise InputError(f"the solver {name} is not installed. To get it: {remedy}. Or use --solver auto.")


def needs_of(model: Any) -> set[str]:
    """Return what the model asks of a solver beyond an LP."""
    needs = set()
    if any(not (v.is_continuous() or v.fixed) for v in model.component_data_objects(pyo.Var, active=True)):
        needs.add(INTEGERS)
    if any(True for _ in model.component_data_objects(pyo.SOSConstraint, active=True)):
        needs.add(SOS)
    by_degree = {0: None, 1: None, 2: QUADRATIC_OBJECTIVE}
    objective = single_objective(model)
    found = {by_degree.get(objective.polynomial_degree(), NONLINEAR)}
    if QUADRATIC_OBJECTIVE in found and not _is_convex(objective):
        found = {NONCONVEX_OBJECTIVE}
    by_degree[2] = QUADRATIC_CONSTRAINTS
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        found.add(by_degree.get(constraint.body.polynomial_degree(), NONLINEAR))
    return needs | {need for need in found if need}


def choose(model: Any, name: str) -> tuple[str, type[Session]]:
    """Return the solver for a model: the one named if it is able, or for "auto" the first that is."""
    refuse_open_complementarities(model)
    if name != "auto" and name not in BACKENDS:
        return name, FactorySession
    needs = needs_of(model)
    able = [candidate for candidate, backend in BACKENDS.items() if needs <= backend.takes]
    if QUADRATIC_CONSTRAINTS in needs:
        # An NLP of any size is beyond a global search.
        able.sort(key=lambda candidate: candidate != "ipopt")
    if name == "auto":
        name = next(filter(is_installed, able), able[0])
    elif name not in able:
        lacking = " or ".join(sorted(needs - BACKENDS[name].takes))
        raise InputError(f"the solver {name} cannot take a model with {lacking}. Use --solver {able[0]}.")
    require_solver(name)
    module, _, session = BACKENDS[name].session.partition(".")
    return name, getattr(import_module(f"stowatt.solvers.{module}"), session)


def _is_convex(objective: Any) -> bool:
    from stowatt.solvers.quadratic import has_convex_objective  # it needs SciPy, which a linear model can do without

    return has_convex_objective(objective)
