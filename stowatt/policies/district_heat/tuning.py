"""What the tuned policies share: they try settings on other paths or earlier days than they are scored on."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.sections import within
from stowatt.plants.district_heat.accounts import standard_error

TuningPaths = Annotated[int, within(1, 10_000)]
TuningDays = Annotated[int, within(1, 3660)]


def best_of(tried: Floats, costs: Floats) -> Arrays:
    """Return what is kept of a search, given a row for each setting tried, and its cost on each trial.

    Of settings that cost the same but for rounding, the first is chosen.
    """
    means = costs.mean(axis=1)
    chosen = np.argmax(means <= means.min() + 1e-9 * np.abs(means).max())
    return {"tried": tried, "cost": means, "standard_error": standard_error(costs), "chosen": np.array(chosen)}


def tuning_tables(learned: Arrays, names: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Return the search as a table, if there was one."""
    if not learned:
        return {}
    table = pd.DataFrame(learned["tried"], columns=names)
    table = table.assign(cost=learned["cost"], standard_error=learned["standard_error"])
    return {"tuning": table.assign(chosen=table.index == learned["chosen"])}
