"""The learned bidding policy of Chasparis."""

from typing import Annotated

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import DAY, MINUTE
from stowatt.data.sections import within
from stowatt.errors import InputError
from stowatt.forecasts.battery_pool import times_of_day
from stowatt.policies.base import Trainable
from stowatt.policies.battery_pool.delivery import deliverable_shares
from stowatt.policies.battery_pool.forecasting import ForecastingPolicy, PoolForecastSettings
from stowatt.policies.battery_pool.training import ReplayDays, roll_out, train
from stowatt.policies.battery_pool.view import PoolView
from stowatt.policies.price_forecaster import PriceForecaster


class AdpSettings(Trainable):
    sample_days: Annotated[int, within(1, 1_000_000)] = 4000
    """The days that training simulates. Days of the history are used again as often as that takes."""
    replay_days: Annotated[int, within(1, 3660)] = 56
    """The latest days of the history that training draws on. Days of another season teach another policy."""
    exploration: Annotated[float, within(0, 1, above=True)] = 0.1
    """The chance of a random commitment in a step of training."""
    training_homes: Annotated[int, within(1)] = 100
    """The most homes that training simulates. Of a larger pool it takes an even sample."""


class Adp(ForecastingPolicy):
    """Learns Q-factors on replayed days, and commits a limit of the forecast flexibility or nothing."""

    has_model = False

    def __init__(self, settings: AdpSettings, forecast: PoolForecastSettings, currency: str) -> None:
        super().__init__(forecast)
        self.settings = settings
        self.currency = currency

    def learn(self, view: PoolView) -> Arrays:
        learned = super().learn(view)
        sample = view.only(slice(None, None, -(-len(view.pool) // self.settings.training_homes)))
        with self.tools.stopwatch.phase("forecast"):
            forecaster = PriceForecaster(self.forecast, self.tools.seed, learned)
            history = ReplayDays.before(sample, forecaster, self.settings.replay_days)
        learned |= train(sample, history, self.settings.sample_days, self.settings.exploration, self.tools.rng())
        return learned | {"make_whole": np.array(view.market.make_whole)}

    def restore(self, learned: Arrays) -> None:
        super().restore(learned)
        self._learned = learned

    def commit(self, view: PoolView) -> Floats:
        weights = self._learned["weights"]
        own_step = DAY // len(weights)
        span = max(own_step // view.step, 1)
        for key, trained, given in (
            ("minutes a step", own_step // MINUTE, span * view.step // MINUTE),
            ("market.make_whole", bool(self._learned["make_whole"]), view.market.make_whole),
        ):
            if trained != given:
                raise InputError(
                    f"{self.settings.trained} was trained with {key} = {trained}, and the case has {given}. "
                    "Leave out policies.adp.trained to train anew."
                )
        expected = self.expected_window(view, view.day)
        rollout = roll_out(expected.in_longer_steps(span), weights[times_of_day(view.day, own_step)])
        commitment_kwh = expected.flat(np.repeat(rollout.commitment_kwh / span, span))
        return commitment_kwh * deliverable_shares(expected, commitment_kwh) / view.hours

    def tables(self) -> dict[str, pd.DataFrame]:
        learned = self._learned
        curve = {f"{name}_utility_{self.currency.lower()}": learned[name] for name in ("estimated", "actual", "greedy")}
        weights = {
            f"alpha_{index}": column for index, column in enumerate([learned["constants"], *learned["weights"].T])
        }
        steps = len(learned["weights"])
        return {
            "learning": pd.DataFrame({"sample_day": 1 + np.arange(len(learned["actual"])), **curve}),
            "weights": pd.DataFrame({"hour": 24 * np.arange(steps) / steps, **weights}),
        }
