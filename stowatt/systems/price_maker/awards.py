"""Yesterday's awards, as `bid --awards` takes them: what the store must deliver from the gate until midnight."""

from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR
from stowatt.data.reading import Choices, Reading, Table, read_frame
from stowatt.data.reading.names import words
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError
from stowatt.plants.price_maker.accounts import award_column, slice_column
from stowatt.plants.price_maker.auction import broken_limits
from stowatt.plants.price_maker.parameters import DIRECTIONS, MODES, PRODUCTS, Market, Plant
from stowatt.plants.price_maker.physics import Start

Read = Callable[[Choices], Reading]
ROUNDING_MW = 0.1
"""Awards are often published to a tenth of an MW."""


def read_awards(
    awards: Path | pd.DataFrame, times: pd.DatetimeIndex, plant: Plant, market: Market, levels: int
) -> Start:
    """Return the start at the first of `times`, from a table laid out as `bids.csv` or as `schedule.csv` is."""
    source = str(awards) if isinstance(awards, Path) else "awards"
    names, read = _open(awards)
    columns = {words(name): name for name in names}

    def hourly(column: str, *labels: str) -> Floats:
        if words(column) not in columns:
            raise InputError(
                f"{source} has no column '{column}'. Give it time, mode, product and quantity_mw, as in bids.csv, or "
                f"time and {', '.join(award_column(*one) for one in product(MODES, PRODUCTS))}, as in schedule.csv."
            )
        choices = Choices(column=columns[words(column)], timezone=str(times.tz), model_unit="MW", labels=labels)
        return _hourly(read(choices), times, " ".join(labels) or column)

    is_long = "mode" in columns
    by_product = [
        hourly("quantity_mw", *one) if is_long else hourly(award_column(*one)) for one in product(MODES, PRODUCTS)
    ]
    quantity_mw = np.stack(by_product, axis=1).reshape(len(times), len(MODES), len(PRODUCTS))
    _check(quantity_mw, plant, market, times, source)
    slice_mw = _in_first_slices(quantity_mw[..., 1:], market, levels)
    if is_long and (given := sum(name.startswith("slice ") for name in columns)):
        if given != levels:
            raise InputError(
                f"{source} has {given} slice(s), but the case has {levels} level(s). Delete those columns."
            )
        by_slice = [hourly(slice_column(k), *one) for *one, k in product(MODES, DIRECTIONS, range(levels))]
        shares = np.maximum(np.stack(by_slice, axis=1).reshape(slice_mw.shape), 0)
        total = shares.sum(axis=-1, keepdims=True)
        np.divide(shares * quantity_mw[..., 1:, None], total, out=slice_mw, where=total > 0)
    return Start(plant.initial_level_mwh, quantity_mw[..., 0], slice_mw, follows_a_day=True)


def _open(awards: Path | pd.DataFrame) -> tuple[list[str], Read]:
    if isinstance(awards, Path):
        table = Table(awards)
        return table.column_names, table.read
    frame = awards.set_index("time") if "time" in awards else awards

    def read(choices: Choices) -> Reading:
        rows = frame
        for word in choices.labels:
            rows = rows[(rows == word).any(axis=1)]
        if choices.labels and rows.empty:
            raise InputError(f"awards has no rows for {' '.join(choices.labels)}. Add them.")
        return read_frame(rows, "awards", choices)

    return [str(name) for name in frame], read


def _hourly(reading: Reading, times: pd.DatetimeIndex, what: str) -> Floats:
    series = TimeSeries("awards", reading.start, reading.step, reading.values, closed=True)
    start, end = (time.tz_convert("UTC").to_pydatetime() for time in (times[0], times[-1] + HOUR))
    if series.start > start or series.end < end or np.isnan(values := series.between(start, end, HOUR)).any():
        raise InputError(
            f"{reading.source} lacks {what} in some hour from {times[0]:%Y-%m-%d %H:%M} to midnight. Give the awards "
            "of the day before --day, with 0 where nothing was awarded."
        )
    return values


def _check(quantity_mw: Floats, plant: Plant, market: Market, times: pd.DatetimeIndex, source: str) -> None:
    beyond_need = quantity_mw[..., 1:].sum(axis=1) > market.reserve_mw + ROUNDING_MW
    broken = broken_limits(plant, quantity_mw, 2 * ROUNDING_MW)
    for rule, where in (broken | {"the store cannot sell more reserve than the market buys": beyond_need}).items():
        for hour, _ in np.argwhere(where):
            raise InputError(f"{source}: the awards for {times[hour]} are refused: {rule}. Mend them, or the case.")


def _in_first_slices(reserve_mw: Floats, market: Market, levels: int) -> Floats:
    """Place reserve at the front of the merit order, where it is activated most. The discharge mode's comes first."""
    edges_mw = market.reserve_mw[:, None] * np.arange(levels + 1) / levels
    filled_mw = np.diff(np.minimum(reserve_mw.cumsum(axis=1)[..., None], edges_mw), axis=-1)
    return np.asarray(np.diff(filled_mw, axis=1, prepend=0))
