"""What can be said at one step about the steps after it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from stowatt.data.arrays import Floats
from stowatt.plants.district_heat.settlement import Tariff


class Outcomes(NamedTuple):
    """A row for each step. Demand and price have a column for each of their equally likely values, in rising order."""

    demand_mw: Floats
    supply_mw: Floats
    price: Floats


class Outlook(ABC):
    """Forecasts for the `steps` steps that follow the present one. Prices are those of boiler heat."""

    stays_the_same = False
    """Whether nothing is learned along the way, so that every later outlook is a part of this one."""

    @abstractmethod
    def expected(self, steps: int) -> Floats:
        """Return a row each for the expected demand, supply and price."""

    @abstractmethod
    def outcomes(self, steps: int) -> Outcomes:
        """Return the values that they may take."""

    @abstractmethod
    def noisy_prices(self, steps: int, price: float, rng: np.random.Generator) -> Floats:
        """Return the present price plus noise. Jeong (5.3)."""

    def published(self, steps: int) -> int:
        """Return how many of the prices are already known."""
        return 0

    @abstractmethod
    def tariff_from_now(self, steps: int) -> Tariff:
        """Return the expected tariff. Unlike the other methods, this counts the present step as the first."""


def normal_slices(count: int) -> Floats:
    """Return the mean of a standard normal variable in each of `count` equally likely slices."""
    density = np.exp(-0.5 * ndtri(np.linspace(0, 1, count + 1)) ** 2) / np.sqrt(2 * np.pi)
    slices: Floats = -count * np.diff(density)
    return slices
