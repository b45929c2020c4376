"""One instance of a battery's `dispatch` model with reserves."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.products import product_starts
from stowatt.models.auctions.window import DispatchWindow, Shape
from stowatt.plants.battery.commitment import ReserveConditions
from stowatt.plants.battery.reserves import Reserve


@dataclass(frozen=True)
class ReserveShape(Shape):
    reserves: tuple[Reserve, ...]
    blocks: tuple[tuple[int, ...], ...]
    """For each reserve, the number of steps in each of its blocks."""
    whole_blocks: tuple[int, ...]
    """For each reserve, the number of first blocks that are sold in whole lots. Later ones only value the state."""
    entry_steps: tuple[int, ...]
    """The steps before which the level may need more than it did after the step before."""
    lead_steps: int
    backing_is_soft: bool
    has_margins: bool


@dataclass(frozen=True, eq=False)
class Margins:
    """What a plan keeps in hand, for each reserve and MW sold, since the activation is not known."""

    level_mwh: Floats
    """How far the level may drift before a trade restores it."""
    power_mw: Floats
    """The further power that such trades need."""
    drawn_mw: Floats
    """The further energy that may be drawn in an hour."""
    initial_mwh: float
    """How far the day before may have left the level off its plan, in all."""
    lead_steps: int


@dataclass(frozen=True, eq=False, kw_only=True)
class ReserveWindow(DispatchWindow):
    has_further_markets: ClassVar[bool] = True

    reserves: tuple[Reserve, ...]
    reserve_conditions: ReserveConditions
    awards_mw: Mapping[str, Floats] = field(default_factory=dict)
    """By reserve, what its tender awarded for each step. Later steps than these are still open."""
    margins: Margins | None = None
    gate: str | None = None
    """The tender that is bid in. Later tenders only value that bid, so their lots need not be whole."""

    @classmethod
    def of(cls, window: DispatchWindow, **own: Any) -> "ReserveWindow":
        return cls(**{one.name: getattr(window, one.name) for one in fields(DispatchWindow)}, **own)

    @cached_property
    def blocks(self) -> tuple[tuple[int, ...], ...]:
        tenders = {one.tender.block_hours: one.tender for one in self.reserves}
        blocks = {hours: tender.blocks(self.prices.period, self.prices.step) for hours, tender in tenders.items()}
        return tuple(blocks[one.tender.block_hours] for one in self.reserves)

    @cached_property
    def shape(self) -> ReserveShape:
        shape, limits, lead_steps = super().shape, self.reserve_conditions, self.lead_steps
        whole_blocks = tuple(
            int(np.searchsorted(np.cumsum(spans), shape.decided_steps, "right"))
            if one.tender.step_mw
            and self.gate in (None, one.gate)
            and len(self.awards_mw.get(one.name, ())) < shape.decided_steps
            else 0
            for one, spans in zip(self.reserves, self.blocks, strict=True)
        )
        is_entry = np.append(True, (np.diff(limits.lowest_mwh) > 0) | (np.diff(limits.highest_mwh) < 0))
        for spans in self.blocks:
            is_entry[np.minimum(product_starts(spans)[:, None] + np.arange(lead_steps + 1), len(is_entry) - 1)] = True
        return ReserveShape(
            **vars(shape),
            reserves=self.reserves,
            blocks=self.blocks,
            whole_blocks=whole_blocks,
            entry_steps=tuple(np.flatnonzero(is_entry).tolist()),
            lead_steps=lead_steps,
            backing_is_soft=bool(self.awards_mw) or self.bounds_are_soft or self.margins is not None,
            has_margins=self.margins is not None,
        )

    @property
    def lead_steps(self) -> int:
        return self.margins.lead_steps if self.margins else 0

    @property
    def most_mw(self) -> float:
        """No reserve can exceed the span from full discharging to full charging."""
        return self.store.charge.usable_mw + self.store.discharge.usable_mw

    def reserve_range_mw(self) -> tuple[Floats, Floats]:
        """Return the least and the most to sell, by reserve and block. Once a tender has cleared, both are equal."""
        lowest_mw, highest_mw = np.zeros((2, len(self.reserves), max(map(len, self.blocks))))
        for row, (one, spans) in enumerate(zip(self.reserves, self.blocks, strict=True)):
            starts, won_mw = product_starts(spans), self.awards_mw.get(one.name, np.empty(0))
            is_open = ~np.isnan(np.add.reduceat(self.reserve_conditions.price[row], starts))
            highest_mw[row, : len(spans)] = self.most_mw * is_open
            cleared = starts[starts < len(won_mw)]
            lowest_mw[row, : len(cleared)] = highest_mw[row, : len(cleared)] = won_mw[cleared]
        return lowest_mw, highest_mw
