"""Day-ahead bids: the plan that a policy makes at the gate, and a backtested day on which such bids are settled."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.data.products import product_means, product_starts
from stowatt.data.reading.tables import Table
from stowatt.data.sources import SeriesTable, load_series
from stowatt.errors import InputError
from stowatt.plants.district_heat.physics import charge_limit_mw
from stowatt.plants.orders import OrderRules
from stowatt.policies.district_heat.episode import Episode
from stowatt.policies.district_heat.foresight import PerfectForesight
from stowatt.policies.district_heat.policy import HeatPolicy
from stowatt.systems.district_heat.episodes import MeasuredEpisodes
from stowatt.systems.district_heat.limit_orders import Bid, used_mw, volumes_mw


def day_plan(
    policy: HeatPolicy,
    expected: Episode,
    rules: OrderRules,
    level_mwh: float,
    bought_mw: Floats,
    first: int = 0,
    stop: int | None = None,
) -> Arrays:
    """Return the rows of a day on which the forecast comes true, with the `Bid` that buys their electricity.

    The steps before the day, from `first` on, are played against `bought_mw` to find the level that it starts from.
    """
    if lead := len(bought_mw):
        level_mwh = float(expected.follow(policy, level_mwh, first, first + lead, bought_mw)["level_mwh"][-1])
    rows = expected.follow(policy, level_mwh, first + lead, stop, np.zeros(0) if expected.settles_bids else None)
    if expected.settles_bids and not policy.sees_future:
        bid = volumes_mw(policy, expected, first + lead, level_mwh, rows)
    else:
        bid = Bid.at_any_price(product_means(used_mw(rows), expected.products))
    # Bids are rounded, so that what a solver leaves of a zero is not bought.
    position_mw, low_price_mw = np.round(bid, 9)
    if rules.volume_tick_mw:
        position_mw = _in_ticks(rules, expected, position_mw, level_mwh, rows)
        low_price_mw = np.maximum(rules.nearest_mw(low_price_mw, highest_mw=low_price_mw), position_mw)
    return rows | Bid(*np.repeat([position_mw, low_price_mw], expected.products, axis=1))._asdict()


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


def earlier_bid(awards: Path | pd.DataFrame, start: datetime, day: Period, step: timedelta) -> Bid:
    """Read the position of the steps from `start` until a day begins, or the bid that it follows from."""
    bought_mw = _awarded_mw(awards, "day_ahead_mw", start, day, step)
    if "low_price_mw" in (awards.columns if isinstance(awards, pd.DataFrame) else Table(Path(awards)).column_names):
        return Bid(bought_mw, _awarded_mw(awards, "low_price_mw", start, day, step))
    return Bid.at_any_price(bought_mw)


def _awarded_mw(awards: Path | pd.DataFrame, column: str, start: datetime, day: Period, step: timedelta) -> Floats:
    frames = {}
    if isinstance(awards, pd.DataFrame):
        frames["the table"] = awards.set_index("time") if "time" in awards else awards
    source = SeriesTable(file=next(iter(frames), str(awards)), column=column)
    series = load_series("--awards", source, day.timezone, None, frames)
    if series.start > start or series.end < day.start or series.count_gaps(start, day.start):
        raise InputError(
            f"--awards: {series.source} must give {column} for all of {day.window(-1)} from noon on. "
            "Add the missing rows, with 0 where nothing was bought."
        )
    bought_mw = series.between(start, day.start, step)
    if bought_mw.min() < 0:
        raise InputError(f"--awards: {column} goes down to {bought_mw.min():g}. Give purchases as positive MW.")
    return bought_mw


def play_day(policy: HeatPolicy, episodes: MeasuredEpisodes, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
    """Deliver a day against its position, and bid for the next day at noon. Return the next state and the rows."""
    episode, level_mwh = episodes.scored(0), float(state["level_mwh"])
    first, stop = episodes.window_starts[window : window + 2]
    today_mw = (
        state["day_ahead_mw"] if window else _cleared_mw(_bid(policy, episodes, 0, level_mwh, np.zeros(0)), episodes, 0)
    )
    if window + 1 == episodes.period.days:
        rows = episode.follow(policy, level_mwh, first, stop, today_mw)
        return {"level_mwh": np.array(rows["level_mwh"][-1])}, rows
    day = episodes.period.window(window)
    noon = (episodes.auction_gate(day.window(1)).time - day.start) // episodes.step
    parts = [episode.follow(policy, level_mwh, first, first + noon, today_mw)]
    bid = _bid(policy, episodes, window + 1, float(parts[0]["level_mwh"][-1]), today_mw[noon:])
    tomorrow_mw = _cleared_mw(bid, episodes, window + 1)
    # The award shows on which side of the limit the prices lie, so it stays hidden until they are published.
    published = episodes.steps_to_publication(day)
    for start, end, ahead_mw in ((noon, published, bid.day_ahead_mw), (published, stop - first, tomorrow_mw)):
        if start < end:
            level_mwh, bought_mw = float(parts[-1]["level_mwh"][-1]), np.concatenate([today_mw[start:], ahead_mw])
            parts.append(episode.follow(policy, level_mwh, first + start, first + end, bought_mw))
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return {"level_mwh": np.array(rows["level_mwh"][-1]), "day_ahead_mw": tomorrow_mw}, rows


def _cleared_mw(bid: Bid, episodes: MeasuredEpisodes, window: int) -> Floats:
    """Return the position that a day's real prices award."""
    real, (first, stop) = episodes.scored(0), episodes.window_starts[window:][:2]
    assert real.tariff is not None
    price = np.repeat(product_means(real.tariff.price, real.products), real.products)
    return bid.cleared_mw(price[first:stop], episodes.market)


def _bid(policy: HeatPolicy, episodes: MeasuredEpisodes, window: int, level_mwh: float, bought_mw: Floats) -> Bid:
    """Return a day's bid. `bought_mw` is the position until the day begins, whose steps start at `level_mwh`."""
    real, day, (first, stop) = episodes.scored(0), episodes.period.window(window), episodes.window_starts[window:][:2]
    rules = episodes.market
    if isinstance(policy, PerfectForesight):
        # Its flows are fixed, so every departure is imbalance, and the nearest tick leaves the least.
        assert real.tariff is not None
        most_mw = real.plant.boiler_limit_mw / real.tariff.heat_per_mwh
        best_mw = np.array(policy.plan(real).day_ahead_mw)
        most_mw = np.repeat(np.maximum.reduceat(most_mw, product_starts(real.products)), real.products)
        return Bid.at_any_price(rules.nearest_mw(best_mw[first:stop], 0, most_mw[first:stop]))
    start = first - len(bought_mw)
    expected = episodes.expected(day, day.start - len(bought_mw) * episodes.step, episodes.period.last)
    with policy.tools.solver.unrecorded():
        if policy.sees_future:
            rows = day_plan(policy, replace(real, products=expected.products), rules, level_mwh, bought_mw, start, stop)
        else:
            rows = day_plan(policy, replace(expected, steps_before=start), rules, level_mwh, bought_mw)
            policy.tools.forecasts.keep("day_ahead", day.start, episodes.step, rows["price"])
    return Bid(rows["day_ahead_mw"], rows["low_price_mw"])
