"""The plant's own control: it follows a plan step by step, and departs from it where a limit demands that.

It knows the flows of the present step, and neither prices nor anything later.
"""

from dataclasses import dataclass

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.auctions.conditions import Conditions
from stowatt.plants.auctions.physics import TOLERANCE, round_off, stored_mwh
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.reach import Corridor, Moves
from stowatt.plants.auctions.site import Site
from stowatt.plants.auctions.store import State, Store

PLAN_COLUMNS = ("power_mw", "level_mwh", "grid_mw", "curtailed_mw", "spill_mw", "peak_mw")
"""What a plan may say of each step, besides the flows that it expects."""
NO_SITE = Site()


def resting_level_mwh(store: Store, state: State, step_hours: float) -> float:
    """Return the level once the plant has ramped down. From step to step it moves as if there were no ramps."""
    return state.level_mwh + float(stored_mwh(store, np.array(state.power_mw), np.array(0.0), step_hours))


def follow(
    store: Store, state: State, position_mw: Floats, plan: Arrays, real: Conditions, prices: Prices, budget_mwh: float
) -> Arrays:
    """Return each step's power, spill, curtailment, unserved load and meter. With no planned power, trades lead."""
    hours, site, steps = prices.step_hours, store.site or NO_SITE, len(position_mw)
    day_steps = prices.period.steps_per_day(prices.step)
    net_load_mw, nothing = real.load_mw - real.generation_mw, np.zeros(steps)
    wanted_mw, curtails = plan.get("power_mw", position_mw - net_load_mw), plan.get("curtailed_mw", nothing) > 0
    spill_mw = plan.get("spill_mw", nothing)
    wanted_inflow_mw = np.where(spill_mw > 0, plan.get("inflow_mw", real.inflow_mw) - spill_mw, np.inf)
    discharge_mw, charge_mw = real.power_range_mw(store)
    columns = (
        *_level_bands(store, plan, real, hours, day_steps),
        hours * real.inflow_mw,
        # Power that the connection cannot carry away goes into the store before it is curtailed.
        np.where(curtails, wanted_mw, np.maximum(wanted_mw, -site.export_limit_mw - net_load_mw)),
        plan.get("peak_mw", nothing + np.inf) - net_load_mw,
        site.import_limit_mw - net_load_mw,
        np.minimum(discharge_mw, site.export_limit_mw + real.load_mw),
        np.clip(site.import_limit_mw - net_load_mw, 0, charge_mw),
        hours * wanted_inflow_mw,
    )
    rows, machine, done = iter(np.column_stack(columns).tolist()), _Machines(store, hours), []
    level_mwh, kept, above_peak_mw = resting_level_mwh(store, state, hours), store.kept(hours), 0.0
    for steps_of_day in day_steps:
        today_mwh = (store.max_cycles_per_day or np.inf) * store.capacity_mwh
        for _ in range(steps_of_day):
            floor, ceiling, low, high, inflow, mw, to_peak, to_limit, most_out, most_in, wanted_inflow = next(rows)
            level_mwh *= kept
            # Each line overrules the ones before it.
            mw = min(mw, to_peak + above_peak_mw)
            mw = min(max(mw, machine.power_mw(low - level_mwh - inflow)), machine.power_mw(high - level_mwh))
            mw = min(mw, to_limit)
            mw = min(max(mw, machine.power_mw(floor - level_mwh - inflow)), machine.power_mw(ceiling - level_mwh))
            most_out = min(most_out, -machine.power_mw(-max(min(today_mwh, budget_mwh), 0)))
            mw = min(max(mw, -most_out), most_in)
            if not store.is_continuous:
                ranges = [(floor - inflow, ceiling), (low - inflow, high)]
                mw = machine.in_working_range(mw, most_in if mw > 0 else most_out, level_mwh, ranges)
            change_mwh = machine.change_mwh(mw)
            level_mwh += change_mwh
            stored_inflow = min(max(min(max(wanted_inflow, low - level_mwh), high - level_mwh), 0), inflow)
            level_mwh += stored_inflow
            today_mwh, budget_mwh = today_mwh + min(change_mwh, 0), budget_mwh + min(change_mwh, 0)
            above_peak_mw = max(above_peak_mw, mw - to_peak)
            done.append((mw, (inflow - stored_inflow) / hours))
    power_mw, spill_mw = (round_off(store, column) for column in np.array(done).T)
    meter_mw = net_load_mw + power_mw
    # Where curtailing was planned, a sale is unwanted, so the generator holds the meter at its planned value.
    least_mw = np.maximum(np.where(curtails, plan.get("grid_mw", position_mw), -np.inf), -site.export_limit_mw)
    curtailed_mw = np.clip(np.minimum(least_mw, site.import_limit_mw) - meter_mw, 0, real.generation_mw)
    unserved_mw = round_off(store, np.maximum(meter_mw - site.import_limit_mw, 0))
    grid_mw = np.clip(meter_mw + curtailed_mw, -site.export_limit_mw, site.import_limit_mw)
    found = {"spill_mw": spill_mw, "curtailed_mw": round_off(store, curtailed_mw), "unserved_mw": unserved_mw}
    return found | {"power_mw": power_mw, "grid_mw": grid_mw}


