"""The case's `[plant]`, `[homes]` and `[market]`, and the pool that they describe."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AllowInfNan, PlainValidator, SerializeAsAny, TypeAdapter, model_validator

from stowatt.data.arrays import Floats, Integers
from stowatt.data.sections import Efficiency, NonNegative, Number, Section
from stowatt.data.sources import PriceSeries, SeriesTable
from stowatt.plants.investment import Investment
from stowatt.plants.orders import OrderRules

KWH_PER_MWH = 1000
FEES = ("charge_fee_per_mwh", "discharge_fee_per_mwh")
RATES = (*FEES, "retail_price_per_mwh", "feed_in_price_per_mwh")
"""The fees and tariffs. Each is a number or a series."""


def _number_or_series(number: Any) -> PlainValidator:
    """Keep a number a number, since users' policies read it, and a large pool has one for every home."""
    numbers = TypeAdapter(Annotated[number, AllowInfNan(False)])
    return PlainValidator(
        lambda given: (TypeAdapter(PriceSeries) if isinstance(given, dict | SeriesTable) else numbers).validate_python(
            given
        )
    )


Fee = Annotated[float | SeriesTable, _number_or_series(NonNegative), SerializeAsAny()]
Tariff = Annotated[float | SeriesTable, _number_or_series(Number), SerializeAsAny()]


class HomeBattery(Investment):
    capacity_kwh: NonNegative
    """The usable energy of a home's battery. A home without a battery has 0."""
    initial_level_kwh: NonNegative = 0
    """The level with which the period, or the day of a bid, begins. With `bid --awards`, the level at noon."""
    charge_max_kw: NonNegative
    """The most power into the battery's terminals."""
    discharge_max_kw: NonNegative
    """The most power out of the battery's terminals."""
    charge_efficiency: Efficiency = 0.95
    """Energy stored for each kWh into the terminals."""
    discharge_efficiency: Efficiency = 0.95
    """Energy out of the terminals for each kWh from the store."""
    charge_fee_per_mwh: Fee = 0
    """What the pool pays a home for energy charged beyond its baseline. A number or a series."""
    discharge_fee_per_mwh: Fee = 0
    """What the pool pays a home for energy discharged beyond its baseline. A number or a series."""
    import_max_kw: NonNegative | None = None
    """The most power that the pool may make a home draw from the grid, its own load included."""
    export_max_kw: NonNegative | None = None
    """The most power that the pool may make a home feed into the grid, its own PV included."""

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        self.keep_within("initial_level_kwh", 0, self.capacity_kwh, "capacity_kwh")
        return self


class Home(Section):
    """Where one home differs from `[plant]` and `[market]`."""

    capacity_kwh: NonNegative | None = None
    """This home's `plant.capacity_kwh`."""
    initial_level_kwh: NonNegative | None = None
    """This home's `plant.initial_level_kwh`."""
    charge_max_kw: NonNegative | None = None
    """This home's `plant.charge_max_kw`."""
    discharge_max_kw: NonNegative | None = None
    """This home's `plant.discharge_max_kw`."""
    charge_efficiency: Efficiency | None = None
    """This home's `plant.charge_efficiency`."""
    discharge_efficiency: Efficiency | None = None
    """This home's `plant.discharge_efficiency`."""
    charge_fee_per_mwh: Fee | None = None
    """This home's `plant.charge_fee_per_mwh`."""
    discharge_fee_per_mwh: Fee | None = None
    """This home's `plant.discharge_fee_per_mwh`."""
    import_max_kw: NonNegative | None = None
    """This home's `plant.import_max_kw`."""
    export_max_kw: NonNegative | None = None
    """This home's `plant.export_max_kw`."""
    retail_price_per_mwh: Tariff | None = None
    """This home's `market.retail_price_per_mwh`."""
    feed_in_price_per_mwh: Tariff | None = None
    """This home's `market.feed_in_price_per_mwh`."""


