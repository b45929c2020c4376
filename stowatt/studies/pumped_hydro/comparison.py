"""Variants of the study's cases, run for several seeds and set against a baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stowatt.cases.loading import vary
from stowatt.data.arrays import Floats
from stowatt.studies.study import Study

DEFAULT_SEEDS = 3


@dataclass(frozen=True)
class Variant:
    policy: str
    overrides: Mapping[str, Any] = field(default_factory=dict)
    draws: bool = True
    """Whether the seed matters to it."""


def compare(study: Study, variants: Mapping[Any, Variant], baseline: Any) -> pd.DataFrame:
    """Return a row for each variant: its profit summed over the cases, as the mean over seeds, and its seconds."""
    seeds = study.seeds(DEFAULT_SEEDS)
    keys = [
        (name, seed, case)
        for seed in seeds
        for name, variant in variants.items()
        if variant.draws or seed == seeds[0]
        for case in study.cases
    ]
    runs = [
        (vary(case, {**variants[name].overrides, "seed": seed}), variants[name].policy) for name, seed, case in keys
    ]
    figures: dict[Any, list[list[float]]] = {name: [] for name in variants}
    for (name, _, _), result in zip(keys, study.run(runs), strict=True):
        own = result.summary["policies"][variants[name].policy]
        figures[name].append([own["profit"], own["spread_profit"], own["seconds"]["learn"], own["seconds"]["decide"]])

    by_seed = {name: np.reshape(rows, (-1, len(study.cases), 4)) for name, rows in figures.items()}
    money, rows = study.cases[0].money, []
    for own in by_seed.values():
        profits, spreads = own.sum(axis=1).T[:2]
        rows.append(
            {
                money("profit"): profits.mean(),
                money("of_it_spread"): spreads.mean(),
                **relative(profits, by_seed[baseline][..., 0].sum(axis=1).mean()),
                "learn_seconds": own[..., 2].mean(),
                "decide_seconds": own[..., 3].mean(),
            }
        )
    return pd.DataFrame(rows)


def relative(profits: Floats, baseline: float) -> dict[str, float]:
    """Return the mean of the seeds' profits in per cent of a baseline, with its 95 % band if there are two or more."""
    from scipy.stats import t as student

    shares, count = 100 * profits / (baseline or np.nan), len(profits)
    reach = student.ppf(0.975, count - 1) * shares.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    return {"relative_pct": shares.mean(), "low_pct": shares.mean() - reach, "high_pct": shares.mean() + reach}


def band_note(study: Study) -> str:
    count = len(study.seeds(DEFAULT_SEEDS))
    if count == 1:
        return "Profit is summed over the cases. One seed gives no confidence band."
    return f"Profit is summed over the cases. Low and high bound the 95 % band of the mean over {count} seeds."
