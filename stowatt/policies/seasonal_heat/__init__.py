"""Policies for seasonal heat storage. Subclass `HeatPolicy` to write your own."""

from stowatt.policies.seasonal_heat.view import HeatPolicy, HeatView

__all__ = ["HeatPolicy", "HeatView"]
