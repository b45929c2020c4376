"""The case's `[plant]`, `[homes]` and `[market]`, and the pool that they describe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from stowatt.data.arrays import Floats, Integers
from stowatt.data.sections import Efficiency, NonNegative, Number, Positive, Section

KWH_PER_MWH = 1000


class HomeBattery(Section):
    capacity_kwh: Positive
    """The usable energy of a home's battery."""
    initial_level_kwh: NonNegative = 0
    """The level with which the period, or the day of a bid, begins."""
    charge_max_kw: Positive
    """The most power into the battery's terminals."""
    discharge_max_kw: Positive
    """The most power out of the battery's terminals."""
    charge_efficiency: Efficiency = 0.95
    """Energy stored for each kWh into the terminals."""
    discharge_efficiency: Efficiency = 0.95
    """Energy out of the terminals for each kWh from the store."""
    charge_fee_per_mwh: NonNegative = 0
    """What the pool pays a home for energy charged beyond its baseline."""
    discharge_fee_per_mwh: NonNegative = 0
    """What the pool pays a home for energy discharged beyond its baseline."""

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        self.keep_within("initial_level_kwh", 0, self.capacity_kwh, "capacity_kwh")
        return self


class Home(Section):
    """Where one home differs from `[plant]` and `[market]`."""

    capacity_kwh: Positive | None = None
    """This home's `plant.capacity_kwh`."""
    initial_level_kwh: NonNegative | None = None
    """This home's `plant.initial_level_kwh`."""
    charge_max_kw: Positive | None = None
    """This home's `plant.charge_max_kw`."""
    discharge_max_kw: Positive | None = None
    """This home's `plant.discharge_max_kw`."""
    charge_efficiency: Efficiency | None = None
    """This home's `plant.charge_efficiency`."""
    discharge_efficiency: Efficiency | None = None
    """This home's `plant.discharge_efficiency`."""
    charge_fee_per_mwh: NonNegative | None = None
    """This home's `plant.charge_fee_per_mwh`."""
    discharge_fee_per_mwh: NonNegative | None = None
    """This home's `plant.discharge_fee_per_mwh`."""
    retail_price_per_mwh: Number | None = None
    """This home's `market.retail_price_per_mwh`."""
    feed_in_price_per_mwh: Number | None = None
    """This home's `market.feed_in_price_per_mwh`."""


class Market(Section):
    imbalance_penalty_per_mwh: NonNegative = 50
    """What the pool pays for energy that it commits and cannot deliver. That energy is not traded either."""
    retail_price_per_mwh: Number = 250
    """What a home pays its supplier."""
    feed_in_price_per_mwh: Number = 80
    """What a home earns for its exports."""
    make_whole: bool = False
    """Whether the pool bears the change in each home's bill, so that models and policies count it."""


@dataclass(frozen=True, eq=False)
class Pool:
    """The homes' names, and an array with a value for each home for every key of `[homes.NAME]`."""

    names: tuple[str, ...]
    capacity_kwh: Floats
    initial_level_kwh: Floats
    charge_max_kw: Floats
    discharge_max_kw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    charge_fee_per_mwh: Floats
    discharge_fee_per_mwh: Floats
    retail_price_per_mwh: Floats
    feed_in_price_per_mwh: Floats

    @classmethod
    def of(cls, names: Sequence[str], plant: HomeBattery, market: Market, homes: Mapping[str, Home]) -> Self:
        common = plant.model_dump() | market.model_dump()
        arrays = {key: np.full(len(names), common[key], float) for key in Home.model_fields}
        for index, name in enumerate(names):
            if name in homes:
                for key, value in homes[name].model_dump(exclude_none=True).items():
                    arrays[key][index] = value
        return cls(tuple(names), **arrays)

    def __len__(self) -> int:
        return len(self.names)

    def only(self, homes: slice) -> Self:
        """Return the pool of some of the homes."""
        return replace(self, **{field.name: getattr(self, field.name)[homes] for field in fields(self)})

    @cached_property
    def charge_order(self) -> Integers:
        """The homes from the lowest charge fee to the highest. Of equal fees, the earlier home comes first."""
        return np.argsort(self.charge_fee_per_mwh, kind="stable")

    @cached_property
    def discharge_order(self) -> Integers:
        """The homes from the lowest discharge fee to the highest."""
        return np.argsort(self.discharge_fee_per_mwh, kind="stable")

    @property
    def stored_value_per_kwh(self) -> Floats:
        """The most that a kWh in its battery can save a home, by covering load or by making way for an export."""
        covering = self.retail_price_per_mwh * self.discharge_efficiency
        exporting = self.feed_in_price_per_mwh / self.charge_efficiency
        return np.maximum(np.maximum(covering, exporting), 0) / KWH_PER_MWH
