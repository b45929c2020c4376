"""What earlier gates awarded the plant, as `bid --awards` is given it."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats
from stowatt.data.calendar import Period
from stowatt.data.products import product_means
from stowatt.data.sources import SeriesTable, load_series
from stowatt.errors import InputError

ROUNDING_MW = 1e-6


@dataclass(frozen=True, eq=False)
class AwardsTable:
    given: Path | pd.DataFrame
    day: Period
    step: timedelta

    def column(self, name: str, spans: tuple[int, ...]) -> Floats:
        """Return a column's MW for each step of the day. They must be the same within each span of steps."""
        frames, table = {}, "the table"
        if isinstance(self.given, pd.DataFrame):
            frames[table] = self.given.set_index("time") if "time" in self.given else self.given
        source = SeriesTable(file=table if frames else str(self.given), column=name)
        series = load_series("--awards", source, self.day.timezone, None, frames)
        if (
            series.start > self.day.start
            or series.end < self.day.end
            or series.count_gaps(self.day.start, self.day.end)
        ):
            raise InputError(
                f"--awards: {series.source} must give {name} for all of {self.day}. Add the missing rows, with 0 where "
                "nothing was awarded."
            )
        mw = series.over(self.day, self.step)
        if (varies := np.abs(mw - np.repeat(product_means(mw, spans), spans)) > ROUNDING_MW).any():
            raise InputError(
                f"--awards: {name} must be the same throughout a product, and {series.source} changes it in the one "
                f"of {self.day.times(self.step)[varies][0]}. Check the file's times."
            )
        return mw + 0.0
