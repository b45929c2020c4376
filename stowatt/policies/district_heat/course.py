"""A run of steps, and a policy's way through it. Scoring, tuning and bidding all take this way."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import HOUR
from stowatt.errors import InputError
from stowatt.forecasts.district_heat.outlook import Outlook
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions, Flows, carry_out
from stowatt.plants.district_heat.settlement import settle
from stowatt.policies.district_heat.view import HeatPolicy, StepView


@dataclass(frozen=True, eq=False)
class Course:
    plant: Plant
    step: timedelta
    real: Conditions
    outlook_at: Callable[[int], Outlook]
    """Gives what is known at a step, and nothing of what is not."""
    path: int = 0
    times: pd.DatetimeIndex | None = None
    steps_beyond: int = 0
    """The steps for which the plant runs on after the last."""

    @property
    def steps(self) -> int:
        return len(self.real.price)

    def follow(self, policy: HeatPolicy, level_mwh: float, first: int = 0, stop: int | None = None) -> Arrays:
        """Ask the policy step by step, let the plant carry out each decision, and return the settled rows."""
        real = Conditions(*(values[first:stop] for values in self.real))
        plant, hours, end = self.plant, self.step / HOUR, self.steps + self.steps_beyond
        whole_path = self.real if policy.sees_future else None
        decisions, levels_mwh = [], []
        for index, values in enumerate(np.transpose(real).tolist(), start=first):
            now, outlook = Conditions._make(values), self.outlook_at(index)
            given = policy.decide(
                StepView(plant, self.step, hours, level_mwh, now, self.path, index, end - index, outlook, whole_path)
            )
            try:
                flows = _as_flows(given)
                level_mwh = carry_out(plant, hours, level_mwh, now, flows)
            except InputError as error:
                place = f"step {index} of path {self.path}" if self.times is None else self.times[index]
                raise InputError(f"{type(policy).__name__}, at {place}: {error}") from None
            decisions.append(flows)
            levels_mwh.append(level_mwh)
        return settled_rows(plant, hours, real, np.transpose(decisions), np.array(levels_mwh))


def settled_rows(plant: Plant, hours: float, real: Conditions, flows_mw: Floats, levels_mwh: Floats) -> Arrays:
    """Return conditions, flows, levels and costs by name. `flows_mw` has a row for each flow."""
    flows = Flows(*np.maximum(flows_mw, 0))
    by_name = {f"{name}_mw": values for name, values in flows._asdict().items()}
    return {**real._asdict(), **by_name, "level_mwh": levels_mwh, **settle(plant, hours, real, flows)}


def _as_flows(given: object) -> Flows:
    try:
        return Flows(*map(float, given))  # type: ignore[call-overload]
    except (TypeError, ValueError):
        raise InputError(f"a policy must return view.flows(...) or five numbers, not {given!r:.60}.") from None
