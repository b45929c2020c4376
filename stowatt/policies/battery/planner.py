"""How the built-in policies get at a battery's model."""

from stowatt.models.battery.dispatch import dispatch, dispatch_params
from stowatt.policies.battery.reserve_planning import ReservePlanner

PLANNER = ReservePlanner(dispatch, dispatch_params, ("charge", "discharge"), ("charging", "discharging"))
