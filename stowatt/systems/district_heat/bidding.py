"""Day-ahead bids: the plan that a policy makes at the gate, and a backtested day on which such bids are settled."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.data.products import product_means, product_starts
from stowatt.data.sources import SeriesTable, load_series
from stowatt.errors import InputError
from stowatt.plants.district_heat.physics import charge_limit_mw
from stowatt.plants.orders import OrderRules
from stowatt.policies.district_heat.episode import Episode
from stowatt.policies.district_heat.foresight import PerfectForesight
from stowatt.policies.district_heat.policy import HeatPolicy
from stowatt.systems.district_heat.episodes import MeasuredEpisodes


def day_plan(
    policy: HeatPolicy,
    expected: Episode,
    rules: OrderRules,
    level_mwh: float,
    bought_mw: Floats,
    first: int = 0,
    stop: int | None = None,
) -> Arrays:
    """Return the rows of a day on which the forecast comes true, with the position that buys their electricity.

    The steps before the day, from `first` on, are played against `bought_mw` to find the level that it starts from.
    """
    if lead := len(bought_mw):
        level_mwh = float(expected.follow(policy, level_mwh, first, first + lead, bought_mw)["level_mwh"][-1])
    rows = expected.follow(policy, level_mwh, first + lead, stop, np.zeros(0) if expected.settles_bids else None)
    used_mw = (rows["boiler_to_demand_mw"] + rows["boiler_to_tank_mw"]) / rows.get("cop", 1)
    # Bids are rounded, so that what a solver leaves of a zero is not bought.
    position_mw = product_means(used_mw, expected.products).round(9)
    if rules.volume_tick_mw:
        position_mw = _in_ticks(rules, expected, position_mw, level_mwh, rows)
    return rows | {"day_ahead_mw": np.repeat(position_mw, expected.products)}


def _in_ticks(rules: OrderRules, expected: Episode, position_mw: Floats, level_mwh: float, rows: Arrays) -> Floats:
    """Round each product so that the heat bought stays near the plan's, and up only where the plant can use it."""
    plant, products = expected.plant, expected.products
    room_mw = charge_limit_mw(plant, expected.step / HOUR, np.append(level_mwh, rows["level_mwh"][:-1]))
    cop = rows.get("cop", np.ones(len(room_mw)))
    usable_mw = product_means(np.minimum(rows["demand_mw"] + room_mw, plant.boiler_limit_mw) / cop, products)
    rounded_mw, owed = np.empty(len(products)), 0.0
    for product, heat_per_mw in enumerate(product_means(cop, products) * products):
        wanted_mw = position_mw[product]
        rounded_mw[product] = rules.making_up_mw(wanted_mw, owed / heat_per_mw, max(usable_mw[product], wanted_mw))
        owed += heat_per_mw * (wanted_mw - rounded_mw[product])
    return rounded_mw


def awarded_mw(awards: Path | pd.DataFrame, start: datetime, day: Period, step: timedelta) -> Floats:
    """Read the position of the steps from `start` until a day begins."""
    frames = {}
    if isinstance(awards, pd.DataFrame):
        frames["the table"] = awards.set_index("time") if "time" in awards else awards
    source = SeriesTable(file=next(iter(frames), str(awards)), column="day_ahead_mw")
    series = load_series("--awards", source, day.timezone, None, frames)
    if series.start > start or series.end < day.start or series.count_gaps(start, day.start):
        raise InputError(
            f"--awards: {series.source} must give day_ahead_mw for all of {day.window(-1)} from noon on. "
            "Add the missing rows, with 0 where nothing was bought."
        )
    bought_mw = series.between(start, day.start, step)
    if bought_mw.min() < 0:
        raise InputError(f"--awards: day_ahead_mw goes down to {bought_mw.min():g}. Give purchases as positive MW.")
    return bought_mw


def play_day(policy: HeatPolicy, episodes: MeasuredEpisodes, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
    """Deliver a day against its position, and bid for the next day at noon. Return the next state and the rows."""
    episode, level_mwh = episodes.scored(0), float(state["level_mwh"])
    first, stop = episodes.window_starts[window : window + 2]
    today_mw = state["day_ahead_mw"] if window else _position_mw(policy, episodes, 0, level_mwh, np.zeros(0))
    if window + 1 == episodes.period.days:
        rows = episode.follow(policy, level_mwh, first, stop, today_mw)
        return {"level_mwh": np.array(rows["level_mwh"][-1])}, rows
    day = episodes.period.window(window)
    noon = (episodes.auction_gate(day.window(1)).time - day.start) // episodes.step
    morning = episode.follow(policy, level_mwh, first, first + noon, today_mw)
    level_mwh = float(morning["level_mwh"][-1])
    tomorrow_mw = _position_mw(policy, episodes, window + 1, level_mwh, today_mw[noon:])
    afternoon = episode.follow(policy, level_mwh, first + noon, stop, np.concatenate([today_mw[noon:], tomorrow_mw]))
    rows = {name: np.concatenate([morning[name], afternoon[name]]) for name in morning}
    return {"level_mwh": np.array(rows["level_mwh"][-1]), "day_ahead_mw": tomorrow_mw}, rows


def _position_mw(
    policy: HeatPolicy, episodes: MeasuredEpisodes, window: int, level_mwh: float, bought_mw: Floats
) -> Floats:
    """Return a day's position. `bought_mw` is that of the steps until the day begins, which start at `level_mwh`."""
    real, day, (first, stop) = episodes.scored(0), episodes.period.window(window), episodes.window_starts[window:][:2]
    rules = episodes.market
    if isinstance(policy, PerfectForesight):
        # Its flows are fixed, so every departure is imbalance, and the nearest tick leaves the least.
        assert real.tariff is not None
        most_mw = real.plant.boiler_limit_mw / real.tariff.heat_per_mwh
        best_mw = np.array(policy.plan(real).day_ahead_mw)
        most_mw = np.repeat(np.maximum.reduceat(most_mw, product_starts(real.products)), real.products)
        return rules.nearest_mw(best_mw[first:stop], 0, most_mw[first:stop])
    start = first - len(bought_mw)
    expected = episodes.expected(day, day.start - len(bought_mw) * episodes.step, episodes.period.last)
    with policy.tools.solver.unrecorded():
        if policy.sees_future:
            rows = day_plan(policy, replace(real, products=expected.products), rules, level_mwh, bought_mw, start, stop)
        else:
            rows = day_plan(policy, replace(expected, steps_before=start), rules, level_mwh, bought_mw)
            policy.tools.forecasts.keep("day_ahead", day.start, episodes.step, rows["price"])
    return rows["day_ahead_mw"]
