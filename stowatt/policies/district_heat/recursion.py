"""The backward recursion of `sdp`, compiled by numba.

The cost to go is convex in the level. So the best step begins with the tank drawn down as far as it goes, and then
puts heat back, the cheapest first, for as long as a MWh more in the tank is worth what it costs.
"""

import math
from typing import NamedTuple

from numba import njit

from stowatt.data.arrays import Floats

TIE = 1e-7
"""Smaller differences are rounding. On a tie, heat is kept and waste heat is stored, but no heat is bought."""

# Full fastmath would assume that no limit is infinite.
compiled = njit(cache=True, error_model="numpy", fastmath={"arcp", "nsz"})


class Network(NamedTuple):
    """The plant and the step as plain numbers. A limit or a cost that the case does not have is infinite."""

    hours: float
    capacity_mwh: float
    charge_max_mw: float
    discharge_max_mw: float
    charge_efficiency: float
    discharge_efficiency: float
    kept_share: float
    boiler_max_mw: float
    unmet_cost: float


class Source(NamedTuple):
    """Waste heat, the boiler within or beyond its day-ahead position, or unmet demand."""

    price: float
    available_mw: float
    hold_up_to_mwh: float
    """The level up to which it pays to use this source in place of the tank."""
    charge_up_to_mwh: float


Sources = tuple[Source, Source, Source, Source]


# Plain loops and tuples throughout: NumPy's functions would triple the time that numba takes to compile this.
@compiled  # type: ignore[untyped-decorator]
def fill_backwards(
    table: Floats, net: Network, demand_mw: Floats, supply_mw: Floats, price: Floats, position: Floats
) -> None:
    """Add to each row the expected cost from before that step on, by level. The last row holds the cost at the end.

    `position` has a row for each step, with the three fields of a `Position`.
    """
    levels = table.shape[1]
    spacing = net.capacity_mwh / (levels - 1)
    for step in range(len(supply_mw) - 1, -1, -1):
        after = table[step + 1]
        demands = 1 if demand_mw[step, 0] == demand_mw[step, -1] else demand_mw.shape[1]
        prices = 1 if price[step, 0] == price[step, -1] else price.shape[1]
        for j in range(prices):
            sources = merit_order(net, supply_mw[step], price[step, j], position[step], after)
            for i in range(demands):
                for point in range(levels):
                    _, _, level_mwh, cost = best_step(net, point * spacing, demand_mw[step, i], sources)
                    cell = min(int(level_mwh / spacing), levels - 2)
                    later = after[cell] + (level_mwh / spacing - cell) * (after[cell + 1] - after[cell])
                    table[step, point] += (cost + later) / (demands * prices)


@compiled  # type: ignore[untyped-decorator]
def merit_order(net: Network, supply_mw: float, price: float, position: Floats, after: Floats) -> Sources:
    """Return the sources, the cheapest first, given the cost to go after the step.

    Heat within the position costs what its electricity would have been sold back for.
    """
    bought_mw, shortfall_cost, surplus_cost = min(position[0], net.boiler_max_mw), position[1], position[2]
    waste, unmet = _source(net, 0.0, supply_mw, after), Source(net.unmet_cost, math.inf, 0.0, 0.0)
    bought = _source(net, price - surplus_cost, bought_mw, after)
    beyond = _source(net, price + shortfall_cost, net.boiler_max_mw - bought_mw, after)
    if beyond.price < 0:
        return bought, beyond, waste, unmet
    return (bought, waste, beyond, unmet) if bought.price < 0 else (waste, bought, beyond, unmet)


@compiled  # type: ignore[untyped-decorator]
def _source(net: Network, price: float, available_mw: float, after: Floats) -> Source:
    if price > net.unmet_cost or (price and not available_mw):
        return Source(price, 0.0, 0.0, 0.0)
    spacing = net.capacity_mwh / (len(after) - 1)
    hold_up_to_mwh = charge_up_to_mwh = 0.0
    for cell in range(len(after) - 1):
        worth = (after[cell] - after[cell + 1]) / spacing + TIE
        hold_up_to_mwh += spacing * (worth >= price * net.discharge_efficiency)
        charge_up_to_mwh += spacing * (worth - (2 * TIE if price else 0.0) >= price / net.charge_efficiency)
    return Source(price, available_mw, hold_up_to_mwh, charge_up_to_mwh)


@compiled  # type: ignore[untyped-decorator]
def best_step(net: Network, level_mwh: float, demand_mw: float, sources: Sources) -> tuple[float, float, float, float]:
    """Return the charge, the discharge, the level after the step, and the step's cost."""
    hours, into, out_of = net.hours, net.charge_efficiency, net.discharge_efficiency
    charge_limit_mw = min(net.charge_max_mw, (net.capacity_mwh - level_mwh) / hours)
    discharge_mw = min(net.discharge_max_mw, net.kept_share * level_mwh / hours, demand_mw / out_of)
    level_mwh = net.kept_share * level_mwh - hours * discharge_mw
    needed_mw, charge_mw, cost = demand_mw - out_of * discharge_mw, 0.0, 0.0
    for source in sources:
        if source.price == 0 and into * out_of < 1 and min(charge_mw, discharge_mw) > 0:
            # The boiler has used all that it is paid for. Less charge with as much less discharge raises the level.
            gain = hours * (1 / out_of - into)
            less_mw = max(min((source.hold_up_to_mwh - level_mwh) / gain, charge_mw, out_of * discharge_mw), 0.0)
            charge_mw -= less_mw
            discharge_mw -= less_mw / out_of
            level_mwh += gain * less_mw
        if source.available_mw == 0:
            continue
        used_mw = min(needed_mw, source.available_mw)
        needed_mw -= used_mw
        # At a negative price the charge goes first, because its losses let the boiler run more.
        for charges in (source.price < 0, source.price >= 0):
            spare_mw = source.available_mw - used_mw
            if charges:
                wanted_mw = (source.charge_up_to_mwh - level_mwh) / (hours * into)
                more_mw = max(min(wanted_mw, charge_limit_mw - charge_mw, spare_mw), 0.0)
                charge_mw += more_mw
                level_mwh += hours * into * more_mw
                used_mw += more_mw
            else:
                less_mw = max(min((source.hold_up_to_mwh - level_mwh) / hours, discharge_mw, spare_mw / out_of), 0.0)
                discharge_mw -= less_mw
                level_mwh += hours * less_mw
                used_mw += out_of * less_mw
        if used_mw > TIE:
            cost += hours * source.price * used_mw
        if used_mw < source.available_mw - TIE:
            break
    return charge_mw, discharge_mw, level_mwh, cost
