"""Consecutive steps, and the simulation of a policy on them. Backtests, tuning and bids all use this simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import HOUR
from stowatt.errors import InputError
from stowatt.forecasts.district_heat.outlook import Outlook
from stowatt.plants.district_heat.end_level import steered
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions, Flows, carry_out
from stowatt.plants.district_heat.settlement import Tariff, settled_rows
from stowatt.policies.district_heat.view import StepView


class StepPolicy(Protocol):
    sees_future: ClassVar[bool]

    def decide(self, view: StepView) -> Sequence[float]: ...


@dataclass(frozen=True, eq=False)
class Episode:
    """A sampled path, some measured days, or the forecast of a day to bid for."""

    plant: Plant
    step: timedelta
    real: Conditions
    outlook_at: Callable[[int], Outlook]
    """Returns the forecast that can be made at a step."""
    tariff: Tariff | None = None
    """What the price of boiler heat in `real` consists of. Without it, that is the electricity's price."""
    path: int = 0
    times: pd.DatetimeIndex | None = None
    products: tuple[int, ...] = ()
    """The number of steps in each day-ahead product, where bids are settled."""
    final_level_mwh: float | None = None
    steps_before: int = 0
    """The steps of the period that lie before the first of this episode."""
    steps_beyond: int = 0
    """The steps for which the plant runs on after the last."""

    @property
    def steps(self) -> int:
        return len(self.real.price)

    @property
    def settles_bids(self) -> bool:
        return self.tariff is not None and self.tariff.shortfall_price is not None

    def follow(
        self,
        policy: StepPolicy,
        level_mwh: float,
        first: int = 0,
        stop: int | None = None,
        day_ahead_mw: Floats | None = None,
    ) -> Arrays:
        """Ask the policy step by step, let the plant carry out each decision, and return the settled rows.

        `day_ahead_mw` is the position from the step `first` on. Unless it reaches to `stop`, as it does in a
        backtest, the rows are billed as on a spot tariff.
        """
        real = Conditions(*(values[first:stop] for values in self.real))
        plant, hours, end = self.plant, self.step / HOUR, self.steps + self.steps_beyond
        whole_path = self.real if policy.sees_future else None
        decisions, levels_mwh = [], []
        times: Any = [None] * len(real.price) if self.times is None else self.times[first:stop]
        for index, (values, time) in enumerate(zip(np.transpose(real).tolist(), times, strict=True), start=first):
            now, outlook = Conditions._make(values), self.outlook_at(index)
            ahead_mw = None if day_ahead_mw is None else day_ahead_mw[index - first :].copy()
            view = StepView(
                plant,
                self.step,
                hours,
                level_mwh,
                now,
                self.path,
                self.steps_before + index,
                end - index,
                outlook,
                whole_path,
                ahead_mw,
                self.final_level_mwh,
                time,
            )
            given = policy.decide(view)
            try:
                flows = _as_flows(given)
                after_mwh = carry_out(plant, hours, level_mwh, now, flows)
            except InputError as error:
                when = f"step {index} of path {self.path}" if time is None else time
                raise InputError(f"{type(policy).__name__}, at {when}: {error}") from None
            if self.final_level_mwh is not None and not policy.sees_future:
                flows = steered(plant, hours, level_mwh, now, flows, view.level_range_mwh())
                after_mwh = carry_out(plant, hours, level_mwh, now, flows)
            level_mwh = after_mwh
            decisions.append(flows)
            levels_mwh.append(level_mwh)
        tariff = None if self.tariff is None else self.tariff[first:stop]
        is_bought = day_ahead_mw is not None and len(day_ahead_mw) >= len(decisions)
        bought_mw = day_ahead_mw[: len(decisions)] if day_ahead_mw is not None and is_bought else None
        return settled_rows(plant, hours, real, np.transpose(decisions), np.array(levels_mwh), tariff, bought_mw)


def _as_flows(given: object) -> Flows:
    try:
        return Flows(*map(float, given))  # type: ignore[call-overload]
    except (TypeError, ValueError):
        raise InputError(f"a policy must return view.flows(...) or five numbers, not {given!r:.60}.") from None
