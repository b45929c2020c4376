"""The thesis's random demand and prices, Jeong (4.20)-(4.22). A step is an hour, and no step depends on another."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator
from scipy.special import ndtr

from stowatt.data.arrays import Floats
from stowatt.data.sections import LARGEST, NonNegative, Number, Section, Share, within
from stowatt.forecasts.district_heat.outlook import Outcomes, Outlook, normal_slices
from stowatt.plants.district_heat.physics import Conditions
from stowatt.plants.district_heat.settlement import Tariff

DEMAND_SLICES, PRICE_SLICES = 16, 64
MOST_SAMPLED_STEPS = 20_000_000


class Clipped(Section):
    min: Number = -LARGEST
    """The lowest value, to which lower draws are raised."""
    max: Number = LARGEST
    """The highest value, to which higher draws are cut."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.max < self.min:
            raise ValueError(f"max must be at least {self.min:g} (min), not {self.max:g}")
        return self

    def clip(self, values: Floats) -> Floats:
        return np.clip(values, self.min, self.max)


class DemandProcess(Clipped):
    """A wave that begins at its trough, with Gaussian noise. Jeong (4.21)."""

    mean: NonNegative
    """The middle of the wave, in MW."""
    amplitude: NonNegative = 0
    """The height of its peaks above the middle, in MW."""
    cycles: NonNegative = 1
    """The number of waves from the first step to the last."""
    noise: NonNegative = 0
    """The standard deviation of the noise, in MW."""
    min: NonNegative = 0
    """The lowest demand, to which lower draws are raised."""

    def wave(self, steps: int) -> Floats:
        return self.mean - self.amplitude * np.cos(2 * np.pi * self.cycles * np.linspace(0, 1, steps))


class PriceProcess(Clipped):
    """A constant with Gaussian noise and rare Gaussian jumps. Jeong (4.22)."""

    mean: Number
    """The price per MWh before noise and jumps."""
    noise: NonNegative = 0
    """The standard deviation of the noise."""
    jump_probability: Share = 0
    """The chance of a jump in a step."""
    jump_noise: NonNegative = 0
    """The standard deviation of a jump."""

    def raised_by(self, fee: float) -> Self:
        return self.model_copy(update={key: getattr(self, key) + fee for key in ("mean", "min", "max")})

    def slices(self, count: int) -> Floats:
        """Return the mean price in each of `count` equally likely slices."""
        edges = np.linspace(-8, 8, 16_001)
        middles, masses = (edges[1:] + edges[:-1]) / 2, np.diff(ndtr(edges))
        departures = np.outer([self.noise, np.hypot(self.noise, self.jump_noise)], middles).ravel()
        weights = np.outer([1 - self.jump_probability, self.jump_probability], masses).ravel()
        order = np.argsort(departures)
        prices, weights = self.clip(self.mean + departures[order]), weights[order]
        below = np.interp(np.linspace(0, 1, count + 1), np.cumsum(weights), np.cumsum(weights * prices))
        return count * np.diff(below)


class Sampled(Section):
    """Random paths of hourly steps, in place of measured series."""

    paths: Annotated[int, within(1, 100_000)] = 100
    """The number of paths. Every policy runs on the same ones."""
    steps: Annotated[int, within(1, 100_000)]
    """The number of steps on a path."""
    saved_paths: Annotated[int, within(1, 100_000)] = 20
    """The number of paths whose steps go into `schedule.csv`. The cost of every path is in `paths.csv`."""
    supply: NonNegative
    """The waste heat, in MW."""
    demand: DemandProcess
    price: PriceProcess

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.paths * self.steps > MOST_SAMPLED_STEPS:
            raise ValueError(f"paths times steps must be at most {MOST_SAMPLED_STEPS:,}. Lower one of them")
        return self

    def draw(self, seed: int, path: int, *, for_tuning: bool = False) -> Conditions:
        """Return one path. Those for tuning share no draw with those for scoring."""
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(for_tuning, path)))
        demand, price = self.demand, self.price
        demand_noise, price_noise, jump = rng.standard_normal((3, self.steps))
        jumps = price.jump_noise * jump * (rng.random(self.steps) < price.jump_probability)
        return Conditions(
            demand.clip(demand.wave(self.steps) + demand.noise * demand_noise),
            np.full(self.steps, float(self.supply)),
            price.clip(price.mean + price.noise * price_noise + jumps),
        )


class Distribution:
    """What is known of every path before it is drawn."""

    def __init__(self, sampled: Sampled) -> None:
        demand, steps = sampled.demand, sampled.steps
        self.price = sampled.price
        self.outcomes = Outcomes(
            demand.clip(np.add.outer(demand.wave(steps), demand.noise * normal_slices(DEMAND_SLICES))),
            np.full(steps, float(sampled.supply)),
            np.tile(sampled.price.slices(PRICE_SLICES), (steps, 1)),
        )
        self.expected = np.array([values.reshape(steps, -1).mean(axis=1) for values in self.outcomes])
        for shared in (*self.outcomes, self.expected):
            shared.flags.writeable = False


@dataclass(eq=False)
class SampledOutlook(Outlook):
    distribution: Distribution
    index: int
    """The present step."""
    grid_fee: float = 0
    """The fee that the distribution's prices include."""

    stays_the_same = True

    def expected(self, steps: int) -> Floats:
        return self.distribution.expected[:, self.index + 1 : self.index + 1 + steps]

    def outcomes(self, steps: int) -> Outcomes:
        return Outcomes(*(values[self.index + 1 :][:steps] for values in self.distribution.outcomes))

    def noisy_prices(self, steps: int, price: float, rng: np.random.Generator) -> Floats:
        process = self.distribution.price
        return process.clip(price + process.noise * rng.standard_normal(steps))

    def tariff_from_now(self, steps: int) -> Tariff:
        return Tariff(self.distribution.expected[2, self.index :][:steps] - self.grid_fee, self.grid_fee)
