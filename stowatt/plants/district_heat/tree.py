"""A tree of scenarios around a forecast of demand and price. Jeong, section 5.5."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import HOUR
from stowatt.data.sections import NonNegative, Number, Section, Share, within
from stowatt.errors import InputError
from stowatt.plants.district_heat.physics import Conditions

DEFAULT_HORIZON = 20 * HOUR
BIDDING_HORIZON = 48 * HOUR
"""A position reaches up to 36 hours ahead. A plan must see past it to leave an error for the next bid to make up."""
MOST_NODES = 100_000
PRICE_FACTORS = [0.7, 1.0, 1.3]


@dataclass(frozen=True, eq=False)
class Tree:
    """Arrays with a value for each node. The root is first, and every node comes after its parent."""

    parent: Integers
    step: Integers
    probability: Floats
    price_factor: Floats
    demand_offset_mw: Floats

    @classmethod
    def chain(cls, steps: int) -> Self:
        """Return the tree that never branches."""
        return cls(np.arange(-1, steps - 1), np.arange(steps), np.ones(steps), np.ones(steps), np.zeros(steps))

    def spread(self, forecast: Conditions, known_prices: int = 1, fee: Floats | float = 0) -> Conditions:
        """Return the conditions at each node. The first `known_prices` steps have the same price in every scenario.

        `fee` is the part of each step's price that does not branch.
        """
        fees = np.broadcast_to(fee, len(forecast.price))[self.step]
        return Conditions(
            np.maximum(forecast.demand_mw[self.step] + self.demand_offset_mw, 0),
            forecast.supply_mw[self.step],
            fees + (forecast.price[self.step] - fees) * np.where(self.step < known_prices, 1, self.price_factor),
        )


class Horizon(Section):
    horizon: Annotated[int, within(1, 10_000)] | None = None
    """The steps that a plan covers, the present one included. By default 20 hours, or 48 where bids are settled."""

    def steps(self, step: timedelta, settles_bids: bool = False) -> int:
        return self.horizon or (BIDDING_HORIZON if settles_bids else DEFAULT_HORIZON) // step


class Branching(Horizon):
    """Each list has one entry for each branch. Along a scenario, factors multiply and offsets add up."""

    robust_horizon: Annotated[int, within(0, 16)] = 2
    """The steps after the present one at which the tree branches."""
    price_factors: Annotated[list[NonNegative], Field(min_length=1)] | None = None
    """What each branch multiplies the price by, from its step on."""
    demand_offsets_mw: Annotated[list[Number], Field(min_length=1)] | None = None
    """What each branch adds to the demand, from its step on."""
    probabilities: Annotated[list[Share], Field(min_length=1)] | None = None
    """The probability of each branch. By default all are equally likely."""

    @model_validator(mode="after")
    def _check_branches(self) -> Self:
        lists = {key: getattr(self, key) for key in ("price_factors", "demand_offsets_mw", "probabilities")}
        lengths = {key: len(values) for key, values in lists.items() if values}
        if len(set(lengths.values())) > 1:
            found = " and ".join(f"{key} has {length}" for key, length in lengths.items())
            raise ValueError(f"each list needs one entry for each branch, but {found}")
        if self.probabilities and abs(sum(self.probabilities) - 1) > 1e-6:
            raise ValueError(f"probabilities must add up to 1, not {sum(self.probabilities):g}")
        return self

    def tree(self, steps: int) -> Tree:
        count = len(self.price_factors or self.demand_offsets_mw or self.probabilities or [1])
        widths = [count ** min(step, self.robust_horizon) for step in range(steps)]
        if sum(widths) > MOST_NODES:
            raise InputError(
                f"the scenario tree would have {sum(widths):,} nodes, and the limit is {MOST_NODES:,}. "
                "Lower its robust_horizon or its horizon, or give it fewer branches."
            )
        weights = np.array(self.probabilities or [1.0] * count)
        factors, offsets_mw = self.price_factors or [1.0] * count, self.demand_offsets_mw or [0.0] * count
        parents, layers = [np.array([-1])], [(np.ones(1), np.ones(1), np.zeros(1))]
        for step, last in enumerate(np.cumsum(widths[:-1], dtype=int), start=1):
            probability, factor, offset_mw = layers[-1]
            if step <= self.robust_horizon:
                probability = np.outer(probability, weights / weights.sum()).ravel()
                factor, offset_mw = np.outer(factor, factors).ravel(), np.add.outer(offset_mw, offsets_mw).ravel()
            layers.append((probability, factor, offset_mw))
            parents.append(np.repeat(np.arange(last - widths[step - 1], last), widths[step] // widths[step - 1]))
        return Tree(np.concatenate(parents), np.repeat(range(steps), widths), *np.concatenate(layers, axis=1))


class PriceBranching(Branching):
    price_factors: Annotated[list[NonNegative], Field(min_length=1)] = Field(default=PRICE_FACTORS)
    """What each branch multiplies the price by, from its step on."""


class DemandBranching(Branching):
    demand_offsets_mw: Annotated[list[Number], Field(min_length=1)] = Field(default=[-20.0, 0.0, 20.0])
    """What each branch adds to the demand, from its step on."""
