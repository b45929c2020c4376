"""The regimes of an hour: the energy prices that the store can bring about, and what each asks of it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.models.price_maker.regimes.ceilings import ceilings, kinks, rival_offers
from stowatt.plants.price_maker.auction import Hour
from stowatt.plants.price_maker.parameters import Plant


@dataclass(frozen=True, eq=False)
class Segment:
    """The energy prices between two kinks, in which the same rivals run and the same ones offer reserve cheapest."""

    low: float
    high: float
    ceiling_slope: Floats
    """By slice, the ceiling's rise with the energy price: 1 if the cheapest rival must hold energy back to offer it,
    -1 if it must run at a loss, else 0. So it is also the energy that each MW sold by the store sets free."""
    shortage_mw: float
    """What the market lacks at these prices without the store."""


@dataclass(frozen=True, eq=False)
class Regime:
    """An energy price at a kink, or anywhere in a segment."""

    price: float
    width: float
    """How far the price may lie above `price`. At a kink it is zero."""
    below: Segment | None
    """The store may fill at most this segment's shortage, or the price would be lower."""
    above: Segment | None
    """It must fill at least this one's, or the price would be higher. Within a segment, both are that segment."""
    ceilings: Floats
    """By end of the regime's prices, low and high, and by slice."""


def regimes_of(hour: Hour, plant: Plant, price_range: tuple[float, float]) -> list[Regime]:
    """Return the regimes that the store's power can reach."""
    segments = _segments(hour, price_range)
    sides = [None, *segments, None]
    prices = [price_range[0], *(segment.high for segment in segments)]
    spans = [(price, price, below, above) for price, (below, above) in zip(prices, pairwise(sides), strict=True)]
    spans += [(segment.low, segment.high, segment, segment) for segment in segments]
    return [
        Regime(low, high - low, below, above, ceilings(hour, [low, high]))
        for low, high, below, above in sorted(spans, key=lambda span: span[:2])
        if (below is None or below.shortage_mw >= -plant.charge_max_mw)
        and (above is None or above.shortage_mw <= plant.discharge_max_mw)
    ]


def _segments(hour: Hour, price_range: tuple[float, float]) -> list[Segment]:
    costs, is_upward = hour.market.energy_costs, np.arange(hour.slope.size) < hour.levels
    segments: list[Segment] = []
    for low, high in pairwise(kinks(hour, price_range).tolist()):
        runs = costs <= low
        cheapest_runs = runs[rival_offers(hour, (low + high) / 2)[0].argmin(axis=0)]
        slope = np.where(is_upward, cheapest_runs, cheapest_runs - 1.0)
        shortage_mw = float(hour.demand_mw - hour.capacity_mw[runs].sum() + slope @ hour.width_mw.ravel())
        if segments and segments[-1].shortage_mw == shortage_mw and (segments[-1].ceiling_slope == slope).all():
            low = segments.pop().low
        segments.append(Segment(low, high, slope, shortage_mw))
    return segments
