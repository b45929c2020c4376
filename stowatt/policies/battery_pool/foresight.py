"""The benchmark that knows the future."""

from collections.abc import Sequence

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.models.battery_pool.homes import EndValue
from stowatt.policies.base import LearnsInParts
from stowatt.policies.battery_pool.planning import best_plan
from stowatt.policies.battery_pool.view import PoolPolicy, PoolView
from stowatt.policies.replay import ReplaysPlan

MOST_PARTS = 32


class PerfectForesight(ReplaysPlan, PoolPolicy, LearnsInParts[PoolView]):
    """Knows every price, load and PV of the period, and solves `dispatch` for it. Each part is a few homes."""

    def parts(self, view: PoolView) -> int:
        return 1 if self.tools.solver.shows_models else min(len(view.pool), MOST_PARTS)

    def learn_part(self, view: PoolView, part: int) -> Arrays:
        first, stop = (len(view.pool) * edge // self.parts(view) for edge in (part, part + 1))
        window = view.only(slice(first, stop)).real_window(view.day.window(0, view.days_left or 1))
        return {"plan_kw": best_plan(window, EndValue.at_closing(window), self.tools.solver)[0] / view.hours}

    def combine(self, view: PoolView, parts: Sequence[Arrays]) -> Arrays:
        return {"plan_kw": np.hstack([part["plan_kw"] for part in parts])}

    def commit(self, view: PoolView) -> Floats:
        return self.planned("plan_kw", view.day, view.days_left, view.step)
