"""When the steps of a model take place. A model carries this, so that whoever is handed the model can tell."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR, Period

Model = TypeVar("Model")
_ATTRIBUTE = "_stowatt_steps"


@dataclass(frozen=True, eq=False)
class Steps:
    times: pd.DatetimeIndex | None
    """The local start of each member of the model's steps. A sampled path has no calendar, and so has none."""
    hours: Floats
    """The length of each."""
    first: int = 0
    """On a sampled path, the number of the step at which the model begins."""

    @classmethod
    def of(cls, period: Period, step: timedelta) -> "Steps":
        """Return the even steps of whole days."""
        return cls(period.times(step), np.full(period.steps(step), step / HOUR))


def with_steps(model: Model, steps: Steps) -> Model:
    """Note on a model when its steps are, and return it."""
    setattr(model, _ATTRIBUTE, steps)
    return model


def steps_of(model: Any) -> Steps | None:
    """Return what `with_steps` noted. A model that is re-solved for many windows keeps the steps of its first."""
    return getattr(model, _ATTRIBUTE, None)
