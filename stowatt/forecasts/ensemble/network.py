"""A small neural network that forecasts a day's 24 hours.

It is written out here because of its loss, which scikit-learn's lacks: the absolute error of each hour, plus that of
the day's shape, which is what a store earns from.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import prod
from typing import Self

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from stowatt.data.arrays import Arrays, Floats
from stowatt.forecasts.cache import cached_fit

Singles = NDArray[np.float32]

SMOOTHING = 0.1
"""The error below which the loss is quadratic (Huber's)."""
DROPOUT = 0.1
"""The share of the inputs that a training day is shown without."""
WARM_UP_STEPS = 30
FEWEST_STEPS = 300
LARGEST_INPUT = 5.0
"""In standard deviations."""


@dataclass(frozen=True)
class Recipe:
    hidden: tuple[int, ...]
    batch_days: int
    epochs: int
    learning_rate: float
    weight_decay: float
    shape_weight: float


@dataclass(frozen=True, eq=False)
class Network:
    """Its inputs are by day, row and input: a row for each hour, or one row for the whole day."""

    weights: list[Singles]
    biases: list[Singles]
    centre: Floats
    scale: Floats

    @classmethod
    def fit(cls, inputs: Floats, emphasis: Floats, targets: Floats, recipe: Recipe, seed: tuple[int, ...]) -> Self:
        """Fit targets by day and hour. Each input is scaled to a standard deviation of its `emphasis`."""
        centre, deviation = inputs.mean(axis=(0, 1)), inputs.std(axis=(0, 1))
        scale = emphasis / np.where(deviation > 1e-6, deviation, np.inf)
        widths = (inputs.shape[-1], *recipe.hidden, targets.shape[1] // inputs.shape[1])

        def train() -> Arrays:
            with threadpool_limits(1):
                standard = _standardised(inputs, centre, scale)
                return {"parameters": _train(standard, targets.astype(np.float32), widths, recipe, seed)}

        method = (recipe, seed, SMOOTHING, DROPOUT, WARM_UP_STEPS, FEWEST_STEPS, LARGEST_INPUT)
        fitted = cached_fit("ensemble", method, [inputs, emphasis, targets], train)
        return cls(*_layers(fitted["parameters"], widths), centre, scale)

    def predict(self, inputs: Floats) -> Floats:
        rows = _standardised(inputs, self.centre, self.scale).reshape(-1, inputs.shape[-1])
        return activations(self.weights, self.biases, rows)[-1].reshape(len(inputs), -1).astype(np.float64)


def activations(weights: list[Singles], biases: list[Singles], rows: Singles) -> list[Singles]:
    """Return the rows and each layer's output. All layers but the last are rectified."""
    outputs = [rows]
    for layer, (weight, bias) in enumerate(zip(weights, biases, strict=True), start=1):
        output = outputs[-1] @ weight
        output += bias
        outputs.append(output if layer == len(weights) else np.maximum(output, 0, out=output))
    return outputs


def gradient(
    weights: list[Singles], biases: list[Singles], rows: Singles, targets: Singles, shape_weight: float
) -> Singles:
    """Return the gradient of the days' loss: by all weights, then by all biases."""
    outputs = activations(weights, biases, rows)
    errors = outputs[-1].reshape(targets.shape) - targets
    of_shape = ((errors - errors.mean(axis=1, keepdims=True)) / SMOOTHING).clip(-1, 1)
    slopes = (errors / SMOOTHING).clip(-1, 1) + shape_weight * (of_shape - of_shape.mean(axis=1, keepdims=True))
    slopes = slopes.reshape(outputs[-1].shape)
    by_weight, by_bias = [], []
    for layer in reversed(range(len(weights))):
        by_weight.append((outputs[layer].T @ slopes).ravel())
        by_bias.append(slopes.sum(axis=0))
        if layer:
            slopes = np.dot(slopes, weights[layer].T)
            slopes *= outputs[layer] > 0
    return np.concatenate([*by_weight[::-1], *by_bias[::-1]])


def _train(
    inputs: Singles, targets: Singles, widths: tuple[int, ...], recipe: Recipe, seed: tuple[int, ...]
) -> Singles:
    """Return all parameters after Adam with decoupled weight decay (Loshchilov and Hutter), at a falling rate."""
    rng = np.random.default_rng(seed)
    parameters, mean, square = np.zeros((3, sum((ins + 1) * outs for ins, outs in pairwise(widths))), np.float32)
    weights, biases = _layers(parameters, widths)
    for weight in weights:
        weight[:] = rng.normal(0, 0.5 / np.sqrt(len(weight)), weight.shape)
    steps = FEWEST_STEPS + recipe.epochs * len(inputs) // recipe.batch_days
    for step, days in enumerate(rng.integers(len(inputs), size=(steps, recipe.batch_days))):
        shown = (rng.random((len(days), 1, widths[0]), np.float32) > DROPOUT) / np.float32(1 - DROPOUT)
        rows = (inputs[days] * shown).reshape(-1, widths[0])
        slope = gradient(weights, biases, rows, targets[days], recipe.shape_weight)
        # A dead unit's slope is zero. The small term keeps its moments from the slow arithmetic of subnormals.
        slope += 1e-12
        mean *= 0.9
        mean += 0.1 * slope
        square *= 0.99
        square += 0.01 * np.square(slope, out=slope)
        rate = recipe.learning_rate * min((step + 1) / WARM_UP_STEPS, 1) * (1 - step / steps)
        size = np.sqrt(square, out=slope)
        size += 1e-4
        parameters *= 1 - rate * recipe.weight_decay
        parameters -= rate * np.divide(mean, size, out=size)
    trained: Singles = parameters
    return trained


def _layers(parameters: Singles, widths: tuple[int, ...]) -> tuple[list[Singles], list[Singles]]:
    """Return the weights and the biases as views of the one vector that the optimiser moves."""
    shapes = [*pairwise(widths), *((width,) for width in widths[1:])]
    parts = np.split(parameters, np.cumsum([prod(shape) for shape in shapes])[:-1])
    arrays = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
    return arrays[: len(widths) - 1], arrays[len(widths) - 1 :]


def _standardised(inputs: Floats, centre: Floats, scale: Floats) -> Singles:
    standard: Singles = ((inputs - centre) * scale).clip(-LARGEST_INPUT, LARGEST_INPUT).astype(np.float32)
    return standard
