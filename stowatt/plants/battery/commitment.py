"""What reserves ask of a battery in each step: free power, stored energy, and the energy that is activated."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.plants.auctions.store import Store
from stowatt.plants.battery.reserves import Reserve


@dataclass(frozen=True, eq=False)
class ReserveConditions:
    """A row for each reserve and a column for each step, be they real or expected."""

    price: Floats
    """The pay per MW and hour. It is NaN where no tender takes place."""
    up: Floats
    down: Floats
    """Both are the activation, as a share of the power sold."""
    energy_price: Floats
    """What a MWh of upward activation earns, and one of downward activation pays."""
    lowest_mwh: Floats
    highest_mwh: Floats
    """One row each: the bounds that activation must keep. A level that is set for midnight is none of them."""

    def part(self, steps: slice) -> "ReserveConditions":
        return ReserveConditions(*(getattr(self, one.name)[..., steps] for one in fields(self)))


@dataclass(frozen=True, eq=False)
class Commitment:
    """The reserves that were sold."""

    store: Store
    reserves: tuple[Reserve, ...]
    mw: Floats
    """By reserve and step."""

    @cached_property
    def sold_mw(self) -> tuple[Floats, Floats]:
        """Full activation, upward and downward."""
        return self._by_direction([1.0] * len(self.reserves))

    @cached_property
    def kept_free_mw(self) -> tuple[Floats, Floats]:
        """The discharging and the charging power that trades must leave free."""
        return self._by_direction([one.tender.power_factor for one in self.reserves])

    def band_mwh(self, limits: ReserveConditions) -> tuple[Floats, Floats]:
        """Return the levels between which the battery must be before and after each step."""
        up_mwh, down_mwh = self._by_direction([one.tender.energy_hours for one in self.reserves])
        return (
            limits.lowest_mwh + up_mwh / self.store.discharge.efficiency,
            limits.highest_mwh - down_mwh * self.store.charge.efficiency,
        )

    def activated_mw(self, conditions: ReserveConditions) -> tuple[Floats, Floats]:
        """Return the upward and the downward activation of all reserves together."""
        return (conditions.up * self.mw).sum(axis=0), (conditions.down * self.mw).sum(axis=0)

    def _by_direction(self, weights: list[float]) -> tuple[Floats, Floats]:
        upward, downward = np.array([[one.is_up, one.is_down] for one in self.reserves], float).T
        return (upward * weights) @ self.mw, (downward * weights) @ self.mw


def level_change_mwh(store: Store, up_mw: Floats, down_mw: Floats, hours: float) -> Floats:
    """Return what activation adds to the level. Each direction passes through its own efficiency."""
    return hours * (store.charge.efficiency * down_mw - up_mw / store.discharge.efficiency)
