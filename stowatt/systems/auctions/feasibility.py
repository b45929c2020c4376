"""Refusing at once a case that no schedule can meet, with the key and the time."""

from dataclasses import replace

import numpy as np

from stowatt.data.arrays import Flags, Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.errors import InputError
from stowatt.plants.auctions.conditions import FLOWS, Conditions
from stowatt.plants.auctions.reach import Corridor, Moves, reachable_mwh
from stowatt.policies.auctions.view import DayView

ROUNDING = 1e-9


def require_sound_values(view: DayView, period: Period, names: tuple[str, ...] = ("availability", *FLOWS)) -> None:
    for name in view.series.keys() & names:
        values, most = view.series[name].over(period, view.step), 1 if name == "availability" else np.inf
        if (outside := (values < 0) | (values > most)).any():
            allowed = "is a share from 0 to 1" if name == "availability" else "cannot be negative"
            raise InputError(
                f"series.{name} {allowed}, but is {values[outside][0]:g} at {period.times(view.step)[outside][0]}. "
                "Check its column and its scale."
            )


def require_feasible(view: DayView, period: Period, conditions: Conditions) -> None:
    """Refuse limits that contradict each other, or a level that the plant cannot reach in time at these flows."""
    store, hours, slack_mwh = view.store, view.step / HOUR, ROUNDING * view.store.capacity_mwh
    limits = conditions
    if (final_mwh := view.final_level_after(period)) is not None:
        lowest, highest = conditions.lowest_mwh.copy(), conditions.highest_mwh.copy()
        lowest[-1], highest[-1] = max(lowest[-1], final_mwh), min(highest[-1], final_mwh)
        limits = replace(conditions, lowest_mwh=lowest, highest_mwh=highest)
    floor, ceiling = limits.lowest_mwh, limits.highest_mwh
    if (failing := floor > ceiling + slack_mwh).any():
        step, end = _first(view, period, failing)
        raise InputError(
            f"{_key(view, period, step, floor, 'min')} asks for at least {floor[step]:g} MWh at {end}, and "
            f"{_key(view, period, step, ceiling, 'max')} for at most {ceiling[step]:g}. Change one of them."
        )
    if not floor.any() and (ceiling == store.capacity_mwh).all():
        return
    moves = Moves.at_best(store, limits, hours, period.steps_per_day(view.step))
    low, high = reachable_mwh(store, view.state, limits, moves, hours)
    if (failing := (floor > high + slack_mwh) | (ceiling < low - slack_mwh)).any():
        step, end = _first(view, period, failing)
        bound, side = (floor, "min") if floor[step] > high[step] else (ceiling, "max")
        key = _key(view, period, step, bound, side)
        is_final = key == "plant.final_level_mwh"
        raise InputError(
            f"{key} is out of reach: by {f'the end of {period.last}' if is_final else end} the level can lie between "
            f"{low[step]:g} and {high[step]:g}, not at {bound[step]:g}. "
            f"Change it, or {'lengthen the period' if is_final else 'the limits and availability before that time'}."
        )
    if store.max_cycles_per_year is not None:
        due = Corridor.of(limits, moves).after(0)
        needed_mwh = due.needed_mwh + max(moves.kept * view.state.level_mwh - due.free_up_to_mwh, 0)
        if needed_mwh > view.cycle_budget_mwh + slack_mwh:
            raise InputError(
                f"plant.max_cycles_per_year allows {view.cycle_budget_mwh:g} MWh to be drawn by the end of "
                f"{period.last}, and the levels that are due need {needed_mwh:g}. Raise it, or change those levels."
            )


def _first(view: DayView, period: Period, failing: Flags) -> tuple[int, str]:
    """Return the first failing step, and the time at which it ends."""
    step = int(np.argmax(failing))
    return step, view.series["day_ahead"].local_text(period.start + (step + 1) * view.step)


def _key(view: DayView, period: Period, step: int, bounds: Floats, side: str) -> str:
    """Return the key that sets a step's lower ("min") or upper ("max") bound."""
    series = view.series.get(f"{side}_level")
    if step == len(bounds) - 1 and bounds[step] == view.final_level_after(period):
        return "plant.final_level_mwh"
    if step + 1 in np.cumsum(period.steps_per_day(view.step)) and bounds[step] == view.store.daily_level_mwh:
        return "plant.daily_level_mwh"
    own_key, own_mwh = (
        ("min_level_mwh", view.store.min_level_mwh) if side == "min" else ("capacity_mwh", view.store.capacity_mwh)
    )
    return f"series.{side}_level" if series and bounds[step] != own_mwh else f"plant.{own_key}"
