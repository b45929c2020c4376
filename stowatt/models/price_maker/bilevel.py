"""The store's day, Toubeau (2)-(18), with each hour's market in one of three formulations that agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.data.arrays import Floats
from stowatt.data.steps import Steps, with_steps
from stowatt.models.algebra import Block, Expression, new_model, with_params
from stowatt.models.price_maker.clearing import clearing_variables
from stowatt.models.price_maker.conditions import add_big_m_hour, add_sos1_hour
from stowatt.models.price_maker.learned_days import add_mean_level, add_shortfalls, grouped
from stowatt.models.price_maker.levels import (
    add_chance_constraints,
    add_final_level,
    add_levels,
    add_median_level,
    add_scenario_constraints,
)
from stowatt.models.price_maker.options import add_battery, add_one_mode
from stowatt.models.price_maker.regimes.ceilings import ceilings_hold
from stowatt.models.price_maker.regimes.choice import add_choice
from stowatt.models.price_maker.regimes.offers import add_offers
from stowatt.models.price_maker.regimes.patterns import add_pattern_cuts
from stowatt.models.price_maker.regimes.search import regimes_of
from stowatt.models.price_maker.ties import add_tie_costs
from stowatt.plants.price_maker.auction import Auction, Clearing, Hour
from stowatt.plants.price_maker.parameters import DIRECTIONS, MODES, Plant
from stowatt.plants.price_maker.physics import Margins, Start, level_limits_mwh, reserve_mwh

NOISE_MW = 1e-6
MISSED_TARGET_FACTOR = 10
"""Times the dearest price of charging, so that a plan misses the target level only where it is out of reach."""


@dataclass(frozen=True, eq=False)
class Day:
    """One instance of the model."""

    plant: Plant
    auction: Auction
    start: Start
    margins: Margins

    @property
    def variables(self) -> int:
        """Roughly, in the largest formulation."""
        return 5 * len(self.auction.hours) * clearing_variables(self.auction.hours[0])


def bilevel(day: Day, formulation: str = "regimes") -> Block:
    """Return a day's model as "regimes", "big-m" or "sos1". An hour for which one is not exact takes the next."""
    plant, start, margins, hours = day.plant, day.start, day.margins, day.auction.hours
    m = new_model(formulation, day.variables)
    m.steps = pyo.Set(initialize=range(len(hours)))
    with_steps(m, Steps(day.auction.times, np.ones(len(hours))))
    m.hour = pyo.Block(m.steps)
    for t, hour in enumerate(hours):
        _add_hour(m.hour[t], plant, hour, formulation)
    add_levels(m, plant, margins.median.size)
    costs = 0
    if margins.learned_days is None:
        add_median_level(m, margins.median)
        typical_level = m.median_level
    else:
        add_mean_level(m, plant, margins.typical[start.hours :])
        typical_level, (usage, shares) = m.mean_level, grouped(margins.learned_days)
        refill_price = plant.refill_price(float(np.mean([hour.merit_order_price for hour in hours])))
        add_shortfalls(m, plant, usage[:, start.hours :], shares, refill_price)
        costs += m.shortfall_cost
    add_final_level(m, plant, typical_level, start.follows_a_day)
    if start.follows_a_day:
        market = day.auction.market
        dearest = plant.refill_price(max(market.bid_cap_per_mwh, float(market.energy_costs.max())))
        costs += MISSED_TARGET_FACTOR * dearest * m.missed_target
    if margins.quantile is not None:
        add_chance_constraints(m, margins.quantile)
    if margins.scenarios is not None:
        add_scenario_constraints(m, plant, margins.scenarios[:, start.hours :])
    if not plant.simultaneous_modes:
        add_one_mode(m, plant, max(float(hour.capacity_mw.sum()) for hour in hours))
    if plant.battery and plant.battery.in_model:
        costs += add_battery(m, plant, plant.battery, typical_level)
    # The paper's model is left as it is, unless the store could cycle at no cost.
    if margins.learned_days is not None or not plant.cost_per_mwh.any():
        band = (typical_level, typical_level) if margins.quantile is None else (m.low_level, m.high_level)
        costs += add_tie_costs(m, plant, *band)

    @m.Objective(sense=pyo.maximize)
    def profit(m: Block) -> Expression:
        """The expected profit from energy, reserve capacity and balancing, less wear and shortfalls. Toubeau (2)."""
        return sum(m.hour[t].profit for t in m.steps) - costs

    return with_params(m, start_params(day))


