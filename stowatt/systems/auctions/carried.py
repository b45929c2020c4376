"""What a backtest carries from one day to the next, and the arrays in which a checkpoint holds it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stowatt.data.arrays import Arrays
from stowatt.plants.auctions.store import State

PREFIXES = ("", "at_day_ahead_gate_", "at_intraday_gate_")


@dataclass(frozen=True)
class Carried:
    state: State
    at_day_ahead_gate: State | None = None
    at_intraday_gate: State | None = None
    """Both are that state as it was expected on the day before, where flows can make it differ."""

    @classmethod
    def of(cls, arrays: Arrays, prefix: str = "") -> Self:
        state, *expected = (_state(arrays, prefix + own) for own in PREFIXES)
        assert state is not None
        return cls(state, *expected)

    def arrays(self, prefix: str = "") -> Arrays:
        states = zip(PREFIXES, (self.state, self.at_day_ahead_gate, self.at_intraday_gate), strict=True)
        return {prefix + own + name: np.array(value) for own, one in states if one for name, value in vars(one).items()}


def _state(arrays: Arrays, prefix: str) -> State | None:
    # A field that a stored run lacks takes its default.
    values: dict[str, Any] = {
        name: arrays[prefix + name].tolist() for name in vars(State(0)) if prefix + name in arrays
    }
    values["segments"] = tuple(values.get("segments", ()))
    return State(**values) if "level_mwh" in values else None
