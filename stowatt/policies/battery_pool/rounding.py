"""A commitment in whole volume ticks, from the one that a policy wants."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.products import product_starts
from stowatt.errors import InputError
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH
from stowatt.plants.battery_pool.settlement import undelivered_kwh
from stowatt.plants.battery_pool.window import PoolWindow
from stowatt.policies.battery_pool.view import PoolView

Decision = tuple[Floats, Floats | None]
"""The commitment in kWh a step, and the plan for each home if there is one."""
SLACK_KWH = 1e-6


def decision_in_ticks(view: PoolView, commitment_kwh: Floats, plan_kwh: Floats | None, sees_future: bool) -> Decision:
    """Give each product the nearest ticks, or as many fewer as it takes for rounding to leave no more undelivered.

    That is judged on the forecast. A policy that sees the future is judged on the real day, and must deliver all.
    """
    if not view.market.volume_tick_mw or not commitment_kwh.any():
        return commitment_kwh, plan_kwh
    window, products = _expected_day(view, sees_future), view.products(view.day)
    missing_kwh = np.zeros(view.steps)
    if not sees_future:
        missing_kwh = np.abs(undelivered_kwh(commitment_kwh, window.operate(commitment_kwh, plan_kwh)))
    parts, level_kwh = [], window.level_kwh
    for first, span in zip(product_starts(products), products, strict=True):
        steps = slice(first, first + span)
        product = replace(
            window, pool=window.pool.at(steps), level_kwh=level_kwh, surplus_kwh=window.surplus_kwh[steps]
        )
        wanted = commitment_kwh[steps], None if plan_kwh is None else plan_kwh[steps]
        part, level_kwh = _deliverable(product, wanted, missing_kwh[steps].sum())
        parts.append(part)
    plans = [plan for _, plan in parts if plan is not None]
    return np.concatenate([kwh for kwh, _ in parts]), np.concatenate(plans) if plans else None


def _expected_day(view: PoolView, sees_future: bool) -> PoolWindow:
    try:
        surplus_kwh = view.surplus_kwh(view.day) if sees_future else view.expected_surplus_kwh(view.day)
    except InputError:  # a user's own policy may commit without a history
        surplus_kwh = np.zeros((view.steps, len(view.pool)))
    return view.window(surplus_kwh, np.zeros(view.steps))


def _deliverable(product: PoolWindow, wanted: Decision, missing_kwh: float) -> tuple[Decision, Floats]:
    """Return one product's decision in whole ticks, and the levels that it leads to."""
    commitment_kwh, plan_kwh = wanted
    mean_kwh = float(commitment_kwh.mean())
    tick_kwh = np.copysign(product.market.volume_tick_mw * KWH_PER_MWH * product.hours, mean_kwh)

    def scaled(ticks: int) -> Decision:
        """Fewer ticks shrink every home's plan alike. The merit order shares out what rounding adds."""
        share = min(ticks * tick_kwh / mean_kwh, 1) if ticks else 0
        return share * (commitment_kwh - mean_kwh) + ticks * tick_kwh, None if plan_kwh is None else share * plan_kwh

    def levels_if_delivered(decision: Decision) -> Floats | None:
        done = product.operate(*decision)
        fails = np.abs(undelivered_kwh(decision[0], done)).sum() > missing_kwh + SLACK_KWH
        return None if fails else done.level_kwh[-1]

    nearest = round(mean_kwh / tick_kwh)
    for ticks in (nearest, nearest - 1)[: nearest + 1]:
        if (level_kwh := levels_if_delivered(scaled(ticks))) is not None:
            return scaled(ticks), level_kwh
    ticks = bisect_left(range(1, nearest - 1), True, key=lambda ticks: levels_if_delivered(scaled(ticks)) is None)
    return scaled(ticks), product.operate(*scaled(ticks)).level_kwh[-1]
