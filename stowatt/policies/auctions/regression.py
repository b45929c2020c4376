"""How BADP writes an expected price history as a mix of sampled ones. Histories are flat here, one to a row."""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.errors import NoSolutionError
from stowatt.forecasts.prices import PriceModel, advance

RIDGE = 1e-9
"""Chooses the least weights among equally good ones, as a share of the samples' mean square."""


def free_weights(samples: Floats, targets: Floats) -> Floats:
    """Return each target's least-squares weights on the samples. Step 11 of Algorithm 1."""
    return np.asarray(np.linalg.lstsq(samples.T, targets.T, rcond=1e-6)[0].T)


def boxed_weights(samples: Floats, targets: Floats, influence: Floats) -> Floats:
    """Return the same in the norm that `influence` weights, with each weight within its kernel. Finnah (36), (37)."""
    import piqp
    from scipy.spatial.distance import cdist

    root = np.sqrt(influence / influence.max()) if influence.any() else np.ones_like(influence)
    samples, targets = samples * root, targets * root
    bounds = kernel_bounds(cdist(targets, samples, "sqeuclidean"))
    # The optimum turns on small differences between samples, so their distance sets the scale, and not their size.
    gram = samples @ samples.T
    ridge = RIDGE * np.trace(gram) / len(gram)
    scale = max(float(samples.var(axis=0).sum()), 1e3 * ridge) or 1.0
    curvature = np.asfortranarray((gram + ridge * np.eye(len(gram))) / scale)
    weights = []
    for slope, bound in zip(targets @ samples.T / -scale, bounds, strict=True):
        # In shares of their bounds, weights whose box has all but closed do no harm to the solver.
        solver, ones = piqp.DenseSolver(), np.ones(len(bound))
        solver.setup(np.asfortranarray(curvature * np.outer(bound, bound)), slope * bound, x_l=-ones, x_u=ones)
        if (status := solver.solve()) != piqp.PIQP_SOLVED:
            raise NoSolutionError(f"the regression on the sample paths failed ({status.name}). Try another seed.")
        weights.append(bound * solver.result.x.clip(-1, 1))
    return np.array(weights)


def kernel_bounds(squared_distances: Floats) -> Floats:
    """Return for each row the Gaussian kernels whose bandwidth makes them add up to ln N. Finnah (38), (39).

    The paper's exponent lacks the minus sign.
    """
    unit = squared_distances / np.maximum(squared_distances.mean(axis=1, keepdims=True), 1e-300)
    low, high = np.full((len(unit), 1), -30.0), np.full((len(unit), 1), 30.0)
    for _ in range(45):
        middle = (low + high) / 2
        kernels: Floats = np.exp(-unit * np.exp(middle))
        too_wide = kernels.sum(axis=1, keepdims=True) > np.log(unit.shape[1])
        low, high = np.where(too_wide, middle, low), np.where(too_wide, high, middle)
    return kernels


def influences(model: PriceModel, days: int) -> Floats:
    """Return by stage how far a unit of each price in the history moves all later prices. Algorithm 2.

    The weekdays' coefficients are left out as in the paper, and so are the intercepts, which are no price's influence.
    """
    slots = len(model.day_ahead) + len(model.intraday)
    histories = np.eye(model.lag_days * slots).reshape(-1, model.lag_days, slots)
    moved = []
    for _ in range(days):
        rows = model.response(histories)
        moved.append(np.abs(rows).sum(axis=1))
        histories = advance(histories, rows)
    return np.asarray(np.cumsum(moved, axis=0)[::-1])
