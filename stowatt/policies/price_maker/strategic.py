"""The policies that solve the bilevel model. They differ in the activation that the level must withstand."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated

import numpy as np

from stowatt.data.sections import Section, within
from stowatt.errors import InputError
from stowatt.forecasts.price_maker import ActivationHistory
from stowatt.models.price_maker.bilevel import bilevel
from stowatt.plants.price_maker.auction import Bids
from stowatt.plants.price_maker.physics import Margins
from stowatt.policies.price_maker.planning import checked_bids
from stowatt.policies.price_maker.solving import solve_model
from stowatt.policies.price_maker.view import BiddingPolicy, DayView


class Strategic(BiddingPolicy):
    @abstractmethod
    def margins(self, view: DayView) -> Margins:
        """Return the activation to plan for."""

    def bid(self, view: DayView) -> Bids:
        with self.tools.stopwatch.phase("forecast"):
            day = replace(view, margins=self.margins(view))
        model = bilevel(day)
        return checked_bids(day, model, solve_model(model, day.auction.times, self.tools.solver, planning=True).gap)


class Chance(Strategic):
    """Each slice at its quantile. Toubeau II-A."""

    def margins(self, view: DayView) -> Margins:
        return view.margins


class WorstCase(Strategic):
    """Every slice in full, all day. Toubeau III-B (ii)."""

    def margins(self, view: DayView) -> Margins:
        return Margins(view.margins.median, np.ones_like(view.auction.slope))


class ProRata(Strategic):
    """Every slice alike, as if there were no merit order. Toubeau III-C."""

    def margins(self, view: DayView) -> Margins:
        history, levels = _history(view, "pro-rata").pro_rata(), view.auction.hours[0].levels
        median, quantile = history.median(view.clock), history.quantile(view.clock, view.start.hours, view.risk)
        return Margins(np.repeat(median, levels, axis=-1), np.repeat(quantile, levels, axis=-1))


class ScenarioSettings(Section):
    count: Annotated[int, within(1, 1000)] = 10
    """The number of typical days on which the level must keep its limits."""


class Scenarios(Strategic):
    """The hourly means of some typical days. Toubeau III-B (iii)."""

    def __init__(self, settings: ScenarioSettings) -> None:
        self._count = settings.count

    def margins(self, view: DayView) -> Margins:
        usage = _history(view, "scenarios").scenarios(view.clock, view.start.hours, self._count)
        return Margins(view.margins.median, scenarios=usage)


def _history(view: DayView, policy: str) -> ActivationHistory:
    if view.history is None:
        raise InputError(f"{policy} needs a history of activation. Give activation.up, or use --policy chance.")
    return view.history
