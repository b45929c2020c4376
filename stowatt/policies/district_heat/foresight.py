"""The benchmark that knows the future, and the model of a whole episode that it solves."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR
from stowatt.data.steps import Steps, with_steps
from stowatt.errors import NoSolutionError
from stowatt.models.algebra import Block
from stowatt.models.district_heat.dispatch import dispatch
from stowatt.models.district_heat.end_level import add_final_level
from stowatt.models.district_heat.operation import Addition, operation_params
from stowatt.models.district_heat.position import Auction, add_chosen_position
from stowatt.plants.district_heat.physics import Flows
from stowatt.policies.district_heat.episode import Episode
from stowatt.policies.district_heat.policy import HeatPolicy
from stowatt.policies.district_heat.view import StepView
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Solution

TIE_COST = 1e-4
"""A cost for each MWh drawn from the tank: more than a solver's tolerance, and far less than a cent."""


@dataclass(frozen=True, eq=False)
class Optimum:
    solution: Solution
    flows_mw: Floats
    """A row for each flow."""
    day_ahead_mw: Floats | None
    """The position in each step, where bids are settled."""


def whole_model(episode: Episode) -> Block:
    """Return the `dispatch` model of an episode, with its final level and its day-ahead auction if it has them."""
    plant, hours = episode.plant, episode.step / HOUR
    additions: list[Addition] = []
    if episode.final_level_mwh is not None:
        additions.append(partial(add_final_level, final_level_mwh=episode.final_level_mwh))
    if episode.products and episode.tariff is not None:
        charge_mw = min(plant.charge_max_mw, plant.capacity_mwh / hours)
        most_heat_mw = min(plant.boiler_limit_mw, float(episode.real.demand_mw.max()) + charge_mw)
        auction = Auction(episode.tariff, episode.products, most_heat_mw)
        additions.append(partial(add_chosen_position, hours=hours, auction=auction))
    m = dispatch(plant, hours, plant.initial_level_mwh, episode.real, additions)
    return with_steps(m, Steps(episode.times, np.full(episode.steps, hours)))


def least_cycling_optimum(session: Session, episode: Episode, *, load: bool = False) -> Optimum:
    """Return the optimum that draws least from the tank. With `load`, write it into the model too.

    A first solve puts a tiny cost on drawing. A second one without that cost proves that nothing was lost by it.
    """
    m, times = session.model, None if episode.times is None else episode.times.tolist

    def read(solution: Solution) -> Optimum:
        if load:
            session.load()
        flows_mw = np.array([session.values(m.component(name)) for name in Flows._fields])
        if m.component("day_ahead") is None:
            return Optimum(solution, flows_mw, None)
        return Optimum(solution, flows_mw, np.repeat(np.maximum(session.values(m.day_ahead), 0), episode.products))

    session.set(m.discharge_cost, TIE_COST)
    least = read(session.solve(times=times))
    session.set(m.discharge_cost, 0)
    m.discharge_cost.set_value(0)
    solution = least.solution
    if solution.status == "optimal":
        with suppress(NoSolutionError):  # the time limit may leave none, and then the first stands
            solution = session.solve(times=times, spent=solution.seconds)
    if solution is least.solution or solution.status != "optimal":
        return least
    chances = 1 if m.component("probability") is None else np.array([one.value for one in m.probability.values()])
    tie_cost = TIE_COST * episode.step / HOUR * np.sum(chances * Flows(*least.flows_mw).discharge)
    if least.solution.objective - tie_cost > solution.objective + 1e-9 * (1 + abs(solution.objective)):
        return read(solution)
    return Optimum(solution, least.flows_mw, least.day_ahead_mw)


class PerfectForesight(HeatPolicy):
    """Knows the whole path, and solves it as one model. Jeong, section 5.6."""

    sees_future = True
    _planned: Episode | None = None

    def plan(self, episode: Episode) -> Optimum:
        """Return the optimum of an episode, which `decide` then follows."""
        if self._planned is not episode:
            solver, plant = self.tools.solver, episode.plant
            if episode.times is None and not solver.shows_models:  # one of many paths, which share a model
                params = operation_params(plant, plant.initial_level_mwh, episode.real)
                session = solver.reuse((plant, episode.steps), partial(whole_model, episode), params)
            else:
                session = solver.open(whole_model(episode), reusable=True)
            self._best, self._planned = least_cycling_optimum(session, episode), episode
        return self._best

    def decide(self, view: StepView) -> Flows:
        return Flows(*self._best.flows_mw[:, view.index])
