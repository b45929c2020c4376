"""Policies for district heating. Subclass `HeatPolicy` to write your own."""

from stowatt.policies.district_heat.view import HeatPolicy, StepView

__all__ = ["HeatPolicy", "StepView"]
