"""Warnings of data that a result rests on and that nobody published: filled gaps, and days of zero prices."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from stowatt.data.arrays import Flags
from stowatt.data.calendar import DAY, HOUR, day_start
from stowatt.data.series import EARLIEST, LATEST, TimeSeries
from stowatt.systems.system import System

log = logging.getLogger(__name__)

LONGEST_HARMLESS_GAP = 3 * HOUR
SHORTEST_DAY = 23 * HOUR
BID_HISTORY = 7 * DAY
"""The days before a bid on which its forecasts lean most."""
NAMED_SPANS = 3

Span = tuple[datetime, datetime]


def warn_of_fills(summary: dict[str, Any]) -> None:
    """Count the filled values, however short their gaps."""
    for key, facts in summary["inputs"].items():
        counts = {"in the period": facts.get("filled"), "in its history": facts.get("filled_in_history")}
        if any(counts.values()):
            where = " and ".join(f"{count} {place}" for place, count in counts.items() if count)
            log.warning("%s has missing values, which are filled by interpolation: %s.", key, where)


def settlement_warnings(system: System[Any], schedules: Mapping[str, pd.DataFrame]) -> list[str]:
    """Return the warnings for the period, with the money that each policy's or model's schedule has in the spans."""
    period, column, warnings = system.period, system.case.money(system.objective), []
    for key, series in system.case.inputs.items():
        # Other series, such as a history of activation, have a calendar of their own.
        is_of_period = key.startswith("series.") or key.replace("forecast.", "series.") in system.case.inputs
        span = (period.start, period.end) if period and is_of_period else (EARLIEST, LATEST)
        for finding, spans, remedy in _findings(series, *span):
            shares = []
            for name, schedule in schedules.items():
                if "time" in schedule and column in schedule and (inside := _within(schedule["time"], spans)).any():
                    money = schedule[column] * schedule.get("probability", 1)
                    shares.append(f"{money[inside].sum():,.2f} of {money.sum():,.2f} for {name}")
            currency = system.settings.currency
            settled = f" The {system.objective} settled there, in {currency}, is {', and '.join(shares)}."
            warnings.append(f"{finding}.{settled if shares else ''} {remedy}")
    return warnings


def bid_warnings(system: System[Any], day: date) -> list[str]:
    """Return the warnings for a day that is bid for, and for the days before it."""
    timezone = system.settings.timezone
    start, midnight, end = (day_start(day + offset, timezone) for offset in (-BID_HISTORY, 0 * DAY, DAY))
    return [
        f"{finding}. The bids for {day} rest on these values. {remedy}"
        for key, series in system.case.inputs.items()
        for finding, _, remedy in _findings(series, start, midnight if key.startswith("series.") else end)
    ]


def _findings(series: TimeSeries, start: datetime, end: datetime) -> Iterator[tuple[str, list[Span], str]]:
    if series.interpolate:
        steps = LONGEST_HARMLESS_GAP // series.step + 1
        if spans := _spans(series, np.isnan(series.raw), steps, start, end):
            yield (
                f"{series.key} is filled by interpolation for more than three hours {_dates(series, spans)}",
                spans,
                "Add the data, or leave those days out.",
            )
    if series.is_published_price and (
        spans := _spans(series, series.raw == 0, SHORTEST_DAY // series.step, start, end)
    ):
        yield (
            f"{series.key} is exactly zero for a whole day or more {_dates(series, spans)}",
            spans,
            "Unpublished prices often arrive as zeros, so check the file.",
        )


def _spans(series: TimeSeries, flagged: Flags, steps: int, start: datetime, end: datetime) -> list[Span]:
    """Return the runs of at least `steps` flagged steps in any one column that reach into a time."""
    columns, runs = flagged.reshape(len(flagged), -1), set[tuple[int, int]]()
    for column in np.flatnonzero(columns.any(axis=0)):
        edges = np.flatnonzero(np.diff(columns[:, column], prepend=False, append=False)).reshape(-1, 2)
        runs.update((first, stop) for first, stop in edges.tolist() if stop - first >= steps)
    spans = [(series.start + first * series.step, series.start + stop * series.step) for first, stop in sorted(runs)]
    return [(first, stop) for first, stop in spans if first < end and stop > start]


def _dates(series: TimeSeries, spans: Sequence[Span]) -> str:
    named = [f"from {series.local_text(first)} to {series.local_text(stop)}" for first, stop in spans[:NAMED_SPANS]]
    others = len(spans) - len(named)
    return ", ".join(named) + (f" and {others} more time(s)" if others else "")


def _within(times: pd.Series, spans: Sequence[Span]) -> Flags:
    inside = np.zeros(len(times), dtype=bool)
    for first, stop in spans:
        inside |= times.between(first, stop, inclusive="left").to_numpy()
    return inside
