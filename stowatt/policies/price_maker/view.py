"""What a policy sees at the gate closure, and what it must answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stowatt.data.arrays import Integers
from stowatt.forecasts.price_maker import ActivationHistory
from stowatt.models.price_maker.bilevel import Day
from stowatt.plants.price_maker.auction import Bids
from stowatt.policies.base import Policy


@dataclass(frozen=True, eq=False)
class DayView(Day):
    """What is known at noon of the day before: the `plant`, its `start`, and the `auction` as it is forecast.

    `margins` are the activation's typical values, and its quantiles at the case's risk.
    """

    history: ActivationHistory | None
    """The days to learn from. There are none if the case gives the statistics themselves."""
    risk: float

    @property
    def clock(self) -> Integers:
        """The hour of the clock for each hour of the day."""
        return np.asarray(self.auction.times.hour, dtype=np.int64)


class BiddingPolicy(Policy[DayView], ABC):
    """Bids for a day's energy and reserve. The market clears the bids, and the plant delivers what it is awarded."""

    @abstractmethod
    def bid(self, view: DayView) -> Bids:
        """Return a price and a quantity by hour, mode (discharge, charge) and product (energy, up, down)."""
