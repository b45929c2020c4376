"""Wear by the depth of a cycle: counted by rainflow for settlement, and cut into segments for the model."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from stowatt.data.arrays import Floats
from stowatt.data.sections import Efficiency, NonNegative, Positive, Section


class Ageing(Section):
    cycle_life: Annotated[tuple[tuple[Efficiency, Positive], ...], Field(min_length=1, max_length=50)]
    """Pairs of a depth, as a share of the capacity, and the cycles of that depth that wear the battery out."""
    replacement_cost_per_mwh: NonNegative
    """The cost of a new battery, for each MWh of capacity."""

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        depths, cycles = np.array(sorted(self.cycle_life)).T
        if (np.diff(depths) == 0).any():
            raise ValueError("cycle_life names a depth twice. Give each depth once")
        if (np.diff(cycles) > 0).any():
            raise ValueError("cycle_life gives a deeper cycle a longer life. Write pairs such as [0.8, 6000]")
        return self

    def damage_curve(self) -> tuple[Floats, Floats]:
        """Return depths from 0 to 1, and the share of the life that a cycle of each uses. The last slope goes on."""
        depths, cycles = np.array([(0, np.inf), *sorted(self.cycle_life)]).T
        damage = 1 / cycles
        if depths[-1] < 1:
            slope = (damage[-1] - damage[-2]) / (depths[-1] - depths[-2])
            depths, damage = np.append(depths, 1), np.append(damage, damage[-1] + slope * (1 - depths[-1]))
        return depths, damage

    @property
    def is_convex(self) -> bool:
        """Whether each further share of depth wears at least as much as the one before."""
        depths, damage = self.damage_curve()
        slopes = np.diff(damage) / np.diff(depths)
        return bool((np.diff(slopes) >= -1e-9 * slopes.max()).all())

    def segments(self) -> tuple[Floats, Floats]:
        """Return each segment's share of the capacity, and the cost of cycling a MWh through it, cheapest first.

        A curve that is not convex is replaced by the highest convex one below it.
        """
        depths, damage = self.damage_curve()
        widths, slopes = np.diff(depths), np.diff(damage) / np.diff(depths)
        if not self.is_convex:
            from scipy.optimize import isotonic_regression

            slopes = isotonic_regression(slopes, weights=widths).x
        return widths, slopes * self.replacement_cost_per_mwh

    def life_used(self, shares: Floats) -> Floats:
        """Return the life that each step uses, given the level as a share before the first step and after each.

        Cycles are counted by rainflow (ASTM E1049), and each is booked in the step in which its range ends.
        """
        import rainflow

        depths, damage = self.damage_curve()
        used = np.zeros(len(shares) - 1)
        # The package needs three points to see a half cycle.
        for depth, _mean, count, _first, last in rainflow.extract_cycles([*shares.tolist(), float(shares[-1])]):
            used[min(last, len(used)) - 1] += count * np.interp(depth, depths, damage)
        return used

    def segments_after(self, held: tuple[float, ...], shares: Floats) -> tuple[float, ...]:
        """Return what each segment holds after the same levels, if the cheapest always fills and drains first."""
        # The cheapest segments together follow the level until they are full or empty.
        room = np.cumsum(self.segments()[0])
        together = np.cumsum(held) if held else room * shares[0]
        for change in np.diff(shares):
            together = np.clip(together + change, 0, room)
        return tuple(np.diff(together, prepend=0).tolist())
