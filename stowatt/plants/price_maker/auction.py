"""A day's auction: what the store is up against, what it bids, and what clears.

Each direction's reserve is cut into equal slices, which are activated in order. Level `l` means that the first `l`
slices are in use. Arrays run by hour, then mode, then product or direction, then slice, as far as they have these.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stowatt.data.arrays import Flags, Floats
from stowatt.errors import InputError
from stowatt.plants.price_maker.parameters import MODES, PRODUCTS, SELLS, Market, Plant

TOLERANCE_MW = 1e-4


@dataclass(frozen=True, eq=False)
class Hour:
    """One hour's market without the store."""

    market: Market
    demand_mw: float
    wind_mw: float
    probability: Floats
    """By direction and level, the chance that the activation is in that level."""

    @property
    def levels(self) -> int:
        return int(self.probability.shape[1])

    @cached_property
    def capacity_mw(self) -> Floats:
        """By rival."""
        return np.array([*(generator.capacity_mw for generator in self.market.generators), self.wind_mw])

    @cached_property
    def slope(self) -> Floats:
        """By direction and slice, the MWh that an MW in it is expected to give. Downward slices take energy."""
        return SELLS[:, None] * np.cumsum(self.probability[:, ::-1], axis=1)[:, ::-1]

    @cached_property
    def width_mw(self) -> Floats:
        """By direction and slice."""
        return np.repeat(self.market.reserve_mw[:, None] / self.levels, self.levels, axis=1)

    @property
    def merit_order_price(self) -> float:
        """The cost of the last rival that demand needs, without the store and without reserve."""
        costs, supply_mw = self._merit_order
        return float(costs[supply_mw >= self.demand_mw][0])

    @property
    def _merit_order(self) -> tuple[Floats, Floats]:
        """The rivals' energy costs in rising order, and the capacity that is on offer up to each."""
        order = np.argsort(self.market.energy_costs)
        return self.market.energy_costs[order], np.cumsum(self.capacity_mw[order])

    def price_range(self, plant: Plant) -> tuple[float, float] | None:
        """Return the lowest and highest energy price that any bids can bring about.

        There is none if the store can use up the rivals' room in either direction, as their costs then bound no price.
        """
        costs, supply_mw = self._merit_order
        least_mw = self.demand_mw - plant.discharge_max_mw - self.market.reserve_down_mw
        most_mw = self.demand_mw + plant.charge_max_mw + self.market.reserve_up_mw
        if least_mw <= 0 or most_mw >= supply_mw[-1]:
            return None
        return float(costs[supply_mw >= least_mw][0]), float(costs[supply_mw > most_mw][0])


@dataclass(frozen=True, eq=False)
class Auction:
    """The hours of a delivery day."""

    times: pd.DatetimeIndex
    hours: list[Hour]
    keys: tuple[str, str] = ("series.demand", "series.wind")
    """The case keys that demand and wind come from."""

    def __post_init__(self) -> None:
        for time, hour in zip(self.times, self.hours, strict=True):
            if hour.wind_mw < 0:
                raise InputError(f"{self.keys[1]} must be at least 0, not {hour.wind_mw:g} at {time}. Mend the data.")
            low_mw, high_mw = hour.market.reserve_down_mw, hour.capacity_mw.sum() - hour.market.reserve_up_mw
            if not low_mw < hour.demand_mw < high_mw:
                raise InputError(
                    f"{self.keys[0]} must lie above {low_mw:g} and below {high_mw:g} MW at {time}, not at "
                    f"{hour.demand_mw:g}: the rivals must be able to serve it and both reserves alone, or the store "
                    "could ask any price. Change market.generators, or the reserves."
                )

    @property
    def market(self) -> Market:
        return self.hours[0].market

    @cached_property
    def slope(self) -> Floats:
        """`Hour.slope`, by hour."""
        return np.array([hour.slope for hour in self.hours])


@dataclass(frozen=True, eq=False)
class Clearing:
    """What the auction awards the store, and its prices."""

    energy_mw: Floats
    """By hour and mode."""
    slice_mw: Floats
    """Reserve by hour, mode, direction and slice."""
    energy_price: Floats
    """Per MWh, by hour."""
    slice_price: Floats
    """What an MW of reserve is expected to earn, activation included, by hour, direction and slice."""

    @property
    def quantity_mw(self) -> Floats:
        """By hour, mode and product."""
        return np.concatenate([self.energy_mw[..., None], self.slice_mw.sum(axis=-1)], axis=-1)


@dataclass(frozen=True, eq=False)
class Bids:
    """A price and a quantity by hour, mode (discharge, charge) and product (energy, up, down).

    A mode's energy price also sets its place in the order of activation.
    """

    price: Floats
    quantity_mw: Floats
    claim: Clearing | None = None
    """How the bidder wants ties to fall. The market checks it. Without one, they fall against the store."""
    gap: float | None = None
    """How far these bids may be from the best, as a share of their expected profit."""

    def check(self, plant: Plant, auction: Auction) -> None:
        """Refuse bids that the market does not take or the plant could not honour. Toubeau (3)-(7)."""
        shape = (len(auction.hours), len(MODES), len(PRODUCTS))
        for name in ("price", "quantity_mw"):
            values = getattr(self, name)
            if not isinstance(values, np.ndarray) or values.shape != shape or not np.isfinite(values).all():
                raise InputError(f"a policy's Bids.{name} must be an array of finite numbers with the shape {shape}.")
        cap = auction.market.bid_cap_per_mwh
        broken = {
            "no price may be negative": (self.price < 0).any(axis=-1),
            f"an energy price may be at most {cap:g} (market.bid_cap_per_mwh)": self.price[..., 0] > cap,
            **broken_limits(plant, self.quantity_mw, TOLERANCE_MW),
        }
        for rule, where in broken.items():
            for hour, mode in np.argwhere(where):
                raise InputError(f"a policy's {MODES[mode]} bid for {auction.times[hour]} is refused: {rule}.")


def broken_limits(plant: Plant, quantity_mw: Floats, tolerance_mw: float) -> dict[str, Flags]:
    """Return, for each rule on the quantities, the hours and modes that break it."""
    energy, up, down = np.moveaxis(quantity_mw, -1, 0)
    more, less = np.where(SELLS > 0, up, down), np.where(SELLS > 0, down, up)
    broken = {
        "no quantity may be negative": (quantity_mw < 0).any(axis=-1),
        "energy and reserve together may not pass a mode's power": energy + more > plant.max_mw + tolerance_mw,
        "reserve by running less needs as much energy in the same mode": less > energy + tolerance_mw,
    }
    if not plant.simultaneous_modes:
        in_use = energy + more > tolerance_mw
        broken["plant.simultaneous_modes allows one mode an hour"] = in_use & in_use[:, ::-1]
    return broken
