"""Lasso regression of many targets on the same inputs, each with its own cross-validated penalty."""

import warnings

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.forecasts.cache import cached_fit

FOLDS = 10
PENALTIES = 15
SMALLEST_PENALTY = 5e-3
"""As a share of the penalty at which no input is used."""
TOLERANCE = 1e-3
SHORT_HISTORY_SAMPLES, SHORT_HISTORY_PENALTIES = 60, 8
"""With so few samples, only the largest penalties are tried. The others fit the noise, and take most of the time."""


def fit_lasso(inputs: Floats, targets: Floats, seed: int) -> Floats:
    """Return a row of coefficients for each target, with the intercept first. The fit is cached on disk."""
    method = (FOLDS, PENALTIES, SMALLEST_PENALTY, TOLERANCE, seed)
    fitted = cached_fit("lasso", method, [inputs, targets], lambda: {"coefficients": _fit(inputs, targets, seed)})
    return fitted["coefficients"]


def predict(coefficients: Floats, inputs: Floats) -> Floats:
    """Return the targets for one row of inputs, or for many."""
    return coefficients[:, 0] + inputs @ coefficients[:, 1:].T


def _fit(inputs: Floats, targets: Floats, seed: int) -> Floats:
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    spread = np.where(inputs.std(axis=0) > 1e-9, inputs.std(axis=0), np.inf)
    standard = (inputs - inputs.mean(axis=0)) / spread
    largest = np.abs(standard.T @ (targets - targets.mean(axis=0))).max(axis=0) / len(inputs)
    penalties = np.outer(np.maximum(largest, 1e-9), np.geomspace(1, SMALLEST_PENALTY, PENALTIES))
    if len(inputs) < SHORT_HISTORY_SAMPLES:
        penalties = penalties[:, :SHORT_HISTORY_PENALTIES]
    fold_of = np.random.default_rng(seed).permutation(len(inputs)) % FOLDS

    errors = np.zeros_like(penalties)
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", ConvergenceWarning)
        for fold in np.unique(fold_of):
            held = fold_of == fold
            centred = standard[held] - standard[~held].mean(axis=0)
            misses = targets[held] - targets[~held].mean(axis=0)
            for target, path in enumerate(_paths(standard[~held], targets[~held], list(penalties))):
                errors[target] += ((centred @ path - misses[:, [target]]) ** 2).sum(axis=0)
        chosen = [row[: best + 1] for row, best in zip(penalties, errors.argmin(axis=1), strict=True)]
        slopes = np.array([path[:, -1] for path in _paths(standard, targets, chosen)]) / spread
    return np.column_stack([targets.mean(axis=0) - slopes @ inputs.mean(axis=0), slopes])


def _paths(inputs: Floats, targets: Floats, penalties: list[Floats]) -> list[Floats]:
    """Return each target's coefficients along its penalties. One Gram matrix serves them all, which LassoCV lacks."""
    from sklearn.linear_model import lasso_path

    centred = np.asfortranarray(inputs - inputs.mean(axis=0))
    gram = np.ascontiguousarray(centred.T @ centred)
    paths = []
    for target, alphas in zip(np.ascontiguousarray((targets - targets.mean(axis=0)).T), penalties, strict=True):
        options = {"precompute": gram, "Xy": centred.T @ target, "tol": TOLERANCE, "check_input": False}
        paths.append(lasso_path(centred, target, alphas=alphas, **options)[1])
    return paths
