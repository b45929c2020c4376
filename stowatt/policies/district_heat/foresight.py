"""The benchmark that knows the future."""

from typing import cast

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.models.district_heat.dispatch import dispatch
from stowatt.models.district_heat.operation import operation_params
from stowatt.plants.district_heat.physics import Conditions, Flows
from stowatt.policies.district_heat.view import HeatPolicy, StepView
from stowatt.solvers.session import Session


def solved_flows(session: Session) -> Floats:
    """Return the last solution, with a row for each flow."""
    return np.array([session.values(session.model.component(name)) for name in Flows._fields])


class PerfectForesight(HeatPolicy):
    """Knows the whole path, and solves it as one LP. Jeong, section 5.6."""

    sees_future = True
    _planned: Conditions | None = None

    def decide(self, view: StepView) -> Flows:
        if self._planned is not view.whole_path:
            self._plan, self._planned = self._best(view, cast(Conditions, view.whole_path)), view.whole_path
        return Flows(*self._plan[view.index])

    def _best(self, view: StepView, real: Conditions) -> list[list[float]]:
        plant, hours, solver = view.plant, view.hours, self.tools.solver
        level_mwh = plant.initial_level_mwh
        if view.outlook.stays_the_same:  # one of many paths, so compiling the Params pays
            session = solver.reuse((plant, hours, len(real.price)), lambda: dispatch(plant, hours, level_mwh, real))
            for name, values in operation_params(plant, level_mwh, real).items():
                session.set(session.model.component(name), values)
        else:
            session = solver.open(dispatch(plant, hours, level_mwh, real))
        session.solve()
        return cast(list[list[float]], solved_flows(session).T.tolist())
