"""How Gurobi, CPLEX, Xpress, CBC and GLPK differ: their interfaces, the names of their limits, and their logs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

NUMBER = r"[-+]?\d*\.?\d+(?:e[-+]?\d+)?"
BEST, BOUND = rf"(?P<best>{NUMBER})", rf"(?P<bound>{NUMBER})"


@dataclass(frozen=True)
class Dialect:
    """What stowatt must know of a solver besides what Pyomo knows. The patterns are regular expressions."""

    interfaces: tuple[str, ...]
    """Pyomo's names for the solver. The first that is installed serves."""
    install: str
    time_option: str
    gap_option: str
    progress: tuple[str, ...]
    """Patterns for the log's lines that state the `best` objective so far, the `bound`, or both."""
    timed_out: str | None = None
    """What the log says at the time limit, where Pyomo does not report it."""
    bad_option: str | None = None
    """What the log of a solver that is a separate program says of an option that it does not accept."""
    whole_seconds: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)


DIALECTS = {
    "gurobi": Dialect(
        ("gurobi_direct", "gurobi"),
        "pip install gurobipy",
        "TimeLimit",
        "MIPGap",
        (rf"\s(?:{BEST}|-) +{BOUND} +(?:\S+%|-) +\S+ +\d+s$",),
    ),
    "cplex": Dialect(
        ("cplex_direct", "cplex"),
        "pip install cplex",
        "timelimit",
        "mip_tolerances_mipgap",
        (rf"\s(?=\S*\.){BEST} +(?=\S*\.){BOUND} +(?:\d+ +)?(?:\S+%|---)", rf"^Found incumbent of value {BEST}"),
    ),
    "xpress": Dialect(
        ("xpress_direct",),
        "pip install xpress",
        "timelimit",
        "miprelstop",
        (rf"\s(?=\S*\.){BEST} +(?=\S*\.){BOUND} +\d+ .*%", rf"^ +\d+ +(?=\S*\.){BOUND} +0 +\d+ +\d+ +\d+ +\d+$"),
        timed_out=r"STOPPING - (MAXTIME|TIMELIMIT)",
    ),
    "cbc": Dialect(
        ("cbc",),
        "install CBC and put cbc on the PATH",
        "seconds",
        "ratioGap",
        (rf"{BEST} best solution, best possible {BOUND}", rf"Integer solution of {BEST} found"),
        timed_out=r"Stopped on time",
        bad_option=r"^(No match for|Short match for|Multiple matches for) .*|.* is illegal for .*|.* - valid range .*"
        r"|^<?Possible options for .*",
        options={"timeMode": "elapsed"},
    ),
    "glpk": Dialect(
        ("glpk",),
        "install GLPK and put glpsol on the PATH",
        "tmlim",
        "mipgap",
        (rf"^\+ *\d+: (?:mip =|>>>>>) +(?:{BEST}|not found yet) [<>]= +{BOUND}",),
        timed_out=r"TIME LIMIT EXCEEDED",
        bad_option=r"^(Invalid .*|No .* specified|Only one .* allowed)$",
        whole_seconds=True,
    ),
}


def family_of(name: str) -> str:
    """Return "gurobi" for each of Pyomo's names for Gurobi, such as `gurobi_persistent`, and likewise for others."""
    family = name.removeprefix("appsi_").partition("_")[0]
    return family if family in DIALECTS and not name.endswith("_minlp") else name
