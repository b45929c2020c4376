"""A schedule in whole volume ticks that the plant can still deliver.

Rounding each product alone lets the errors add up in the level. Here a beam search tries the ticks around each
product's power, and keeps the schedules whose level stays nearest to the unrounded one's within all limits.
"""

from dataclasses import dataclass, replace

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.products import product_starts
from stowatt.plants.auctions.conditions import Conditions
from stowatt.plants.auctions.physics import drawn_mwh, levels_mwh, previous_mw, stored_mwh
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.store import State, Store

SEARCHES = ((1, 12), (3, 200))
"""The further ticks that are tried on either side, and the schedules kept. The second follows if the first fails."""
BROKEN_LIMIT = 1e11
CELLS_PER_TICK = 10
"""At known prices, the best schedule is kept in each such part of a tick's energy."""
KEPT_CELLS = 60


def tick_mwh(store: Store, tick_mw: float, prices: Prices) -> float:
    """Return the most by which one tick of one product moves the level."""
    return tick_mw * max(prices.products) * prices.step_hours / store.discharge.efficiency


def with_room(store: Store, limits: Conditions, room_mwh: float) -> Conditions:
    """Widen the bounds where they are too close together for whole ticks, as at a set level."""
    lacking_mwh = np.maximum(2 * room_mwh - (limits.highest_mwh - limits.lowest_mwh), 0) / 2
    lowest_mwh = np.maximum(limits.lowest_mwh - lacking_mwh, store.min_level_mwh)
    return replace(
        limits, lowest_mwh=lowest_mwh, highest_mwh=np.minimum(limits.highest_mwh + lacking_mwh, store.capacity_mwh)
    )


@dataclass(frozen=True, eq=False)
class Rounding:
    """What a schedule must keep to. The conditions' inflow is what is to be stored, without any spill."""

    store: Store
    state: State
    prices: Prices
    limits: Conditions
    budget_mwh: float
    tick_mw: float
    known_price: Floats | None = None
    """With it, the search takes the nearby schedule that earns most, and not the nearest."""

    def levels_mwh(self, power_mw: Floats) -> Floats:
        hours = self.prices.step_hours
        changes_mwh = stored_mwh(self.store, previous_mw(self.state, power_mw), power_mw, hours)
        return levels_mwh(self.store, self.state, changes_mwh + hours * self.limits.inflow_mw, hours)

    def in_ticks(self, power_mw: Floats, spans: tuple[int, ...]) -> Floats:
        """Return the nearest schedule with one power for each span of steps. Failing that, it breaks limits least."""
        wanted_mwh = self.levels_mwh(power_mw)
        for reach, width in SEARCHES:
            rounded_mw, cost = self._search(power_mw, wanted_mwh, spans, reach, width)
            if cost < BROKEN_LIMIT / 2:
                break
        return rounded_mw

    def _search(
        self, power_mw: Floats, wanted_mwh: Floats, spans: tuple[int, ...], reach: int, width: int
    ) -> tuple[Floats, float]:
        store, limits, hours = self.store, self.limits, self.prices.step_hours
        kept, slack_mwh = store.kept(hours), 1e-9 * store.capacity_mwh
        midnights = set(product_starts(self.prices.period.steps_per_day(self.prices.step)).tolist())
        daily_mwh = (store.max_cycles_per_day or np.inf) * store.capacity_mwh
        starts, ranges_mw = product_starts(spans), limits.power_range_mw(store)
        most_out_mw, most_in_mw = (np.minimum.reduceat(mw, starts) for mw in ranges_mw)
        # A row for each schedule: its cost, level and last power, and what it has drawn today and in all.
        beam, trail = np.array([[0.0, self.state.level_mwh, self.state.power_mw, 0.0, 0.0]]), []
        for product, (first, span) in enumerate(zip(starts.tolist(), spans, strict=True)):
            options_mw = self._options_mw(power_mw[first], most_out_mw[product], most_in_mw[product], reach)
            parents, mw = np.repeat(np.arange(len(beam)), len(options_mw)), np.tile(options_mw, len(beam))
            cost, level_mwh, before_mw, today_mwh, total_mwh = beam[parents].T
            drawn = drawn_mwh(store, mw, span * hours)
            today_mwh, total_mwh = drawn + today_mwh * (first not in midnights), total_mwh + drawn
            excess_mwh = np.maximum(today_mwh - daily_mwh, total_mwh - self.budget_mwh)
            for step in range(first, first + span):
                level_mwh = kept * level_mwh + stored_mwh(store, before_mw, mw, hours) + hours * limits.inflow_mw[step]
                beyond_mwh = np.maximum(limits.lowest_mwh[step] - level_mwh, level_mwh - limits.highest_mwh[step])
                excess_mwh, before_mw = np.maximum(excess_mwh, beyond_mwh), mw
            departure_mwh = level_mwh - wanted_mwh[first + span - 1]
            cost = cost + BROKEN_LIMIT * np.where(excess_mwh > slack_mwh, 1 + excess_mwh, 0)
            if self.known_price is None:
                # A change of power counts too, so that a price which was passed over does not mend the level.
                cost += np.abs(departure_mwh) * bool(power_mw[first]) + span * hours * np.abs(mw - power_mw[first])
                best = _cheapest_of_each((level_mwh + np.pi * today_mwh).round(7), cost)[:width]
            else:
                price, fee = (one[first : first + span].mean() for one in (self.known_price, limits.grid_fee_per_mwh))
                cost += span * hours * mw * (price + np.where(mw > 0, fee, -store.cycle_cost_per_mwh))
                cells = np.round(departure_mwh * CELLS_PER_TICK / (self.tick_mw * span * hours))
                best = _cheapest_of_each(cells, cost - price * departure_mwh)
                best = best[cost[best] < cost.min() + BROKEN_LIMIT / 2]
                best = best[np.argsort(np.abs(cells[best]), kind="stable")[: max(width, KEPT_CELLS)]]
            beam = np.column_stack([cost, level_mwh, mw, today_mwh, total_mwh])[best]
            trail.append((parents[best], mw[best]))
        chosen_mw, row = [], int(np.argmin(beam[:, 0]))
        for parents, mw in reversed(trail):
            chosen_mw.append(mw[row])
            row = parents[row]
        return np.repeat(chosen_mw[::-1], spans), float(beam[:, 0].min())

    def _options_mw(self, mw: float, most_out_mw: float, most_in_mw: float, reach: int) -> Floats:
        """Return the ticks around a power that lie within its machine's range."""
        machine, most_mw = (self.store.charge, most_in_mw) if mw > 0 else (self.store.discharge, most_out_mw)
        least, most = np.ceil(machine.min_mw / self.tick_mw - 1e-6), np.floor(most_mw / self.tick_mw + 1e-6)
        if not mw or most < least:
            return np.zeros(1)
        ticks = min(max(abs(mw) / self.tick_mw, least), most)
        options = np.arange(max(np.floor(ticks + 1e-6) - reach, least), min(np.ceil(ticks - 1e-6) + reach, most) + 1)
        return np.asarray((np.sign(mw) * options * self.tick_mw).round(9) + 0.0)


def _cheapest_of_each(kinds: Floats, cost: Floats) -> Integers:
    """Return the place of each kind's cheapest member, the cheapest first."""
    order = np.argsort(cost, kind="stable")
    return order[np.sort(np.unique(kinds[order], return_index=True)[1])]
