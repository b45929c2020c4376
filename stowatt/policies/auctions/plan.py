"""The optimum of a window, however it was found."""

from dataclasses import dataclass

from stowatt.data.arrays import Arrays, Floats
from stowatt.solvers.solution import Solution


@dataclass(frozen=True, eq=False)
class Plan:
    """Trades for each step, positive when buying."""

    day_ahead_mw: Floats
    intraday_mw: Floats
    operation: Arrays
    """Each step's `power_mw` and `level_mwh` and, with inflow or a site, all else that the plant's control follows."""
    solution: Solution

    @property
    def power_mw(self) -> Floats:
        return self.operation["power_mw"]

    @property
    def level_mwh(self) -> Floats:
        return self.operation["level_mwh"]
