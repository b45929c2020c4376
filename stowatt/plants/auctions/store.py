"""A store between two machines, and the keys that pumped hydro and batteries share."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

from pydantic import model_validator

from stowatt.data.sections import NonNegative, Number, Positive
from stowatt.plants.auctions.ageing import Ageing
from stowatt.plants.auctions.site import Site
from stowatt.plants.investment import Investment

DAYS_PER_YEAR = 365


@dataclass(frozen=True)
class Machine:
    """A pump, a turbine, or one direction of an inverter. It is off, or runs within its working range."""

    min_mw: float
    max_mw: float
    efficiency: float
    start_cost: float = 0.0
    ceiling_mw: float = math.inf
    """A power that the store's size rules out, whatever the machine's rating."""

    @property
    def usable_mw(self) -> float:
        """The scale for tolerances and big-M rows, which a rating far beyond the store's size would spoil."""
        return min(self.max_mw, max(self.ceiling_mw, self.min_mw))


@dataclass(frozen=True)
class State:
    """What carries over from one step to the next. Power is positive when charging."""

    level_mwh: float
    power_mw: float = 0.0
    drawn_mwh: float = 0.0
    """The energy drawn from the store since the period began, which counts against a yearly cycle budget."""
    peak_mw: float = 0.0
    """A site's highest import so far in the month."""
    segments: tuple[float, ...] = ()
    """With ageing, the share of the capacity that each depth segment holds. It is empty before the first cycle."""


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
    min_level_mwh: float = 0.0
    daily_level_mwh: float | None = None
    max_cycles_per_year: float | None = None
    has_inflow: bool = False
    site: Site | None = None
    ageing: Ageing | None = None

    def in_steps_of(self, hours: float) -> "Store":
        """Return the store with a ceiling on each machine's power: ten times what would fill or empty it in a step."""
        if self.has_inflow or hours <= self.ramp_hours:
            return self
        level_mw = 10 * self.capacity_mwh / (hours - self.ramp_hours)
        return replace(
            self,
            charge=replace(self.charge, ceiling_mw=level_mw / self.charge.efficiency),
            discharge=replace(self.discharge, ceiling_mw=level_mw * self.discharge.efficiency),
        )

    def removed(self) -> "Store":
        """Return what is left with the store taken away: its site, and machines with no power."""
        charge, discharge = (replace(machine, max_mw=0.0) for machine in (self.charge, self.discharge))
        return Store(self.capacity_mwh, charge, discharge, site=self.site)

    def kept(self, hours: float) -> float:
        """Return the share of the level that self-discharge leaves."""
        return float((1 - self.self_discharge_per_hour) ** hours)

    @property
    def has_uncertain_flows(self) -> bool:
        """Whether inflow, generation or load can push the plant off its plan."""
        return self.has_inflow or self.site is not None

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


class StoreKeys(Investment):
    capacity_mwh: Positive
    """The most energy that the store holds."""
    initial_level_mwh: Number = 0
    """The level at the start of the period, or of the day to bid for. By default the lowest level."""
    final_level_mwh: Number | None = None
    """The level at the end of the period, or of the day to bid for if the case has no `end`. By default it is free."""

    min_level_mwh: NonNegative = 0
    """The lowest level."""
    daily_level_mwh: Number | None = None
    """The level at every midnight."""
    max_cycles_per_year: Positive | None = None
    """The most energy drawn from the store in 365 days, in multiples of its capacity. The period gets its share."""

    @model_validator(mode="before")
    @classmethod
    def _start_at_the_lowest_level(cls, table: Any) -> Any:
        if isinstance(table, dict) and "min_level_mwh" in table:
            return {"initial_level_mwh": table["min_level_mwh"]} | table
        return table

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        self.keep_within("min_level_mwh", 0, self.capacity_mwh, "capacity_mwh")
        bounds = "min_level_mwh and capacity_mwh" if self.min_level_mwh else "capacity_mwh"
        for key in ("initial_level_mwh", "final_level_mwh", "daily_level_mwh"):
            self.keep_within(key, self.min_level_mwh, self.capacity_mwh, bounds)
        return self

    @abstractmethod
    def store(self) -> Store:
        """Return the plant as the models and the physics take it."""

    def _store(self, charge: Machine, discharge: Machine, **own: Any) -> Store:
        limits = {key: getattr(self, key) for key in ("min_level_mwh", "daily_level_mwh", "max_cycles_per_year")}
        return Store(self.capacity_mwh, charge, discharge, **limits, **own)

    def initial_state(self) -> State:
        return State(self.initial_level_mwh)
