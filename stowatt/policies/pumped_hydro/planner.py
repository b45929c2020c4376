"""How the built-in policies get at a pumped hydro plant's model."""

from stowatt.models.pumped_hydro.dispatch import dispatch, dispatch_params
from stowatt.policies.auctions.planning import Planner

PLANNER = Planner(dispatch, dispatch_params, ("power",), ("running",))
