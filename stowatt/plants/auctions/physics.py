"""The plant: it carries out a day's power, and refuses what it cannot do."""

from typing import NoReturn

import numpy as np

from stowatt.data.arrays import Flags, Floats
from stowatt.errors import InputError
from stowatt.plants.auctions.conditions import Conditions
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.store import State, Store

TOLERANCE = 1e-5
"""A solver's rounding, as a share of the limit concerned."""


def split_power(power_mw: Floats) -> tuple[Floats, Floats]:
    """Return the charging and the discharging part of a net power."""
    return np.maximum(power_mw, 0), np.maximum(-power_mw, 0)


def stored_mwh(store: Store, before_mw: Floats, power_mw: Floats, step_hours: float) -> Floats:
    """Return the change of level in a step that begins with a ramp from `before_mw`. Finnah (15)."""
    lag_hours = store.ramp_hours / 2
    pumped, generated = (
        (step_hours - lag_hours) * now + lag_hours * before
        for now, before in zip(split_power(power_mw), split_power(before_mw), strict=True)
    )
    return store.charge.efficiency * pumped - generated / store.discharge.efficiency


def previous_mw(state: State, power_mw: Floats) -> Floats:
    """Return for each step the power of the step before."""
    return np.concatenate(([state.power_mw], power_mw[:-1]))


def round_off(store: Store, power_mw: Floats) -> Floats:
    """Set to zero the traces of power that a solver leaves in a machine that is off."""
    return np.where(
        np.abs(power_mw) <= TOLERANCE * 0.2 * min(store.charge.usable_mw, store.discharge.usable_mw), 0.0, power_mw
    )


def drawn_mwh(store: Store, power_mw: Floats, step_hours: float) -> Floats:
    """Return the energy that each step takes out of the store, as cycle limits count it."""
    return split_power(power_mw)[1] * step_hours / store.discharge.efficiency


def level_slack_mwh(store: Store) -> float:
    return TOLERANCE * max(store.capacity_mwh, store.charge.usable_mw, store.discharge.usable_mw)


def levels_mwh(store: Store, state: State, changes_mwh: Floats, step_hours: float) -> Floats:
    """Return the level after each step. Rounding is cut off at empty and full, and a real excess is left to be seen."""
    kept, slack_mwh, capacity_mwh = store.kept(step_hours), level_slack_mwh(store), store.capacity_mwh
    level_mwh, levels = state.level_mwh, []
    for change_mwh in changes_mwh.tolist():
        level_mwh = kept * level_mwh + change_mwh
        if -slack_mwh <= level_mwh <= capacity_mwh + slack_mwh:
            level_mwh = min(max(level_mwh, 0.0), capacity_mwh)
        levels.append(level_mwh)
    return np.array(levels)


def carry_out(
    store: Store, state: State, power_mw: Floats, prices: Prices, limits: Conditions, budget_mwh: float = np.inf
) -> Floats:
    """Return the level after each step of `prices`, or raise if the plant cannot follow."""
    hours, slack_mwh = prices.step_hours, level_slack_mwh(store)
    for verb, machine, mw in zip(("takes", "gives"), store.machines.values(), split_power(power_mw), strict=True):
        slack_mw, most_mw = TOLERANCE * machine.usable_mw, limits.availability * machine.max_mw
        outside = (mw > most_mw + slack_mw) | (mw > 0) & (mw < machine.min_mw - slack_mw)
        if outside.any():
            most = most_mw[outside][0]
            allowed = f" or {machine.min_mw:g} to {most:g} MW" if most and most >= machine.min_mw else ""
            refuse(prices, outside, f"the plant {verb} nothing{allowed}, not {mw[outside][0]:g}")

    levels = levels_mwh(store, state, stored_mwh(store, previous_mw(state, power_mw), power_mw, hours), hours)
    outside = (levels < limits.lowest_mwh - slack_mwh) | (levels > limits.highest_mwh + slack_mwh)
    if outside.any():
        level, lowest, highest = (values[outside][0] for values in (levels, limits.lowest_mwh, limits.highest_mwh))
        refuse(prices, outside, f"the level would be {level:g} MWh, outside {lowest:g} to {highest:g}")

    drawn = drawn_mwh(store, power_mw, hours)
    if store.max_cycles_per_day is not None:
        days = np.split(drawn, np.cumsum(prices.period.steps_per_day(prices.step))[:-1])
        beyond = (
            np.concatenate([np.cumsum(day) for day in days]) > store.max_cycles_per_day * store.capacity_mwh + slack_mwh
        )
        if beyond.any():
            refuse(prices, beyond, f"the day would have more than {store.max_cycles_per_day:g} cycles")
    if (beyond := np.cumsum(drawn) > budget_mwh + slack_mwh).any():
        refuse(prices, beyond, "the period's share of plant.max_cycles_per_year would be used up")
    return levels


def refuse(prices: Prices, failing: Flags, reason: str) -> NoReturn:
    """Reject a schedule at its first failing step."""
    time = prices.period.times(prices.step)[int(np.argmax(failing))]
    raise InputError(f"the schedule cannot be carried out at {time}: {reason}. Keep the policy within that limit.")
