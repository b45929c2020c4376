"""The tenders for FCR and aFRR: their rules, and how a bid clears."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import time, timedelta
from math import ceil
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR, MINUTE, Period
from stowatt.data.gate import NOON
from stowatt.data.sections import NonNegative, Section, within
from stowatt.plants.auctions.market import Market

PRICE_ROUNDING = 1e-9


def _checked_gate(given: Any) -> str:
    try:
        clock = given if isinstance(given, time) else time.fromisoformat(given.zfill(5))
    except (AttributeError, ValueError):
        raise ValueError('write a time of the local clock, such as "08:00"') from None
    if clock.tzinfo or clock.second or clock >= NOON:
        raise ValueError(f"must be a whole minute of the local clock before the day-ahead gate at 12:00, not {clock}")
    return f"{clock:%H:%M}"


Clock = Annotated[str, BeforeValidator(_checked_gate)]
Paid = Literal["as-bid", "as-cleared"]


class Tender(Section):
    gate: Clock
    paid: Paid
    power_factor: float
    energy_hours: float
    block_hours: Literal[1, 2, 3, 4, 6, 8, 12, 24] = 4
    """The length of a product on the local clock."""
    step_mw: NonNegative = 1
    """Power is sold in multiples of this. With 0 it is sold in any size, as in a pool."""

    @property
    def closes(self) -> time:
        return time.fromisoformat(self.gate)

    def blocks(self, period: Period, step: timedelta) -> tuple[int, ...]:
        """Return the number of steps in each product. One is an hour shorter or longer when the clocks change."""
        return clock_blocks(period, step, self.block_hours)


class Fcr(Tender):
    gate: Clock = "08:00"
    """When the tender closes, on the day before delivery."""
    paid: Paid = "as-cleared"
    """With "as-cleared", every bid wins and earns the series. With "as-bid", one up to the series earns its price."""
    power_factor: Annotated[float, within(1, 10)] = 1.25
    """The power that is kept free in each direction, for each MW sold."""
    energy_hours: Annotated[float, within(0, 24)] = 0.25
    """For how long the level must be able to serve full activation in each direction."""


class Afrr(Tender):
    gate: Clock = "09:00"
    """When the tender closes, on the day before delivery."""
    paid: Paid = "as-bid"
    """With "as-bid", a bid up to the series earns its price. With "as-cleared", every one wins and earns the series."""
    power_factor: Annotated[float, within(1, 10)] = 1
    """The power that is kept free for each MW sold."""
    energy_hours: Annotated[float, within(0, 24)] = 1
    """For how long the level must be able to serve full activation."""


class BatteryMarket(Market):
    fcr: Fcr | None = None
    """The rules of the FCR tender, which is open if `series.fcr` is given. The defaults are Germany's."""
    afrr: Afrr | None = None
    """The rules of the aFRR tender, which is open if `series.afrr_up` or `afrr_down` is given."""
    restoring_lead_minutes: Annotated[float, within(0, 240)] = 15
    """The time from seeing that activation has moved the level to the start of a trade that restores it."""

    def reserves(self, series: Collection[str]) -> tuple["Reserve", ...]:
        """Return the reserves that have a price among the series, in the order of their gates."""
        fcr, afrr = self.fcr or Fcr(), self.afrr or Afrr()
        known = (
            Reserve("fcr", "fcr", fcr, is_up=True, is_down=True),
            Reserve("afrr_up", "afrr", afrr, is_up=True, is_down=False),
            Reserve("afrr_down", "afrr", afrr, is_up=False, is_down=True),
        )
        return tuple(sorted((one for one in known if one.name in series), key=lambda one: one.tender.closes))

    def lead_steps(self, step: timedelta) -> int:
        return ceil(self.restoring_lead_minutes * MINUTE / step)


@dataclass(frozen=True)
class Reserve:
    """One of the three things that are sold. Upward reserve is served by discharging."""

    name: str
    """The key of its price in `[series]`."""
    gate: str
    """The name of its tender."""
    tender: Tender
    is_up: bool
    is_down: bool

    def activation_key(self, direction: str) -> str | None:
        is_served = self.is_up if direction == "up" else self.is_down
        return f"{self.gate}_{direction}_activation" if is_served else None

    @property
    def energy_key(self) -> str | None:
        """The key of the activated energy's price, if that is paid."""
        return None if self.gate == "fcr" else f"{self.name}_energy"


@dataclass(frozen=True, eq=False)
class ReserveBid:
    """An offer of reserve. Each field is one number for the day, or has one for each block or for each step."""

    mw: ArrayLike
    price_per_mw_h: ArrayLike | None = None
    """The lowest pay that is accepted. It is needed where the tender pays as bid."""

    def clear(self, tender: Tender, price: Floats) -> tuple[Floats, Floats]:
        """Return the MW won and their pay per MW and hour. Where the price is NaN, no tender took place."""
        asked = np.asarray(-np.inf if self.price_per_mw_h is None else self.price_per_mw_h, np.float64)
        wins = (asked <= price + PRICE_ROUNDING) & (np.asarray(self.mw) > 0)
        return np.where(wins, self.mw, 0.0), np.where(wins, asked if tender.paid == "as-bid" else price, 0.0)


def clock_blocks(period: Period, step: timedelta, block_hours: int) -> tuple[int, ...]:
    """Return the number of steps in each block of the local clock."""
    # The hour that the clock repeats stays in the block that it has reached.
    block_of = np.maximum.accumulate(period.clock_slots(step, block_hours * HOUR))
    return tuple(np.unique(block_of, return_counts=True)[1].tolist())
