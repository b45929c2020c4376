"""How the built-in policies get at a battery's model."""

from stowatt.models.battery.dispatch import dispatch, dispatch_params
from stowatt.policies.auctions.planning import Planner

PLANNER = Planner(dispatch, dispatch_params, ("charge", "discharge"), ("charging", "discharging"))