class Market(OrderRules):
    imbalance_penalty_per_mwh: NonNegative = 50
    """What the pool pays for energy that it commits and cannot deliver. That energy is not traded either."""
    retail_price_per_mwh: Tariff = 250
    """What a home pays its supplier. A number or a series."""
    feed_in_price_per_mwh: Tariff = 80
    """What a home earns for its exports. A number or a series."""
    tariffs_follow_prices: bool = False
    """Whether series of tariffs and fees are published with the day-ahead prices. If not, they are known in advance."""
    make_whole: bool = False
    """Whether the pool bears the change in each home's bill, so that models and policies count it."""
    gate: Literal["noon", "midnight"] = "noon"
    """When a day's bid is made, on the day before. `study` takes the paper's "midnight", which no auction allows."""
    day_ahead_product: Literal["auto", "1h", "30min", "15min"] = "auto"
    """The length of a product, but at least a step. "auto" follows the prices and Europe's switch on 1 October 2025.
    `study` takes the paper's "15min"."""


@dataclass(frozen=True, eq=False)
class Pool:
    """The homes' names, and an array with a value for each home for every key of `[homes.NAME]`.

    A fee or tariff that is a series is NaN here. In the pool of a window it has a row for each step instead.
    """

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
    import_max_kw: Floats
    export_max_kw: Floats

    @classmethod
    def of(cls, names: Sequence[str], plant: HomeBattery, market: Market, homes: Mapping[str, Home]) -> Self:
        def number(value: float | SeriesTable | None) -> float:
            return np.inf if value is None else np.nan if isinstance(value, SeriesTable) else value

        common = dict(plant) | dict(market)
        arrays = {key: np.full(len(names), number(common[key]), float) for key in Home.model_fields}
        for index, name in enumerate(names):
            for key, value in homes.get(name, ()):
                if value is not None:
                    arrays[key][index] = number(value)
        arrays["initial_level_kwh"] = np.minimum(arrays["initial_level_kwh"], arrays["capacity_kwh"])
        return cls(tuple(names), **arrays)

    def __len__(self) -> int:
        return len(self.names)

    def only(self, homes: slice) -> Self:
        """Return the pool of some of the homes."""
        arrays = {field.name: getattr(self, field.name)[..., homes] for field in fields(self)[1:]}
        return replace(self, names=self.names[homes], **arrays)

    def with_rates(self, change: Callable[[Floats], Floats]) -> Self:
        """Return the pool with a change to each fee and tariff that has a row for each step."""
        changed: dict[str, Any] = {key: change(getattr(self, key)) for key in RATES if getattr(self, key).ndim > 1}
        return replace(self, **changed) if changed else self

    def at(self, steps: int | slice) -> Self:
        """Return the pool with the fees and tariffs of one step or of some."""
        return self.with_rates(lambda rate: rate[steps])

    @cached_property
    def charge_order(self) -> Integers:
        """The homes from the lowest charge fee to the highest. Of equal fees, the earlier home comes first."""
        return np.argsort(self.charge_fee_per_mwh, kind="stable")

    @cached_property
    def discharge_order(self) -> Integers:
        """The homes from the lowest discharge fee to the highest."""
        return np.argsort(self.discharge_fee_per_mwh, kind="stable")

    @cached_property
    def limits_connections(self) -> bool:
        return bool(np.isfinite([self.import_max_kw, self.export_max_kw]).any())

    def most_in_kwh(self, hours: float) -> Floats:
        """Return the most that each battery can take in a step. The capacity keeps a huge power out of the models."""
        return np.minimum(self.charge_max_kw * hours, self.capacity_kwh / self.charge_efficiency)

    def most_out_kwh(self, hours: float) -> Floats:
        """Return the most that each battery can give in a step."""
        return np.minimum(self.discharge_max_kw * hours, self.capacity_kwh * self.discharge_efficiency)

    @property
    def stored_value_per_kwh(self) -> Floats:
        """The most that a kWh in its battery can save a home, by covering load or by making way for an export."""
        covering = self.retail_price_per_mwh * self.discharge_efficiency
        exporting = self.feed_in_price_per_mwh / self.charge_efficiency
        return np.maximum(np.maximum(covering, exporting), 0) / KWH_PER_MWH
