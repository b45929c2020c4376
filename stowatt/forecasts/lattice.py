"""A scenario lattice: each day's sampled price histories in clusters, and how often one cluster follows another."""

import numpy as np

from stowatt.data.arrays import Floats, Integers

MOST_ROUNDS = 6


def nearest(points: Floats, centres: Floats) -> Integers:
    """Return each point's nearest centre in the city block norm."""
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(points, centres, "cityblock").argmin(axis=1))


def cluster(points: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Integers]:
    """Return `count` centres and each point's own, by k-means in the city block norm, whose centres are medians."""
    centres = points[rng.choice(len(points), count, replace=False)]
    members = nearest(points, centres)
    for _ in range(MOST_ROUNDS):
        for centre in np.unique(members):
            centres[centre] = np.median(points[members == centre], axis=0)
        before, members = members, nearest(points, centres)
        if (before == members).all():
            break
    return centres, members


def transitions(before: Integers, after: Integers, count: int) -> Floats:
    """Return the chance of going from each cluster to each of the next day's. An empty one goes as all do together."""
    counts = np.zeros((count, count))
    np.add.at(counts, (before, after), 1)
    counts[~counts.any(axis=1)] = counts.sum(axis=0)
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))
