"""A store between two machines, and the keys that pumped hydro and batteries share."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

from pydantic import model_validator

from stowatt.data.sections import Number, Positive, Section


@dataclass(frozen=True)
class Machine:
    """A pump, a turbine, or one direction of an inverter. It is off, or runs within its working range."""

    min_mw: float
    max_mw: float
    efficiency: float
    start_cost: float = 0.0


@dataclass(frozen=True)
class State:
    """What carries over from one step to the next. Power is positive when charging."""

    level_mwh: float
    power_mw: float = 0.0


@dataclass(frozen=True)
class Store:
    """What a pumped hydro plant and a battery have in common."""

    capacity_mwh: float
    charge: Machine
    discharge: Machine
    ramp_hours: float = 0.0
    cycle_cost_per_mwh: float = 0.0
    max_cycles_per_day: float | None = None
    self_discharge_per_hour: float = 0.0

    @property
    def pump(self) -> Machine:
        """Pumped hydro's name for `charge`."""
        return self.charge

    @property
    def turbine(self) -> Machine:
        """Pumped hydro's name for `discharge`."""
        return self.discharge

    @property
    def machines(self) -> dict[str, Machine]:
        return {"pump": self.charge, "turbine": self.discharge}

    @property
    def has_start_costs(self) -> bool:
        return bool(self.charge.start_cost or self.discharge.start_cost)

    @property
    def is_continuous(self) -> bool:
        """Whether it can run at any power from any other at no cost, as a battery can."""
        return self.charge.min_mw == self.discharge.min_mw == self.ramp_hours == 0


class StoreKeys(Section):
    capacity_mwh: Positive
    """The most energy that the store holds."""
    initial_level_mwh: Number = 0
    """The level at the start of the period, or of the day to bid for."""
    final_level_mwh: Number | None = None
    """The level at the end of the period, or of the day to bid for if the case has no `end`. By default it is free."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        self.keep_within("initial_level_mwh", 0, self.capacity_mwh, "capacity_mwh")
        self.keep_within("final_level_mwh", 0, self.capacity_mwh, "capacity_mwh")
        return self

    @abstractmethod
    def store(self) -> Store:
        """Return the plant as the models and the physics take it."""

    def initial_state(self) -> State:
        return State(self.initial_level_mwh)
