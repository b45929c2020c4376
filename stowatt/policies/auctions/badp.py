"""Backward approximate dynamic programming on sampled price paths: Finnah's Algorithms 1 and 5."""

from typing import Annotated

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.sections import within
from stowatt.policies.auctions.forecasting import AuctionForecastSettings
from stowatt.policies.auctions.regression import boxed_weights, free_weights, influences
from stowatt.policies.auctions.value_functions import TABLES, LearningHorizon, ValuePolicy, ValueSettings

LEAST_TOTAL_WEIGHT = 0.25
"""Weights that add up to zero or less would turn the penalty on an impossible state into a reward."""


class BadpSettings(ValueSettings):
    paths: Annotated[int, within(3, 500)] = 50
    """The number of sampled price paths."""


class Badp(ValuePolicy):
    """With `weighted`, it is BADP-w, whose regression is weighted by influence and kept to the nearest paths."""

    def __init__(self, settings: BadpSettings, forecast: AuctionForecastSettings, weighted: bool) -> None:
        super().__init__(settings, forecast)
        self.paths, self.weighted = settings.paths, weighted

    def learn_values(self, horizon: LearningHorizon, rng: np.random.Generator) -> Arrays:
        from stowatt.policies.auctions.grid_recursion import GridRecursion

        recursions = {kind: GridRecursion.for_trading(horizon.view, kind) for kind in horizon.trading_kinds}
        stages, lag_days = horizon.period.days, horizon.model.lag_days
        learned: Arrays = {"paths": horizon.sample(self.paths, rng)}
        if self.weighted:
            learned["influence"] = influences(horizon.model, stages)
        tables: dict[bool, list[Floats]] = {by_product: [] for by_product in horizon.trading_kinds}
        for stage in reversed(range(stages)):
            expected, prices = horizon.expected(learned["paths"][:, stage : stage + lag_days], stage)
            weights = self._regress(learned, stage, expected) if stage + 1 < stages else None
            for by_product, later in tables.items():
                afters = [None] * self.paths if weights is None else np.tensordot(weights, later[-1], 1)
                recursion, days = recursions[by_product], zip(prices, afters, strict=True)
                later.append(np.array([horizon.values_before(recursion, day, by_product, end) for day, end in days]))
        return learned | {TABLES[by_product]: np.array(later[::-1]) for by_product, later in tables.items()}

    def weights(self, learned: Arrays, stage: int, history: Floats, expected: Floats) -> Floats:
        return np.asarray(self._regress(learned, stage, expected[None])[0])

    def _regress(self, learned: Arrays, stage: int, expected: Floats) -> Floats:
        """Write expected histories as mixes of the sampled ones of the next stage."""
        following = learned["paths"][:, stage + 1 : stage + 1 + expected.shape[1]]
        samples, targets = following.reshape(len(following), -1), expected.reshape(len(expected), -1)
        if self.weighted:
            weights = boxed_weights(samples, targets, learned["influence"][stage])
        else:
            weights = free_weights(samples, targets)
        lacking = np.maximum(LEAST_TOTAL_WEIGHT - weights.sum(axis=1, keepdims=True), 0)
        return np.asarray(weights + lacking / len(samples))
