"""The parts of the study that look at each day on its own: forecast errors, and bids on simulated prices."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from stowatt.cases.auctions import ADAPTIVE, LASSO
from stowatt.cases.case import Case
from stowatt.cases.loading import vary
from stowatt.data.arrays import Floats
from stowatt.data.products import product_means
from stowatt.plants.auctions.bids import BidCurves
from stowatt.policies.auctions.stochastic import mean_profit
from stowatt.policies.auctions.view import DayView
from stowatt.solvers.solver import Solver
from stowatt.studies.pumped_hydro import paper
from stowatt.studies.pumped_hydro.comparison import DEFAULT_SEEDS, band_note, relative
from stowatt.studies.study import Study, StudyTable
from stowatt.systems.auctions.gates import at_gate, at_intraday_gate
from stowatt.systems.auctions.system import AuctionSystem
from stowatt.systems.table import system_class

CORRELATIONS = (1.0, 0.75, 0.5, 0.25, 0.0)
TEST_DRAWS = 100


def forecast_errors(study: Study) -> list[StudyTable]:
    rows = []
    for case in study.cases:
        lasso = [_errors(study, vary(case, LASSO | {"seed": seed})) for seed in study.seeds(DEFAULT_SEEDS)]
        adaptive = _errors(study, vary(case, ADAPTIVE))
        printed = paper.FORECAST_ERRORS.get(case.period.first, {}) if case.period.days == 30 else {}
        for auction, better in adaptive.items():
            ours, theirs = np.mean([errors[auction] for errors in lasso], axis=0), printed.get(auction, [np.nan] * 3)
            row: dict[str, Any] = {"case": case.name.removesuffix(".toml"), "auction": auction}
            for place, name in enumerate(("mae", "rmse")):
                row |= {name: ours[place], f"paper_{name}": theirs[place], f"adaptive_{name}": better[place]}
            rows.append(row | {"mean_price": ours[2], "paper_mean_price": theirs[2]})
    note = (
        f"In {study.cases[0].settings.currency}/MWh, for the next day and as the mean over seeds. "
        "The intraday forecast knows that day's day-ahead prices."
    )
    return [StudyTable("forecast", "Forecast errors (Table 2)", pd.DataFrame(rows), note)]


def price_volume_gain(study: Study) -> list[StudyTable]:
    seeds, rows = study.seeds(DEFAULT_SEEDS), []
    profits = np.zeros((len(CORRELATIONS), 2, len(seeds)))
    for done, (row, seed, case) in enumerate(np.ndindex(len(CORRELATIONS), len(seeds), len(study.cases))):
        if study.options.progress:
            study.options.progress("price-volume bids", done, len(CORRELATIONS) * len(seeds) * len(study.cases))
        keys = {"market.trading": "day-ahead", "policies.price-volume.correlation": CORRELATIONS[row]}
        profits[row, :, seed] += _simulated_profits(study, vary(study.cases[case], keys | {"seed": seeds[seed]}))
    for correlation, both in zip(CORRELATIONS, profits, strict=True):
        for bids, own in zip(("self-schedule", "price-volume"), both, strict=True):
            profit = {study.cases[0].money("profit"): own.mean()}
            rows.append({"correlation": correlation, "bids": bids, **profit, **relative(own, profits[0, 0].mean())})
    note = (
        f"Each day begins in the initial state, and is settled at {TEST_DRAWS} fresh draws of its prices. "
        f"{band_note(study)} The paper finds no gain at a correlation of 1, and over 130 points at 0."
    )
    return [StudyTable("price_volume", "Price-volume bids (Figure A.9)", pd.DataFrame(rows), note)]


def _days(study: Study, case: Case[Any], policy_name: str) -> Iterator[tuple[Any, DayView]]:
    """Yield a policy that has learned, with the whole view of each day on its own."""
    system, solver = system_class(case.settings.system)(case), Solver(study.options.solver, study.options.limits)
    assert isinstance(system, AuctionSystem)
    study.note(case, policy_name)
    policy = system.ready_policy(policy_name, solver)
    for offset in range(case.period.days):
        yield policy, system.day_alone(offset)
        solver.end_window()
    study.solvers.update(solver.used)


def _errors(study: Study, case: Case[Any]) -> dict[str, tuple[float, float, float]]:
    """Return for each auction the mean absolute error, the root mean squared error and the mean price."""
    pairs: dict[str, list[tuple[Floats, Floats]]] = {"day-ahead": [], "intraday": []}
    for policy, whole in _days(study, case, "expectation"):
        real, expected = whole.prices(whole.day), policy.forecaster.expected
        pairs["day-ahead"].append((real.day_ahead, expected(at_gate(whole, policy), whole.day).day_ahead))
        if "intraday" in case.series:
            later = at_intraday_gate(whole, policy, np.zeros(whole.steps))
            pairs["intraday"].append((real.intraday, expected(later, whole.day).intraday))
    joined = {auction: np.hstack(days) for auction, days in pairs.items() if days}
    return {
        auction: (np.abs(real - guess).mean(), np.sqrt(np.mean((real - guess) ** 2)), real.mean())
        for auction, (real, guess) in joined.items()
    }


def _simulated_profits(study: Study, case: Case[Any]) -> Floats:
    """Return what bids at any price and bid curves earn on prices drawn apart from those they were made for."""
    profits = np.zeros(2)
    for policy, whole in _days(study, case, "price-volume"):
        view = at_gate(whole, policy)
        day = policy.day_window(view)
        at_any_price = BidCurves.at_any_price(
            product_means(policy.plan(view).day_ahead_mw[: view.steps], day.prices.products)
        )
        curves = policy.solve(view, policy.tools.solver.open(policy.model(view)))[1]
        profits += [mean_profit(day, bid, policy.draws(view, TEST_DRAWS, 1)) for bid in (at_any_price, curves)]
    return profits
