"""Models that only a policy's window has, built without running the policy, which would take many seconds."""

from dataclasses import replace
from typing import Any

import numpy as np

import stowatt
from docs.generator.maths.recording import recording
from stowatt.models.battery.reserve_window import Margins
from stowatt.plants.auctions.end_value import EndValue, corner_powers_mw


def dispatch_with_end_value(case: Any) -> Any:
    build, given = _call(case, "dispatch", "dispatch")
    window = given["window"]
    not_concave = np.outer(np.ones(len(corner_powers_mw(window.store))), [0.0, 1.0, 3.0])
    return build(replace(window, end_value=EndValue(not_concave)))


def bids_with_end_value(case: Any) -> Any:
    build, given = _call(case, "price-volume", "price_volume")
    bidding = given["bidding"]
    return build(given["dispatch"], replace(bidding, end_value=EndValue(np.array([[0.0, 2.0, 3.0]]))))


def later_day(case: Any) -> Any:
    build, given = _call(case, "regimes", "bilevel")
    return build(replace(given["day"], start=replace(given["day"].start, follows_a_day=True)))


def reserves_with_margins(case: Any) -> Any:
    build, given = _call(case, "dispatch", "dispatch")
    some = np.full(len(given["window"].reserves), 0.1)
    return build(replace(given["window"], margins=Margins(some, some, some, 0.5, 1)))


def _call(case: Any, model: str, function: str) -> tuple[Any, dict[str, Any]]:
    """Return the function that builds a model, and its arguments for a case."""
    with recording() as declarations:
        stowatt.build_model(case, model)
    frames = (declaration.moment.call.frame for declaration in declarations.values())
    frame = next(frame for frame in frames if frame.f_code.co_name == function)
    return frame.f_globals[function], frame.f_locals
