"""Training of the Q-factors on replayed days: Chasparis, Algorithm 5.

The paper regresses the utility-to-go on the terms of (13). But those terms are large on the very days that earn much
anyway, which the fit mistakes for their effect. So here each day is also played without exploration, and what the
exploring run earns beyond the greedy run is regressed on the random part of the terms.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stowatt.data.arrays import Arrays, Floats, Integers
from stowatt.forecasts.battery_pool import metered_days, profile_before
from stowatt.forecasts.clock_days import by_clock, to_clock_days
from stowatt.plants.battery_pool.parameters import Pool
from stowatt.plants.battery_pool.physics import activate, flexibility, next_level
from stowatt.plants.battery_pool.settlement import cash_flows
from stowatt.plants.battery_pool.window import PoolWindow
from stowatt.policies.battery_pool.forecasting import price_view
from stowatt.policies.battery_pool.q_factors import (
    WEIGHTS,
    LeastSquares,
    best_commitment,
    features,
    price_signals,
    sides,
)
from stowatt.policies.battery_pool.view import PoolView
from stowatt.policies.price_forecaster import PriceForecaster

BATCH_DAYS = 50
"""Days that are simulated side by side. The weights are fitted anew after each such batch."""
MEMORY = 0.98
"""The share of their weight that earlier samples keep with each batch, since they came from an earlier policy."""
TRIAL_BATCHES = 8
"""The batches between two trials of the weights. Training keeps the best, since a small change can upset the policy."""


@dataclass(frozen=True, eq=False)
class ReplayDays:
    """Past days as they were, and as they were forecast. The axes are the day, the time of day, and the home."""

    surplus_kwh: Floats
    price_per_mwh: Floats
    expected_surplus_kwh: Floats
    expected_price_per_mwh: Floats
    pool: Pool
    steps_per_product: int
    """Training joins the steps of a day-ahead product into one."""

    @classmethod
    def before(cls, view: PoolView, forecaster: PriceForecaster, most_days: int) -> Self:
        prices, known = view.series["day_ahead"], price_view(view)
        lags = forecaster.lag_days(known)
        span = metered_days(view.day, [prices, *view.meters, *known.inputs], most_days + lags, lags + 1)
        surplus = by_clock(view.surplus_kwh(span), span, view.step)
        expected = forecaster.hindcasts(known, span.window(lags, span.days - lags))

        def profiles(readings: Floats) -> Floats:
            return np.array([profile_before(readings, max(day, 1), view.profile_days) for day in range(span.days)])

        return cls(
            surplus[lags:],
            to_clock_days(prices, span, view.step)[lags:],
            view.past_forecasts_kwh(span, profiles)[lags:],
            np.repeat(expected, surplus.shape[1] // expected.shape[1], axis=1),
            view.pool_over(span).with_rates(lambda rate: by_clock(rate, span, view.step)[lags:]),
            min(view.products(view.day.window((view.days_left or 1) - 1))),
        )

    def windows(self, view: PoolView, days: Integers, level_kwh: Floats) -> tuple[PoolWindow, PoolWindow]:
        """Return some days side by side, as they were and as they were forecast."""
        pool = self.pool.with_rates(lambda rate: rate[days].swapaxes(0, 1))

        def window(surplus_kwh: Floats, price_per_mwh: Floats) -> PoolWindow:
            series = surplus_kwh[days].swapaxes(0, 1), price_per_mwh[days].T
            by_step = PoolWindow(pool, view.market, view.hours, level_kwh, level_kwh, *series)
            return by_step.in_longer_steps(self.steps_per_product)

        return window(self.surplus_kwh, self.price_per_mwh), window(
            self.expected_surplus_kwh, self.expected_price_per_mwh
        )


class Rollout(NamedTuple):
    """For each step, the commitment, the one that the Q-factor liked best, and the forecast flexibility."""

    commitment_kwh: Floats
    best_kwh: Floats
    lowest_kwh: Floats
    highest_kwh: Floats

    def chance_part(self, exploration: float) -> Floats:
        """Return the commitment's two sides less what they were to be expected before the draw."""
        span = np.maximum(self.highest_kwh - self.lowest_kwh, 1e-30)[..., None]
        of_uniform = np.stack([self.highest_kwh**2, -(self.lowest_kwh**2)], axis=-1) / (2 * span)
        to_expect: Floats = (1 - exploration) * sides(self.best_kwh) + exploration * of_uniform
        return sides(self.commitment_kwh) - to_expect


