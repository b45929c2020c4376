"""What the flows cost at the real prices, on a spot tariff or against a day-ahead position."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from stowatt.data.arrays import Arrays, Floats, Integers
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions, Flows, tolerance_mw, unmet_mw

COSTS = ("electricity_cost", "day_ahead_cost", "imbalance_cost", "grid_fee_cost", "unmet_demand_cost")
"""The parts that a step's cost can have. "electricity_cost" is the spot tariff's."""


class Position(NamedTuple):
    """Electricity that is bought for some steps, expressed in the heat that the boiler makes of it."""

    bought_mw: Floats
    shortfall_cost: Floats
    """What a MWh of heat beyond the position costs, on top of the step's price."""
    surplus_cost: Floats
    """What is lost by selling back the electricity for a MWh of heat."""


@dataclass(frozen=True, eq=False)
class Tariff:
    """What the boiler's electricity costs, step by step. Prices are per MWh of electricity."""

    price: Floats
    grid_fee: float = 0
    cop: Floats | None = None
    """The heat for each MWh of electricity, if it is not 1."""
    shortfall_price: Floats | None = None
    surplus_price: Floats | None = None
    """The prices of departures from a day-ahead position. A spot tariff has neither."""

    def __getitem__(self, steps: slice | Integers) -> Self:
        cut: dict[str, Any] = {name: one[steps] for name, one in vars(self).items() if isinstance(one, np.ndarray)}
        return replace(self, **cut)

    @property
    def heat_per_mwh(self) -> Floats:
        return np.ones(len(self.price)) if self.cop is None else self.cop

    @property
    def heat_price(self) -> Floats:
        """The price of a MWh of boiler heat, which is the price that models and policies work with."""
        return (self.price + self.grid_fee) / self.heat_per_mwh

    @property
    def heat_fee(self) -> Floats:
        """The grid fee's part of that price."""
        return self.grid_fee / self.heat_per_mwh

    def position(self, day_ahead_mw: Floats) -> Position:
        """Return a day-ahead position in terms of heat."""
        assert self.shortfall_price is not None and self.surplus_price is not None
        cop = self.heat_per_mwh
        return Position(
            cop * day_ahead_mw, (self.shortfall_price - self.price) / cop, (self.price - self.surplus_price) / cop
        )


def settle(plant: Plant, hours: float, real: Conditions, flows: Flows) -> Arrays:
    """Return the unmet demand, and each step's `cost` with its parts, at the price of boiler heat. Jeong (4.16)."""
    lacking_mw = unmet_mw(plant, real.demand_mw, flows)
    lacking_mw = np.where(lacking_mw > tolerance_mw(plant, real.demand_mw), lacking_mw, 0.0)
    electricity = hours * real.price * (flows.boiler_to_demand + flows.boiler_to_tank)
    shortage = hours * (plant.unmet_demand_cost_per_mwh or 0) * lacking_mw
    parts = {"electricity_cost": electricity, "unmet_demand_cost": shortage}
    return {"unmet_mw": lacking_mw, **parts, "cost": electricity + shortage}


def settled_rows(
    plant: Plant,
    hours: float,
    real: Conditions,
    flows_mw: Floats,
    levels_mwh: Floats,
    tariff: Tariff | None = None,
    day_ahead_mw: Floats | None = None,
) -> Arrays:
    """Return conditions, flows, levels and costs by name. `flows_mw` has a row for each flow."""
    flows = Flows(*np.maximum(flows_mw, 0))
    by_name = {f"{name}_mw": values for name, values in flows._asdict().items()}
    rows = {**real._asdict(), **by_name, "level_mwh": levels_mwh, **settle(plant, hours, real, flows)}
    if tariff is not None:
        del rows["electricity_cost"], rows["cost"]
        rows |= _electricity_bill(tariff, hours, flows.boiler_to_demand + flows.boiler_to_tank, day_ahead_mw)
        rows["cost"] = np.sum([rows[name] for name in COSTS if name in rows], axis=0)
    return rows


def _electricity_bill(tariff: Tariff, hours: float, boiler_mw: Floats, day_ahead_mw: Floats | None) -> Arrays:
    used_mw = boiler_mw / tariff.heat_per_mwh
    rows = {"price": tariff.price} | ({} if tariff.cop is None else {"cop": tariff.cop, "electricity_mw": used_mw})
    if tariff.grid_fee:
        rows["grid_fee_cost"] = hours * tariff.grid_fee * used_mw
    if day_ahead_mw is None or tariff.shortfall_price is None or tariff.surplus_price is None:
        return rows | {"electricity_cost": hours * tariff.price * used_mw}
    imbalance_mw = used_mw - day_ahead_mw
    imbalance_price = np.where(imbalance_mw > 0, tariff.shortfall_price, tariff.surplus_price)
    return rows | {
        "day_ahead_mw": day_ahead_mw,
        "imbalance_mw": imbalance_mw,
        "shortfall_price": tariff.shortfall_price,
        "surplus_price": tariff.surplus_price,
        "day_ahead_cost": hours * tariff.price * day_ahead_mw,
        "imbalance_cost": hours * imbalance_price * imbalance_mw,
    }
