"""Approximate dual dynamic programming on a clustered lattice, as Finnah (section 6.1) adapts it from Löhndorf."""

from itertools import product
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import model_validator

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.sections import require_range, within
from stowatt.forecasts.lattice import cluster, nearest, transitions
from stowatt.plants.auctions.end_value import corner_powers_mw
from stowatt.plants.auctions.physics import previous_mw, stored_mwh
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.store import State
from stowatt.policies.auctions.forecasting import AuctionForecastSettings
from stowatt.policies.auctions.value_functions import TABLES, LearningHorizon, ValuePolicy, ValueSettings

if TYPE_CHECKING:
    from stowatt.policies.auctions.grid_recursion import GridRecursion

RECURSION_LEVELS = 251
"""A cut needs only a slope, and there are ten times as many days to value as in BADP."""


class AddpSettings(ValueSettings):
    nodes: Annotated[int, within(1, 500)] = 50
    """The clusters of price histories on each day of the lattice."""
    samples: Annotated[int, within(1, 10_000)] = 1000
    """The sampled price paths that are clustered."""
    iterations: Annotated[int, within(1, 1000)] = 10
    """The forward and backward passes. Each adds a cut at every node."""

    @model_validator(mode="after")
    def _check_nodes(self) -> Self:
        require_range("nodes", self.nodes, 1, self.samples, "samples")
        return self


class Addp(ValuePolicy):
    """A node's table is the least of its cuts. A cut is a line in the level for each corner power."""

    def __init__(self, settings: AddpSettings, forecast: AuctionForecastSettings) -> None:
        super().__init__(settings, forecast)
        self.size = settings

    def learn_values(self, horizon: LearningHorizon, rng: np.random.Generator) -> Arrays:
        paths, lag_days, nodes = horizon.sample(self.size.samples, rng), horizon.model.lag_days, self.size.nodes
        stages = range(horizon.period.days)
        clusters = [cluster(paths[:, t : t + lag_days].reshape(len(paths), -1), nodes, rng) for t in stages]
        centres = np.array([centre for centre, _ in clusters])
        chances = np.array([transitions(clusters[t - 1][1], clusters[t][1], nodes) for t in stages[1:]])
        prices = [horizon.expected(centres[t].reshape(nodes, lag_days, -1), t)[1] for t in stages]
        tables = {TABLES[kind]: self._cut(horizon, prices, chances, kind, rng) for kind in horizon.trading_kinds}
        return {"centres": centres.astype(np.float32), "chances": chances, **tables}

    def weights(self, learned: Arrays, stage: int, history: Floats, expected: Floats) -> Floats:
        return np.asarray(learned["chances"][stage, nearest(history.reshape(1, -1), learned["centres"][stage])[0]])

    def _cut(
        self,
        horizon: LearningHorizon,
        prices: list[list[Prices]],
        chances: Floats,
        by_product: bool,
        rng: np.random.Generator,
    ) -> Floats:
        from stowatt.policies.auctions.grid_recursion import GridRecursion

        store, stages, nodes = horizon.view.store, len(prices), self.size.nodes
        recursion = GridRecursion.for_trading(
            horizon.view, by_product, max(RECURSION_LEVELS, 10 * (horizon.levels - 1) + 1)
        )
        tables = np.zeros((stages, nodes, len(corner_powers_mw(store)), horizon.levels))

        def after(stage: int, node: int) -> Floats | None:
            return np.tensordot(chances[stage, node], tables[stage + 1], 1) if stage + 1 < stages else None

        for iteration in range(self.size.iterations):
            state, node, visited_mwh = horizon.view.state, 0, []
            for stage in range(stages):
                visited_mwh.append(state.level_mwh)
                if stage + 1 < stages:
                    ending = horizon.ending(recursion, after(stage, node))
                    state = _follow(recursion, prices[stage][node], by_product, state, ending)
                    node = int(rng.choice(nodes, p=chances[stage, node]))
            for stage, node in product(reversed(range(stages)), range(nodes)):
                ending = horizon.ending(recursion, after(stage, node))
                values = recursion.values_before(prices[stage][node], by_product, ending)
                cut = _tangent(recursion.at_corners(values, horizon.levels), visited_mwh[stage] / store.capacity_mwh)
                tables[stage, node] = np.minimum(tables[stage, node], cut) if iteration else cut
        return tables


def _follow(recursion: "GridRecursion", prices: Prices, by_product: bool, state: State, after: Floats) -> State:
    """Return the state after the best day."""
    power_mw = recursion.schedule(prices, by_product, state, after)
    store, hours = recursion.store, prices.step_hours
    changes_mwh = np.append(state.level_mwh, stored_mwh(store, previous_mw(state, power_mw), power_mw, hours))
    kept = (1 - store.self_discharge_per_hour) ** (hours * np.arange(len(power_mw), -1, -1))
    return State(float(np.clip(kept @ changes_mwh, 0, store.capacity_mwh)), float(power_mw[-1]))


def _tangent(table: Floats, share: float) -> Floats:
    """Return for each row the line that touches its concave envelope at a share of the capacity."""
    places = np.arange(table.shape[1])
    left, right = np.split(places, [min(int(share * places[-1]) + 1, places[-1])])
    chords = (table[:, None, right] - table[:, left, None]) / (right - left[:, None])
    line = chords.max(axis=2).min(axis=1)[:, None] * places
    return np.asarray(line + (table - line).max(axis=1, keepdims=True))
