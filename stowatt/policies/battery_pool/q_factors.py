"""The Q-factors of Chasparis (13), one for each time of day, and their least-squares fit.

The first axis of an array is the steps. Any axes after it, such as days side by side, pass through.
"""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH

WEIGHTS = 6
"""The paper's alphas 1 to 6: buying and selling for each of the three signals. Its constant decides nothing."""
RIDGE = 1e-9


def price_signals(price_per_mwh: Floats) -> Floats:
    """Return (13)'s three price terms per kWh, with their signs, on a new last axis.

    They are how far the mean of the later prices lies above the price, and how far the price lies above the mean of
    the earlier and of the later ones.
    """
    price = price_per_mwh / KWH_PER_MWH
    earlier = np.arange(len(price)).reshape(-1, *[1] * (price.ndim - 1))
    later, so_far = earlier[::-1], np.cumsum(price, axis=0)
    past = np.where(earlier > 0, (so_far - price) / np.maximum(earlier, 1), price)
    future = np.where(later > 0, (so_far[-1] - so_far) / np.maximum(later, 1), price)
    gaps = np.stack([future - price, price - past, price - future], axis=-1)
    # Rounding errors in a mean must not pass for a signal, since any signal at all commits the whole potential.
    signals: Floats = np.where(gaps > 1e-12, gaps, 0) * [1, -1, -1]
    return signals


def sides(commitment_kwh: Floats) -> Floats:
    """Return the positive and the negative part, on a new last axis."""
    return np.stack([np.maximum(commitment_kwh, 0), np.minimum(commitment_kwh, 0)], axis=-1)


def features(sides_kwh: Floats, signals: Floats) -> Floats:
    """Return the terms of (13) that the weights multiply."""
    return (signals[..., :, None] * sides_kwh[..., None, :]).reshape(*signals.shape[:-1], WEIGHTS)


def best_commitment(weights: Floats, signals: Floats, lowest_kwh: Floats, highest_kwh: Floats) -> Floats:
    """Maximise one step's Q-factor, (12). It is linear on each side of zero, so the best is a limit or zero."""
    buying, selling = highest_kwh * (signals @ weights[0::2]), lowest_kwh * (signals @ weights[1::2])
    return np.where(np.maximum(buying, selling) > 0, np.where(buying > selling, highest_kwh, lowest_kwh), 0)


class LeastSquares:
    """Recursive least squares in information form, for each step, with non-negative weights."""

    def __init__(self, steps: int) -> None:
        self._gram = np.zeros((steps, WEIGHTS, WEIGHTS))
        self._moments = np.zeros((steps, WEIGHTS))

    def update(self, terms: Floats, targets: Floats, memory: float) -> None:
        """Take in samples, which lie along the second axis. Earlier ones keep the share `memory` of their weight."""
        self._gram = memory * self._gram + terms.swapaxes(1, 2) @ terms
        self._moments = memory * self._moments + np.einsum("tsw,ts->tw", terms, targets)

    def weights(self) -> Floats:
        from scipy.optimize import nnls

        ridge = RIDGE * np.trace(self._gram, axis1=1, axis2=2) + 1e-30
        roots = np.linalg.cholesky(self._gram + ridge[:, None, None] * np.eye(WEIGHTS))
        targets = np.linalg.solve(roots, self._moments[..., None])[..., 0]
        return np.array([nnls(root.T, target, maxiter=100)[0] for root, target in zip(roots, targets, strict=True)])
