"""Policies for seasonal heat storage. Subclass `HeatPolicy` to write your own."""

from stowatt.policies.seasonal_heat.gates import HeatPolicy, HeatView

__all__ = ["HeatPolicy", "HeatView"]
