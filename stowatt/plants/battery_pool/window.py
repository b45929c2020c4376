"""A pool with its levels, surplus and prices over some steps: what the models, the policies and settlement work on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats
from stowatt.data.products import product_means
from stowatt.data.steps import Steps
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH, Market, Pool
from stowatt.plants.battery_pool.physics import PoolOperation, carry_out

SHORTEST_DAY_HOURS = 23


@dataclass(frozen=True, eq=False)
class PoolWindow:
    """A pool over some steps, real or forecast. The first axis of a series is the steps."""

    pool: Pool
    market: Market
    hours: float
    """The length of a step."""
    level_kwh: Floats
    alone_level_kwh: Floats
    """The levels that the homes would begin with had they never joined."""
    surplus_kwh: Floats
    """Each home's PV less its load."""
    price_per_mwh: Floats
    products: tuple[int, ...] | None = None
    """How many steps each day-ahead product spans. None if every step is a product."""
    times: pd.DatetimeIndex | None = None
    """The local start of each step. Days that are replayed side by side have none."""

    @property
    def steps(self) -> Steps:
        return Steps(self.times, np.full(len(self.surplus_kwh), self.hours))

    def first_step(self) -> Self:
        """Return the window of the first step alone."""
        arrays = {name: getattr(self, name)[:1] for name in ("surplus_kwh", "price_per_mwh")}
        times = None if self.times is None else self.times[:1]
        return replace(self, pool=self.pool.at(slice(1)), products=None, times=times, **arrays)

    def only(self, homes: slice) -> Self:
        """Return the window of some of the homes."""
        arrays = {name: getattr(self, name)[..., homes] for name in ("level_kwh", "alone_level_kwh", "surplus_kwh")}
        return replace(self, pool=self.pool.only(homes), **arrays)

    def flat(self, values: Floats) -> Floats:
        """Return in each step the mean over its product."""
        if self.products is None:
            return values
        return np.repeat(product_means(values, self.products), self.products)

    def in_longer_steps(self, span: int) -> Self:
        """Return the window with every `span` steps joined into one, which is then a product."""

        def means(values: Floats) -> Floats:
            joined: Floats = values.reshape(-1, span, *values.shape[1:]).mean(axis=1)
            return joined

        return replace(
            self,
            pool=self.pool.with_rates(means),
            hours=self.hours * span,
            surplus_kwh=means(self.surplus_kwh) * span,
            price_per_mwh=means(self.price_per_mwh),
            products=None,
            times=None if self.times is None else self.times[::span],
        )

    @cached_property
    def energy_limits_kwh(self) -> tuple[Floats, Floats, Floats]:
        """The lowest, the wanted and the highest energy into each battery, as far as they do not depend on its level.

        A lowest above zero, or a highest below, is energy that the battery must move to relieve the connection.
        """
        pool, hours = self.pool, self.hours
        lowest, wanted, highest = (
            np.clip(self.surplus_kwh + grid_kwh, -pool.most_out_kwh(hours), pool.most_in_kwh(hours))
            for grid_kwh in (-pool.export_max_kw * hours, 0, pool.import_max_kw * hours)
        )
        return lowest, wanted, highest

    @property
    def stored_value_per_kwh(self) -> Floats:
        """The most that a kWh left at the end can save each home, at the tariffs of the window's last day."""
        value = np.broadcast_to(self.pool.stored_value_per_kwh, self.surplus_kwh.shape)
        highest: Floats = value[-round(SHORTEST_DAY_HOURS / self.hours) :].max(axis=0)
        return highest

    def operate(self, commitment_kwh: Floats, plan_kwh: Floats | None = None) -> PoolOperation:
        return carry_out(self.pool, self.level_kwh, self.surplus_kwh, self.hours, commitment_kwh, plan_kwh)

    @cached_property
    def alone(self) -> PoolOperation:
        """What the batteries would do had the homes never joined."""
        return carry_out(self.pool, self.alone_level_kwh, self.surplus_kwh, self.hours)

    @cached_property
    def tariff_per_kwh(self) -> Floats:
        """What a kWh more of baseline adds to a home's bill: an export forgone, or an import that it still needs."""
        pool = self.pool
        return np.where(self.surplus_kwh > 0, pool.feed_in_price_per_mwh, pool.retail_price_per_mwh) / KWH_PER_MWH

    def bill(self, done: PoolOperation) -> Floats:
        """Return what each home pays its supplier in each step."""
        return self.tariff_per_kwh * (done.baseline_kwh - self.surplus_kwh)
