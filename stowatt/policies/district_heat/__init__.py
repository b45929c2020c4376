"""Policies for district heating. Subclass `HeatPolicy` to write your own."""

from stowatt.policies.district_heat.policy import HeatPolicy
from stowatt.policies.district_heat.view import StepView

__all__ = ["HeatPolicy", "StepView"]
