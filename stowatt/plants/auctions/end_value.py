"""What the state at the end of a window is worth."""

from dataclasses import dataclass

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.plants.auctions.store import Store


def corner_powers_mw(store: Store) -> Floats:
    """Return the powers at which an end value is given: off, and both ends of each working range."""
    if store.is_continuous:
        return np.zeros(1)
    return np.array(
        [-store.discharge.max_mw, -store.discharge.min_mw, 0, store.charge.min_mw, store.charge.max_mw], float
    )


@dataclass(frozen=True, eq=False)
class EndValue:
    """Money by corner power (rows) and by evenly spaced level from empty to full (columns), linear in between.

    It need not be concave.
    """

    table: Floats

    @property
    def levels(self) -> int:
        return int(self.table.shape[1])

    @property
    def is_concave_in_level_alone(self) -> bool:
        return len(self.table) == 1 and bool((np.diff(self.table[0], 2) <= 1e-9).all())
