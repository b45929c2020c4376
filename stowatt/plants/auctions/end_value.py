"""What the state at the end of a window is worth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stowatt.data.arrays import Floats
from stowatt.plants.auctions.store import Store


def corner_powers_mw(store: Store) -> Floats:
    """Return the powers at which an end value is given: off, and both ends of each working range."""
    if store.is_continuous:
        return np.zeros(1)
    return np.array(
        [-store.discharge.usable_mw, -store.discharge.min_mw, 0, store.charge.min_mw, store.charge.usable_mw], float
    )


@dataclass(frozen=True, eq=False)
class EndValue:
    """Money by corner power (rows) and by level from empty to full (columns), linear in between.

    It need not be concave.
    """

    table: Floats
    uneven_levels_mwh: Floats | None = None
    """The columns' rising levels, unless they are evenly spaced."""

    @property
    def levels(self) -> int:
        return int(self.table.shape[1])

    def levels_mwh(self, store: Store) -> Floats:
        uneven = self.uneven_levels_mwh
        return np.linspace(0, store.capacity_mwh, self.levels) if uneven is None else uneven

    def at_rest(self, store: Store, level_mwh: ArrayLike) -> Floats:
        """Return the value of levels with the plant off."""
        return np.asarray(np.interp(np.asarray(level_mwh), self.levels_mwh(store), self.table[len(self.table) // 2]))

    @property
    def is_concave_in_level_alone(self) -> bool:
        if len(self.table) > 1:
            return False
        runs = np.ones(self.levels - 1) if self.uneven_levels_mwh is None else np.diff(self.uneven_levels_mwh)
        rises = np.diff(self.table[0])
        return bool(
            (
                rises[1:] * runs[:-1] - rises[:-1] * runs[1:]
                <= (1e-9 + 1e-12 * np.abs(self.table).max()) * (runs[1:] + runs[:-1])
            ).all()
        )
