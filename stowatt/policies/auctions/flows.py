"""What a policy expects of inflow, generation and load."""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import Period
from stowatt.forecasts.profiles import profile_forecast
from stowatt.plants.auctions.conditions import FLOWS, Conditions
from stowatt.policies.auctions.view import DayView


def expected_conditions(view: DayView, horizon: Period) -> Conditions:
    """Return the limits of the next days, with the flows that are expected at the view's gate."""
    flows_mw = {name: _expected_mw(view, name, horizon) for name in FLOWS if name in view.series}
    return view.limits(horizon).with_flows(flows_mw)


def _expected_mw(view: DayView, name: str, horizon: Period) -> Floats:
    steps, own = horizon.steps(view.step), view.forecasts.get(name)
    if own is None:
        return profile_forecast(view.series[name], horizon.start, steps, view.step).mean
    # A user's forecast is known up to the delivery day, and the days after that are forecast from it.
    today_mw = own.over(view.day, view.step)
    later_mw = (
        profile_forecast(own, view.day.end, steps - view.steps, view.step).mean if horizon.days > 1 else np.empty(0)
    )
    return np.maximum(np.append(today_mw, later_mw), 0)