def roll_out(expected: PoolWindow, weights: Floats, forced: Floats | None = None) -> Rollout:
    """Go through a forecast day, committing what the Q-factors like best. Algorithm 5, step 3.

    Where `forced` is not NaN, it is the commitment's place between the lowest and the highest, from 0 to 1.
    """
    pool, level_kwh, signals = expected.pool, expected.level_kwh, price_signals(expected.price_per_mwh)
    chosen, best, lowest, highest = np.zeros((4, *expected.price_per_mwh.shape))
    for t, surplus_kwh in enumerate(expected.surplus_kwh):
        free = flexibility(pool, level_kwh, surplus_kwh, expected.hours)
        lowest[t], highest[t] = free.lowest_kwh.sum(axis=-1), free.highest_kwh.sum(axis=-1)
        chosen[t] = best[t] = best_commitment(weights[t], signals[t], lowest[t], highest[t])
        if forced is not None:
            chosen[t] = np.where(np.isnan(forced[t]), best[t], lowest[t] + forced[t] * (highest[t] - lowest[t]))
        level_kwh = next_level(pool, level_kwh, free.baseline_kwh + activate(pool.at(t), free, chosen[t]))
    return Rollout(chosen, best, lowest, highest)


def utility_to_go(real: PoolWindow, commitment_kwh: Floats) -> tuple[Floats, Floats]:
    """Return what the commitments really earn from each step on, and the last levels. Algorithm 5, step 4."""
    done = real.operate(commitment_kwh)
    earned = np.sum(list(cash_flows(real, commitment_kwh, done).values()), axis=0)
    if real.market.make_whole:
        # Charge that is taken or given shows in a home's bill only later, perhaps on another day.
        stored_value = (real.stored_value_per_kwh * (done.level_kwh - real.alone.level_kwh)).sum(axis=-1)
        earned += np.diff(stored_value, axis=0, prepend=0)
    return np.cumsum(earned[::-1], axis=0)[::-1], done.level_kwh[-1]


def trial(view: PoolView, history: ReplayDays, weights: Floats) -> float:
    """Return what the weights earn on an even sample of the history's days, each from the view's levels."""
    days = np.arange(0, len(history.price_per_mwh), -(-len(history.price_per_mwh) // (2 * BATCH_DAYS)))
    real, expected = history.windows(view, days, np.tile(view.level_kwh, (len(days), 1)))
    return float(utility_to_go(real, roll_out(expected, weights).commitment_kwh)[0][0].sum())


def train(
    view: PoolView, history: ReplayDays, sample_days: int, exploration: float, rng: np.random.Generator
) -> Arrays:
    """Return the weights and constants of (13), and for each simulated day the first step's utility-to-go."""
    known_days, steps = len(history.price_per_mwh), history.price_per_mwh.shape[1] // history.steps_per_product
    fit, weights = LeastSquares(steps), np.zeros((steps, WEIGHTS))
    constants, remembered_days = np.zeros(steps), 0.0
    # Each place in a batch runs through the history from a day of its own, and carries its levels along.
    first_days, level_kwh = rng.integers(known_days, size=BATCH_DAYS), np.tile(view.level_kwh, (BATCH_DAYS, 1))
    curve: dict[str, list[Floats]] = {"estimated": [], "actual": [], "greedy": []}
    best_earnings, best = 0.0, {"weights": weights, "constants": constants.copy()}
    for batch, simulated in enumerate(range(0, sample_days, BATCH_DAYS)):
        days_at_once = min(BATCH_DAYS, sample_days - simulated)
        days = (first_days[:days_at_once] + batch) % known_days
        real, expected = history.windows(view, np.tile(days, 2), np.tile(level_kwh[:days_at_once], (2, 1)))
        forced = np.full((steps, 2 * days_at_once), np.nan)
        forced[:, :days_at_once] = np.where(
            rng.random((steps, days_at_once)) < exploration, rng.random((steps, days_at_once)), np.nan
        )
        rollout = roll_out(expected, weights, forced)
        to_go, level_kwh = utility_to_go(real, rollout.commitment_kwh)
        exploring, greedy = to_go[:, :days_at_once], to_go[:, days_at_once:]

        signals = price_signals(expected.price_per_mwh[:, :days_at_once])
        advantage = np.einsum("tsw,tw->ts", features(sides(rollout.commitment_kwh[:, :days_at_once]), signals), weights)
        for name, values in zip(curve, (constants[0] + advantage[0], exploring[0], greedy[0]), strict=True):
            curve[name].append(values)
        remembered_days = MEMORY * remembered_days + days_at_once
        constants += ((exploring - advantage).mean(axis=1) - constants) * days_at_once / remembered_days
        fit.update(features(rollout.chance_part(exploration)[:, :days_at_once], signals), exploring - greedy, MEMORY)
        weights = fit.weights()
        is_due = (batch + 1) % TRIAL_BATCHES == 0 or simulated + days_at_once == sample_days
        if is_due and (earnings := trial(view, history, weights)) > best_earnings:
            best_earnings, best = earnings, {"weights": weights, "constants": constants.copy()}
    return best | {name: np.concatenate(part) for name, part in curve.items()}
