"""Boosted trees: fitted by XGBoost, then kept as plain arrays, which need no extra and answer one row fast."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.errors import missing_extra


def fit_booster(inputs: Floats, target: Floats, trees: int, options: Mapping[str, Any], feature: str) -> Any:
    """Return XGBoost's fit by least squares. `feature` names what needs it, in case the extra is missing."""
    try:
        import xgboost
    except ImportError:
        raise missing_extra(feature, "learn") from None
    fixed = {"nthread": 1, "verbosity": 0, "base_score": float(target.mean())}
    return xgboost.train({**fixed, **options}, xgboost.DMatrix(inputs, target, nthread=1), trees)


def as_arrays(booster: Any) -> Arrays:
    """Return all trees' nodes in one list. A leaf is its own child, and holds its value in place of a threshold."""
    learner = json.loads(booster.save_raw("json"))["learner"]
    trees = learner["gradient_booster"]["model"]["trees"]
    sizes = [len(tree["left_children"]) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])

    def joined(key: str) -> Any:
        return np.concatenate([tree[key] for tree in trees])

    children = np.stack([joined("left_children"), joined("right_children")], axis=1)
    return {
        "base": np.array(float(learner["learner_model_param"]["base_score"].strip("[]"))),
        "roots": roots,
        "children": np.where(children < 0, np.arange(sum(sizes))[:, None], children + np.repeat(roots, sizes)[:, None]),
        "column": joined("split_indices"),
        "threshold": joined("split_conditions").astype(np.float32),
    }


def predict(trees: Arrays, inputs: Floats) -> Floats:
    """Return the sum of the leaves that each row of inputs reaches."""
    values, children = inputs.astype(np.float32).ravel(), trees["children"].ravel()
    row_starts = inputs.shape[1] * np.arange(len(inputs))[:, None]
    nodes = np.tile(trees["roots"], (len(inputs), 1))
    while True:
        below = children[2 * nodes + (values[row_starts + trees["column"][nodes]] >= trees["threshold"][nodes])]
        if (below == nodes).all():
            total: Floats = trees["base"] + trees["threshold"][nodes].sum(axis=1, dtype=np.float64)
            return total
        nodes = below
