"""A day of a backtest. Each replay has its own level, and plans from it at noon of the day before."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.gate import NOON
from stowatt.plants.price_maker.physics import Start
from stowatt.policies.price_maker.view import DayView
from stowatt.systems.price_maker.days import TradedDay, by_time


def first_state(start: Start, replays: int) -> Arrays:
    """Return, by replay, the level at the gate and at midnight, and the awards for the hours between them."""
    parts = {"energy_mw": start.energy_mw, "slice_mw": start.slice_mw}
    levels = dict.fromkeys(("gate_level_mwh", "midnight_level_mwh"), np.array(start.level_mwh, dtype=float))
    return {name: np.repeat(one[None], replays, axis=0) for name, one in (parts | levels).items()}


def start_of(state: Arrays, replay: int, follows_a_day: bool) -> Start:
    level_mwh = float(state["gate_level_mwh"][replay])
    return Start(level_mwh, state["energy_mw"][replay], state["slice_mw"][replay], follows_a_day)


def play_day(
    trade: Callable[[DayView, int], TradedDay], view: DayView, state: Arrays, signal_mw: Floats | None, *, is_last: bool
) -> tuple[Arrays, Arrays]:
    """Plan, clear and settle a day in every replay. Return the next state and the rows.

    `trade` plans for a view and the number of its replay. `view` is the first replay's,
    and `signal_mw` runs by replay. Without a signal, activation is at its median.
    """
    # Given quantiles count from midnight, so without a history the plans start there.
    lead_hours = 0 if signal_mw is None else int((view.clock >= NOON.hour).sum())
    gate_hour = len(view.clock) - lead_hours
    groups, parts, states = _alike(state), [], []
    for group in groups:
        day = trade(replace(view, start=start_of(state, group[0], view.start.follows_a_day)), group[0])
        midnight_mwh = state["midnight_level_mwh"][group]
        settle = day.at_median if signal_mw is None else day.replaying(midnight_mwh, signal_mw[group])
        rows = day.rows(settle, is_last=is_last) | {"day_start_level_mwh": midnight_mwh}
        levels_mwh = np.column_stack([midnight_mwh, rows["level_mwh"]])
        parts.append(rows)
        states.append(
            {
                "gate_level_mwh": levels_mwh[:, gate_hour],
                "midnight_level_mwh": levels_mwh[:, -1],
                "energy_mw": rows["quantity_mw"][:, gate_hour:, :, 0],
                "slice_mw": rows["slice_mw"][:, gate_hour:],
            }
        )
    order = np.argsort(np.concatenate(groups))
    state, rows = (
        {name: np.concatenate([one[name] for one in own])[order] for name in own[0]} for own in (states, parts)
    )
    return state, by_time(rows)


def _alike(state: Arrays) -> list[list[int]]:
    """Group the replays that know the same at the gate, as all do on the first day. They share a plan."""
    groups = defaultdict(list)
    for replay in range(len(state["gate_level_mwh"])):
        groups[tuple(state[name][replay].tobytes() for name in ("gate_level_mwh", "energy_mw", "slice_mw"))].append(
            replay
        )
    return list(groups.values())
