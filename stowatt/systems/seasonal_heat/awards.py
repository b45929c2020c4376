"""The day-ahead volumes that are still to be delivered when the next day is bid for."""

from datetime import timedelta
from pathlib import Path

import pandas as pd

from stowatt.data.arrays import Floats
from stowatt.data.calendar import Period
from stowatt.data.sources import SeriesTable, load_series
from stowatt.errors import InputError
from stowatt.plants.seasonal_heat.parameters import Market, Vessel

COLUMN = "day_ahead_mw"


def bought_after_gate(
    awards: Path | pd.DataFrame, day: Period, step: timedelta, vessel: Vessel, market: Market
) -> Floats:
    """Return the MW that were bought for each step from the gate for `day` to its start."""
    frames, name = {}, "the table"
    if isinstance(awards, pd.DataFrame):
        frames[name] = awards.set_index("time") if "time" in awards else awards
    source = SeriesTable(file=name if frames else str(awards), column=COLUMN)
    series, gate = load_series("--awards", source, day.timezone, None, frames), market.bid_gate(day).time
    if series.start > gate or series.end < day.start or series.count_gaps(gate, day.start):
        raise InputError(
            f"--awards: {series.source} must give {COLUMN} for all of {day.window(-1)} from {market.gate_hour}:00 on. "
            "Add the missing rows, with 0 where nothing was bought."
        )
    bought_mw = series.between(gate, day.start, step)
    if (bought_mw < -vessel.rounding_mw).any() or (bought_mw > vessel.connection_mw + vessel.rounding_mw).any():
        raise InputError(
            f"--awards: {COLUMN} must lie between 0 and {vessel.connection_mw:g} (plant.connection_mw), and "
            f"{series.source} has {bought_mw.min():g} to {bought_mw.max():g}. Give purchases as positive MW."
        )
    return bought_mw.clip(0)