def _level_bands(
    store: Store, plan: Arrays, real: Conditions, hours: float, day_steps: tuple[int, ...]
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the bounds of the resting level, and the band within them that keeps later bounds in reach."""
    floor, ceiling = real.lowest_mwh, real.highest_mwh
    if "level_mwh" not in plan or "power_mw" not in plan:
        if np.ptp(floor) == np.ptp(ceiling) == store.kept(hours) * floor[0] - floor[0] == 0:
            return floor, ceiling, floor, ceiling
        corridor = Corridor.of(real, Moves.dependable(store, real, hours, day_steps, (1,) * len(floor)))
        return floor, ceiling, corridor.lowest_mwh, corridor.highest_mwh
    # While a plan ramps, its resting level may lie beyond a bound that its level keeps.
    tail_mwh = stored_mwh(store, plan["power_mw"], 0 * floor, hours)
    level_mwh, resting_mwh = plan["level_mwh"], plan["level_mwh"] + tail_mwh
    # The plant may fall behind its plan by as much as the plan has to spare at each level that is due later.
    spare_below = np.where(floor > store.min_level_mwh, level_mwh - floor, np.inf)
    spare_above = np.where(ceiling < store.capacity_mwh, ceiling - level_mwh, np.inf)
    below, above = (np.minimum.accumulate(np.maximum(spare, 0)[::-1])[::-1] for spare in (spare_below, spare_above))
    floor = np.clip(resting_mwh, floor + np.minimum(tail_mwh, 0), floor)
    ceiling = np.clip(resting_mwh, ceiling, ceiling + np.maximum(tail_mwh, 0))
    return floor, ceiling, np.clip(resting_mwh - below, floor, ceiling), np.clip(resting_mwh + above, floor, ceiling)


@dataclass(frozen=True)
class _Machines:
    """Converts between a step's power and its change of the resting level."""

    store: Store
    hours: float

    def change_mwh(self, mw: float) -> float:
        return self.hours * (mw * self.store.charge.efficiency if mw > 0 else mw / self.store.discharge.efficiency)

    def power_mw(self, mwh: float) -> float:
        return (mwh / self.store.charge.efficiency if mwh > 0 else mwh * self.store.discharge.efficiency) / self.hours

    def in_working_range(self, mw: float, most_mw: float, level_mwh: float, ranges: list[tuple[float, float]]) -> float:
        """Replace a power below the machine's minimum by zero, unless the minimum misses the level's ranges by less."""
        machine = self.store.charge if mw > 0 else self.store.discharge
        if abs(mw) >= machine.min_mw - TOLERANCE * machine.usable_mw / 2:
            return mw

        def misses_mwh(option_mw: float) -> list[float]:
            reached_mwh = level_mwh + self.change_mwh(option_mw)
            return [round(max(low - reached_mwh, reached_mwh - high, 0), 6) for low, high in ranges]

        return min(0.0, float(np.copysign(machine.min_mw, mw)), key=misses_mwh) if machine.min_mw <= most_mw else 0.0