def start_params(day: Day) -> dict[str, ArrayLike]:
    """Return the values of all the Params that depend on the day's start, by name. Replays differ in nothing else."""
    plant, start, margins = day.plant, day.start, day.margins
    typical_mwh = start.midnight_level_mwh(plant, margins.typical)
    params: dict[str, ArrayLike] = {
        "midnight_level": start.midnight_level_mwh(plant, np.zeros(1)),
        "carried": reserve_mwh(plant, start.slice_mw).sum(axis=0),
    }
    if margins.learned_days is not None:
        by_group = start.midnight_level_mwh(plant, grouped(margins.learned_days)[0])
        params |= {"mean_start": typical_mwh, "group_start": by_group}
    if margins.quantile is not None:
        params["lowest_level"], params["highest_level"] = level_limits_mwh(plant, start, margins.quantile).T
    if margins.scenarios is not None:
        by_scenario = start.midnight_level_mwh(plant, margins.scenarios)
        params["scenario_start"] = np.clip(by_scenario, plant.min_level_mwh, plant.capacity_mwh)
    if plant.battery and plant.battery.in_model:
        params |= {"first_charge_limit": plant.charge_limit_mw(typical_mwh), "first_wear": plant.wear(typical_mwh)}
    return params


def _add_hour(b: Block, plant: Plant, hour: Hour, formulation: str) -> None:
    price_range = hour.price_range(plant)
    if formulation == "sos1" or price_range is None:
        add_sos1_hour(b, plant, hour)
    elif formulation == "big-m" or not ceilings_hold(hour, price_range):
        add_big_m_hour(b, plant, hour)
    else:
        regimes = regimes_of(hour, plant, price_range)
        add_choice(b, plant, hour, regimes)
        add_offers(b, plant, hour, regimes)
        add_pattern_cuts(b, plant, hour, regimes)


def side_by_side(days: Sequence[Day], formulation: str) -> Block:
    """Return one model of several days, as the blocks `day_0`, `day_1` and so on. No constraint links them."""
    m = new_model(formulation, sum(day.variables for day in days))
    blocks = [bilevel(day, formulation) for day in days]
    for number, block in enumerate(blocks):
        block.profit.deactivate()
        m.add_component(f"day_{number}", block)

    @m.Objective(sense=pyo.maximize)
    def profit(m: Block) -> Expression:
        """The expected profit of all days."""
        return sum(block.profit for block in blocks)

    return m


def by_hour(m: Block, name: str) -> Floats:
    """Return the values of a component that every hour of a solved model has, with a row an hour."""
    return np.array([[pyo.value(data) for data in m.hour[t].component(name).values()] for t in m.steps], dtype=float)


def as_clearing(energy_mw: Floats, sold_mw: Floats, energy_price: Floats, slice_price: Floats) -> Clearing:
    """Return a `Clearing` from the values of the components of these names, with a row an hour."""
    hours = len(energy_mw)
    energy_mw, sold_mw = (np.where(mw > NOISE_MW, mw, 0.0) for mw in (energy_mw, sold_mw))
    by_direction = sold_mw.reshape(hours, len(MODES), len(DIRECTIONS), -1)
    return Clearing(energy_mw, by_direction, energy_price.ravel(), slice_price.reshape(hours, len(DIRECTIONS), -1))
