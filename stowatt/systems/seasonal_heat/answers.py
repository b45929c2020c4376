"""A policy's answers, checked against the rules of the market and the shape of the plant."""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.errors import InputError
from stowatt.plants.seasonal_heat.physics import ExchangerFlows
from stowatt.policies.seasonal_heat.rounding import prices_in_ticks, volumes_in_ticks
from stowatt.policies.seasonal_heat.view import HeatPolicy, HeatView


def checked_curves(policy: HeatPolicy, view: HeatView) -> tuple[Floats, Floats]:
    """Return the prices of the day's bid curves, and their volumes with a row for each product."""
    answer, products = policy.day_ahead(view), len(view.products())
    try:
        prices, volumes_mw = (np.array(part, dtype=np.float64, ndmin=1) for part in answer)
        volumes_mw = np.broadcast_to(volumes_mw, (products, len(prices)))
    except (ValueError, TypeError):
        raise InputError(
            f"a policy must bid for {view.day} with prices and a volume for each, in one row or in {products}."
        ) from None
    most_mw = view.vessel.connection_mw if policy.uses_vessel else np.inf
    slack_mw = view.vessel.rounding_mw
    rules = {
        "one list of rising prices": prices.ndim == 1 and (np.diff(prices, prepend=-np.inf) > 0).all(),
        "at least one price": len(prices) > 0,
        f"volumes from 0 to {most_mw:g} MW": ((volumes_mw >= -slack_mw) & (volumes_mw <= most_mw + slack_mw)).all(),
        "volumes that do not rise with the price": (np.diff(volumes_mw) <= slack_mw).all(),
    }
    for rule, holds in rules.items():
        if not holds:
            raise InputError(f"the bid curves for {view.day} are refused. A policy must give {rule}.")
    return prices, volumes_mw.clip(0, most_mw)


def curves_in_ticks(
    policy: HeatPolicy, view: HeatView, prices: Floats, volumes_mw: Floats, owed_mwh: float = 0
) -> tuple[Floats, Floats]:
    """Return the curves as the exchange takes them."""
    if not view.market.volume_tick_mw:
        return prices, volumes_mw
    if policy.uses_vessel:
        return prices_in_ticks(view, prices, volumes_in_ticks(view, volumes_mw, owed_mwh))
    return prices_in_ticks(view, prices, np.minimum.accumulate(view.market.nearest_mw(volumes_mw), axis=1))


def checked_trade(policy: HeatPolicy, view: HeatView, rounded_off_mw: float = 0) -> float:
    """Return the imbalance trade. One that suits the day-ahead volume before its rounding is cut to suit it after."""
    answer = policy.imbalance(view)
    try:
        trade_mw = float(answer)
    except (ValueError, TypeError):
        raise InputError(f"a policy must return one number for each imbalance period, not {answer!r}.") from None
    assert view.day_ahead_mw is not None
    bought_mw, most_mw, slack_mw = view.day_ahead_mw[view.index], view.vessel.connection_mw, view.vessel.rounding_mw
    if rounded_off_mw and -slack_mw <= bought_mw + rounded_off_mw + trade_mw <= most_mw + slack_mw:
        return float(np.clip(trade_mw, -bought_mw, most_mw - bought_mw))
    return trade_mw


def checked_flows(policy: HeatPolicy, view: HeatView) -> ExchangerFlows | None:
    if (answer := policy.exchangers(view)) is None:
        return None
    shape = (view.day.steps(view.step), view.vessel.exchanger_layers)
    try:
        return ExchangerFlows(*(np.broadcast_to(np.asarray_chkfinite(mw, dtype=np.float64), shape) for mw in answer))
    except (ValueError, TypeError):
        raise InputError(
            f"a policy's exchangers must return two tables of numbers for {view.day}, each {shape[0]} by {shape[1]}."
        ) from None
