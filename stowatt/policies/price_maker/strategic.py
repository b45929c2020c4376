"""The policies that solve the bilevel model. They differ in the activation that the level must withstand."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from stowatt.data.sections import Section, within
from stowatt.errors import InputError
from stowatt.forecasts.price_maker import ActivationHistory
from stowatt.models.algebra import Block, with_params
from stowatt.models.price_maker.bilevel import Day, bilevel, start_params
from stowatt.plants.price_maker.auction import Auction, Bids
from stowatt.plants.price_maker.physics import Margins
from stowatt.policies.price_maker.planning import checked_bids
from stowatt.policies.price_maker.solving import solve_session
from stowatt.policies.price_maker.view import BiddingPolicy, DayView
from stowatt.solvers.session import Session


class Strategic(BiddingPolicy):
    _compiled: tuple[Auction, Session] | None = None

    @abstractmethod
    def margins(self, view: DayView) -> Margins:
        """Return the activation to plan for."""

    def bid(self, view: DayView) -> Bids:
        with self.tools.stopwatch.phase("forecast"):
            margins = self.margins(view)
        day = replace(view, margins=margins, start=view.start.within_limits(view.plant, margins.typical))
        session = self._session(day)
        return checked_bids(day, session.model, solve_session(session, day.auction.times, planning=True).gap)

    def _session(self, day: Day) -> Session:
        """Return the day's model. The replays of a day share an auction and differ only in their start."""
        solver = self.tools.solver
        if solver.shows_models:
            return solver.open(_model(day), reusable=True)
        if self._compiled and self._compiled[0] is day.auction:
            self._compiled[1].set_by_name(start_params(day))
        else:
            self._compiled = day.auction, solver.open(_model(day), reusable=True)
        return self._compiled[1]


class Chance(Strategic):
    """Plans for each slice's activation at its quantile. Toubeau II-A."""

    def margins(self, view: DayView) -> Margins:
        return view.margins


class WorstCase(Strategic):
    """Plans for the full activation of every slice, all day. Toubeau III-B (ii)."""

    def margins(self, view: DayView) -> Margins:
        return replace(view.margins, quantile=np.ones_like(view.auction.slope))


class ProRata(Strategic):
    """Plans as if all slices were activated alike, without a merit order. Toubeau III-C."""

    def margins(self, view: DayView) -> Margins:
        history, lead_hours = _history(view, "pro-rata").pro_rata(), view.start.hours
        for_each_slice = partial(np.repeat, repeats=view.auction.hours[0].levels, axis=-1)
        by_day = None if view.margins.learned_days is None else for_each_slice(history.usage(view.clock, lead_hours))
        quantile = for_each_slice(history.quantile(view.clock, lead_hours, view.risk))
        return Margins(for_each_slice(history.median(view.clock)), quantile, learned_days=by_day)


class ScenarioSettings(Section):
    count: Annotated[int, within(1, 1000)] = 10
    """The number of typical days on which the level must keep its limits."""


class Scenarios(Strategic):
    """Plans for the hourly means of some typical days. Toubeau III-B (iii)."""

    def __init__(self, settings: ScenarioSettings) -> None:
        self._count = settings.count

    def margins(self, view: DayView) -> Margins:
        usage = _history(view, "scenarios").scenarios(view.clock, view.start.hours, self._count)
        return replace(view.margins, quantile=None, scenarios=usage)


def _model(day: Day) -> Block:
    """Return a model that the tie costs steer from the start, since its search ends before all ties have been seen."""
    model = bilevel(day)
    return model if model.component("tie_weight") is None else with_params(model, {"tie_weight": 1})


def _history(view: DayView, policy: str) -> ActivationHistory:
    if view.history is None:
        raise InputError(f"{policy} needs a history of activation. Give activation.up, or use --policy chance.")
    return view.history
