"""Ridge regression with a set of coefficients for each slot of the day, drawn towards those of all slots together."""

from collections.abc import Sequence

import numpy as np

from stowatt.data.arrays import Floats


def fit_pooled_ridge(inputs: Floats, targets: Floats, groups: int, pooled_penalty: float, own_penalty: float) -> Floats:
    """Return coefficients by slot and input, from inputs by day, slot and input, and targets by day and slot.

    Every `groups`-th slot, such as each hour's first quarter, shares one pooled fit, which is drawn towards zero. A
    penalty counts like that many days of evidence.
    """
    samples = np.concatenate([inputs, targets[..., None]], axis=-1).transpose(1, 2, 0)
    products = samples[:, :-1] @ samples.transpose(0, 2, 1)
    return solve_pooled_ridge(products, len(targets), groups, pooled_penalty, own_penalty)


def cross_products_by_part(rows: Sequence[Floats], parts: Sequence[slice]) -> list[Floats]:
    """Return all that a fit needs of each part of the days, from inputs and then the target, each by slot and day.

    Most inputs have one row for all slots. Not repeating those saves most of the work.
    """
    slots, days = rows[-1].shape
    varies = np.array([len(row) > 1 for row in rows])
    by_slot = np.stack([row for row in rows if len(row) > 1], axis=1)
    common = np.concatenate([np.empty((0, days)), *(row for row in rows if len(row) == 1)])
    count, places = by_slot.shape[1], np.argsort(np.argsort(~varies, kind="stable"))
    found = []
    for part in parts:
        own, shared = by_slot[..., part], common[:, part]
        mixed = (by_slot.reshape(-1, days)[:, part] @ shared.T).reshape(slots, count, -1)
        products = np.empty((slots, len(rows), len(rows)))
        products[:, :count, :count], products[:, count:, count:] = own @ own.transpose(0, 2, 1), shared @ shared.T
        products[:, :count, count:], products[:, count:, :count] = mixed, mixed.transpose(0, 2, 1)
        found.append(products[:, places[:-1, None], places])
    return found


def solve_pooled_ridge(products: Floats, days: int, groups: int, pooled_penalty: float, own_penalty: float) -> Floats:
    """Return what `fit_pooled_ridge` does, from each slot's inputs times its inputs and target over so many days."""
    size = np.sqrt(products.diagonal(axis1=1, axis2=2).mean(axis=0) / days)
    size = np.where(size > 1e-6, size, np.inf)
    gram, moments = products[..., :-1] / np.outer(size, size), products[..., -1:] / size[:, None]
    identity = np.eye(len(size))
    pooled_gram, pooled_moments = (one.reshape(-1, groups, *one.shape[1:]).sum(axis=0) for one in (gram, moments))
    pooled = np.linalg.solve(pooled_gram + pooled_penalty * identity, pooled_moments)
    prior = np.tile(pooled, (len(gram) // groups, 1, 1))
    coefficients: Floats = np.linalg.solve(gram + own_penalty * identity, moments + own_penalty * prior)[..., 0] / size
    return coefficients
