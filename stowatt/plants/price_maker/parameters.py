"""The `[plant]` and `[market]` tables of a price-maker case."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from stowatt.data.arrays import Floats
from stowatt.data.sections import Efficiency, NonNegative, Positive, Section, require_range, within
from stowatt.plants.investment import Investment

MODES = ("discharge", "charge")
DIRECTIONS = ("up", "down")
PRODUCTS = ("energy", *DIRECTIONS)
WIND = "wind"
SELLS: Floats = np.array([1.0, -1.0])
"""By mode or by direction: 1 where energy goes to the grid, -1 where it comes from it."""

Share = Annotated[float, within(0, 1)]
Price = Annotated[float, within(0, 1e6)]


class BatteryCurves(Section):
    """How a battery's charging power and its wear depend on its level. Toubeau (A.1)-(A.9)."""

    levels: Annotated[list[Share], Field(min_length=2)]
    """The levels at which the curves bend, as shares of the capacity, rising from 0 to 1."""
    charge_limit: list[Share] | None = None
    """At each of `levels`, the share of `charge_max_mw` that an hour beginning there can take. By default all."""
    degradation: list[Share] | None = None
    """At each of `levels`, the share of its life that the battery loses by discharging from full to there."""
    capital_cost_per_mwh: NonNegative = 0
    """What a whole life costs, per MWh of capacity."""
    in_model: bool = True
    """Whether the bids are planned with these curves. Settlement applies them either way."""

    @model_validator(mode="after")
    def _check_curves(self) -> Self:
        if self.levels[0] != 0 or self.levels[-1] != 1 or any(low >= high for low, high in pairwise(self.levels)):
            raise ValueError("levels must rise from 0 to 1, such as [0, 0.8, 1]")
        for key, curve in (("charge_limit", self.charge_limit), ("degradation", self.degradation)):
            if curve is not None and len(curve) != len(self.levels):
                raise ValueError(f"{key} needs {len(self.levels)} values, one for each of levels, not {len(curve)}")
        if self.degradation is not None and not self.capital_cost_per_mwh:
            raise ValueError("degradation needs a capital_cost_per_mwh above 0")
        return self


class Plant(Investment):
    """The store."""

    capacity_mwh: Positive
    """The highest level."""
    min_level_mwh: NonNegative = 0
    """The lowest level."""
    initial_level_mwh: NonNegative
    """The level at which the first day begins. For `bid --awards`, the level at noon of the day before."""
    final_level_mwh: NonNegative | None = None
    """The level that every day is planned to reach at its end, at typical activation. By default the initial level."""
    charge_max_mw: Positive
    """The most that it takes from the grid, downward reserve included."""
    discharge_max_mw: Positive
    """The most that it gives to the grid, upward reserve included."""
    charge_efficiency: Efficiency = 1
    """MWh stored per MWh taken."""
    discharge_efficiency: Efficiency = 1
    """MWh given per MWh drawn from the store."""
    charge_cost_per_mwh: Price = 0
    """The operating cost per MWh taken."""
    discharge_cost_per_mwh: Price = 0
    """The operating cost per MWh given."""
    simultaneous_modes: bool = True
    """Whether both modes, charge and discharge, may sell or buy in the same hour."""
    battery: BatteryCurves | None = None
    """A charging limit and wear that depend on the level."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        require_range("min_level_mwh", self.min_level_mwh, 0, self.capacity_mwh, "capacity_mwh")
        for key in ("initial_level_mwh", "final_level_mwh"):
            self.keep_within(key, self.min_level_mwh, self.capacity_mwh, "the level's limits")
        return self

    @property
    def target_level_mwh(self) -> float:
        return self.initial_level_mwh if self.final_level_mwh is None else self.final_level_mwh

    @property
    def max_mw(self) -> Floats:
        """By mode."""
        return np.array([self.discharge_max_mw, self.charge_max_mw])

    @property
    def stored_per_mwh(self) -> Floats:
        """By mode, the MWh in the store that an MWh at the grid stands for."""
        return np.array([1 / self.discharge_efficiency, self.charge_efficiency])

    @property
    def cost_per_mwh(self) -> Floats:
        """By mode."""
        return np.array([self.discharge_cost_per_mwh, self.charge_cost_per_mwh])

    def refill_price(self, energy_price: float) -> float:
        """Return what it costs to raise the level by an MWh, at an energy price."""
        return (energy_price + self.charge_cost_per_mwh) / self.charge_efficiency

    def charge_limit_mw(self, level_mwh: ArrayLike) -> Floats:
        """Return the most that an hour can take, by the level at which it begins."""
        return self.charge_max_mw * self._on_curve(level_mwh, self.battery.charge_limit if self.battery else None, 1)

    def wear(self, level_mwh: ArrayLike) -> Floats:
        """Return the money lost to degradation by discharging from full to a level."""
        life = self.capacity_mwh * (self.battery.capital_cost_per_mwh if self.battery else 0)
        return life * self._on_curve(level_mwh, self.battery.degradation if self.battery else None, 0)

    def _on_curve(self, level_mwh: ArrayLike, curve: list[float] | None, default: float) -> Floats:
        shares = np.asarray(level_mwh, dtype=np.float64) / self.capacity_mwh
        if self.battery is None or curve is None:
            return np.full_like(shares, default)
        return np.asarray(np.interp(shares, self.battery.levels, curve))


class Generator(Section):
    """A rival that offers all its capacity at its costs."""

    name: Annotated[str, Field(min_length=1)]
    """Its name in the model."""
    capacity_mw: NonNegative
    """What it can give as energy and upward reserve together."""
    energy_cost: Price
    """Its price per MWh, in the energy market and when its reserve is activated."""
    up_cost: Price = 0
    """Its price per MW and hour of upward reserve."""
    down_cost: Price = 0
    """Its price per MW and hour of downward reserve."""


class Market(Section):
    """The joint auction of energy and reserve, and the rivals in it."""

    reserve_up_mw: NonNegative
    """The upward reserve that is bought in every hour."""
    reserve_down_mw: NonNegative
    """The downward reserve that is bought in every hour."""
    bid_cap_per_mwh: Annotated[float, within(0, 1e6, above=True)] = 100
    """The highest energy price that the store may bid."""
    price_tick_per_mwh: Annotated[float, within(1e-3, 1e3)] = 0.01
    """How far a shaded bid stays from a tie."""
    non_delivery_penalty_per_mwh: Price = 200
    """What the store pays for each MWh that it fails to give or to take."""
    generators: Annotated[list[Generator], Field(min_length=1)]
    """The rivals besides wind, which offers everything at no cost."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [*self.rivals, *MODES]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"the name '{name}' is taken. Give each of generators a name of its own")
        return self

    @property
    def rivals(self) -> list[str]:
        """Wind is the last."""
        return [*(generator.name for generator in self.generators), WIND]

    @property
    def reserve_mw(self) -> Floats:
        """By direction."""
        return np.array([self.reserve_up_mw, self.reserve_down_mw])

    @property
    def energy_costs(self) -> Floats:
        """By rival."""
        return np.array([*(generator.energy_cost for generator in self.generators), 0.0])

    @property
    def reserve_costs(self) -> Floats:
        """By rival and direction."""
        return np.array([*((generator.up_cost, generator.down_cost) for generator in self.generators), (0.0, 0.0)])
