"""The plant: it carries out a day's power, and refuses what it cannot do."""

from datetime import timedelta
from typing import NoReturn

import numpy as np

from stowatt.data.arrays import Flags, Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.errors import InputError
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.store import State, Store

TOLERANCE = 1e-5
"""A solver's rounding, as a share of the limit concerned."""


def split_power(power_mw: Floats) -> tuple[Floats, Floats]:
    """Return the pump's and the turbine's part of a net power."""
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
        np.abs(power_mw) <= TOLERANCE * 0.2 * min(store.charge.max_mw, store.discharge.max_mw), 0.0, power_mw
    )


def carry_out(store: Store, state: State, power_mw: Floats, prices: Prices) -> Floats:
    """Return the level after each step of `prices`, or raise if the plant cannot follow."""
    charge_mw, discharge_mw = split_power(power_mw)
    for name, machine, machine_mw in (("takes", store.charge, charge_mw), ("gives", store.discharge, discharge_mw)):
        slack_mw = TOLERANCE * machine.max_mw
        outside = (machine_mw > machine.max_mw + slack_mw) | (machine_mw > 0) & (machine_mw < machine.min_mw - slack_mw)
        if outside.any():
            allowed = f"the plant {name} nothing or {machine.min_mw:g} to {machine.max_mw:g} MW"
            refuse(prices, outside, f"{allowed}, not {machine_mw[outside][0]:g}")

    kept = (1 - store.self_discharge_per_hour) ** prices.step_hours
    slack_mwh = TOLERANCE * max(store.capacity_mwh, store.charge.max_mw, store.discharge.max_mw)
    level_mwh, levels_mwh = state.level_mwh, []
    for step, change_mwh in enumerate(stored_mwh(store, previous_mw(state, power_mw), power_mw, prices.step_hours)):
        level_mwh = kept * level_mwh + float(change_mwh)
        if not -slack_mwh <= level_mwh <= store.capacity_mwh + slack_mwh:
            failing = np.arange(len(power_mw)) == step
            refuse(prices, failing, f"the level would be {level_mwh:g} MWh, outside 0 to {store.capacity_mwh:g}")
        level_mwh = min(max(level_mwh, 0.0), store.capacity_mwh)
        levels_mwh.append(level_mwh)

    if store.max_cycles_per_day is not None:
        day_ends = np.cumsum(prices.period.steps_per_day(prices.step))[:-1]
        drawn_mwh = discharge_mw * prices.step_hours / store.discharge.efficiency
        so_far_mwh = np.concatenate([np.cumsum(day) for day in np.split(drawn_mwh, day_ends)])
        beyond = so_far_mwh > store.max_cycles_per_day * store.capacity_mwh + slack_mwh
        if beyond.any():
            refuse(prices, beyond, f"the day would have more than {store.max_cycles_per_day:g} cycles")
    return np.array(levels_mwh)


def reachable_levels_mwh(store: Store, state: State, period: Period, step: timedelta) -> tuple[float, float]:
    """Return the levels after a period at full power either way. No schedule ends outside them."""
    hours = step / HOUR
    decay = (1 - store.self_discharge_per_hour) ** (hours * np.arange(period.steps(step), -1, -1))
    ends_mwh = []
    for full_mw in (-store.discharge.max_mw, store.charge.max_mw):
        power_mw = np.full(period.steps(step), full_mw)
        changes_mwh = np.append(state.level_mwh, stored_mwh(store, previous_mw(state, power_mw), power_mw, hours))
        ends_mwh.append(float(np.clip(decay @ changes_mwh, 0, store.capacity_mwh)))
    return ends_mwh[0], ends_mwh[1]


def refuse(prices: Prices, failing: Flags, reason: str) -> NoReturn:
    """Reject a schedule at its first failing step."""
    time = prices.period.times(prices.step)[int(np.argmax(failing))]
    raise InputError(f"the schedule cannot be carried out at {time}: {reason}. Keep the policy within that limit.")
