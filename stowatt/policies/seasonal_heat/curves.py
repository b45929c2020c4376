"""Bid curves from a plan: read from its duals, or found by solving it at other prices. Lago (6)."""

from dataclasses import replace
from typing import Any

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.models.seasonal_heat.trading import TradingProblem
from stowatt.plants.seasonal_heat.conditions import IMBALANCE_PRICES
from stowatt.plants.seasonal_heat.physics import charge_limits_mw
from stowatt.policies.seasonal_heat.bidding import ANY_PRICE
from stowatt.policies.seasonal_heat.planning import plan
from stowatt.solvers.solver import Solver

FORCING_PRICES = 10
"""A change of price that forces a plan's hand, as a multiple of the backup heater's price or of the highest."""


def at_first_price(problem: TradingProblem, price: float) -> TradingProblem:
    """Return the problem with one price for the first step, in every market."""
    given = problem.conditions
    names = ("day_ahead", *IMBALANCE_PRICES * problem.shape.trades_imbalance)
    changed: dict[str, Any] = {name: np.concatenate(([price], getattr(given, name)[1:])) for name in names}
    return replace(problem, conditions=replace(given, **changed))


def curve_from_values(problem: TradingProblem, heat_values: Floats, prices: Floats) -> Floats:
    """Return the MW to buy at each price: what the exchangers can put into the layers whose heat is worth more."""
    limits_mw = charge_limits_mw(problem.vessel, problem.temperatures_c)
    worth_buying = heat_values[..., None, :] > prices[:, None] + problem.grid_fee_per_mwh
    return np.minimum(worth_buying @ limits_mw, problem.vessel.connection_mw)


def curve_by_solving(problem: TradingProblem, prices: Floats, solver: Solver) -> Floats:
    """Return the first step's curve without duals. Between two prices with one volume nothing is solved."""
    volumes_mw = np.full(len(prices), np.nan)

    def fill(low: int, high: int) -> None:
        for point in (low, high):
            if np.isnan(volumes_mw[point]):
                volumes_mw[point] = plan(at_first_price(problem, prices[point]), solver).flows.charge_mw[0].sum()
        if volumes_mw[low] - volumes_mw[high] < problem.vessel.rounding_mw:
            volumes_mw[low + 1 : high] = volumes_mw[high]
        elif high - low > 1:
            fill(low, (low + high) // 2)
            fill((low + high) // 2, high)

    fill(0, len(prices) - 1)
    return np.minimum.accumulate(volumes_mw.clip(0, problem.vessel.connection_mw))


def within_model(
    problem: TradingProblem, product_hours: Floats, prices: Floats, volumes_mw: Floats, solver: Solver
) -> tuple[Floats, Floats]:
    """Return the curves cut to what the model allows, since neither duals nor rules know of a user's constraints.

    The most that a product may buy is the plan's volume when the whole day is very cheap. The least is its volume when
    the day is very dear, and is bid at any price.
    """
    given, product_edges = problem.conditions, np.concatenate(([0], np.cumsum(product_hours)))
    in_day = given.edges_hours[:-1] < product_edges[-1]
    forcing = in_day * FORCING_PRICES * max(problem.vessel.backup_cost_per_mwh, np.abs(given.day_ahead).max())
    steps = np.searchsorted(given.edges_hours[1:-1], product_edges[:-1], side="right")
    with solver.unrecorded():
        most_mw, least_mw = (
            plan(replace(problem, conditions=replace(given, day_ahead=day_ahead)), solver).day_ahead_mw[steps, None]
            for day_ahead in (given.day_ahead - forcing, given.day_ahead + forcing)
        )
    # An interior-point solver stops just short of a bound.
    noise_mw = 100 * problem.vessel.rounding_mw
    most_mw, least_mw = (np.where(mw > noise_mw, mw, 0) for mw in (most_mw, least_mw))
    volumes_mw = np.where(volumes_mw[:, :1] > most_mw + noise_mw, np.minimum(volumes_mw, most_mw), volumes_mw)
    if not least_mw.any():
        return prices, volumes_mw
    return np.append(prices, ANY_PRICE), np.maximum(np.pad(volumes_mw, ((0, 0), (0, 1))), least_mw)
