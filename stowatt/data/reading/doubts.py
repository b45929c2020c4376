"""Values that read well and may still not be what a user takes them for."""

import re

import numpy as np

from stowatt.data.calendar import HOUR, MINUTE
from stowatt.data.reading.choices import setting
from stowatt.data.reading.names import listed
from stowatt.data.reading.result import Reading

_PRICE_NAME = re.compile(r"pri[cjsx]|preis|precio|prezzo|cena|hinta|tarif|spot|ahead|^total$", re.IGNORECASE)
_HIGHEST_PER_KWH = 5
"""Hardly a price per kWh is higher, even in kronor, and hardly a day's prices per MWh all stay below it."""
_LEAST_VALUES = 12


def per_kwh_notes(reading: Reading, *, are_prices: bool, currency: str | None = None) -> list[str]:
    """Point out prices without a unit that are too small to be per MWh. Unless `are_prices`, their names tell."""
    for column, values in zip(reading.columns, reading.values.reshape(len(reading.values), -1).T, strict=False):
        unit = column.found_unit
        if (unit is None and (are_prices or _PRICE_NAME.search(column.name))) or (unit and unit.kind == "money"):
            sizes = abs(values[np.nan_to_num(values) != 0])
            if len(sizes) >= _LEAST_VALUES and np.quantile(sizes, 0.95) < _HIGHEST_PER_KWH:
                money = (unit and unit.currency) or currency or "EUR"
                return [
                    f"'{column.name}' is typically {np.median(sizes):.3g}, which looks like a price per kWh, but it is "
                    f'taken as per MWh. Set {setting("unit", f"{money}/kWh")}, or "{money}/MWh" if that is right.'
                ]
    return []


def repeated_hour_notes(reading: Reading) -> list[str]:
    """Point out columns whose short steps only repeat the hour, throughout or up to some day."""
    per_hour = HOUR // reading.step
    first = -(reading.start.minute * MINUTE) % HOUR // reading.step
    hours = (len(reading.values) - first) // per_hour
    if per_hour < 2 or hours < 3:
        return []
    values = reading.values[first : first + hours * per_hour].reshape(hours, per_hour, -1)
    varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
    names: dict[int, list[str]] = {}
    for place, column in enumerate(reading.columns):
        flat = int(varies[:, place].argmax()) if varies[:, place].any() else hours
        with np.errstate(over="ignore"):
            changes = np.count_nonzero(abs(np.diff(values[:flat, 0, place])) > 0)
        if (flat == hours or flat >= 23) and changes >= min(flat / 2, 12):
            names.setdefault(flat, []).append(column.name)
    steps = "quarter-hours" if per_hour == 4 else f"steps of {reading.step / MINUTE:g} minutes"
    notes = []
    for flat, own in list(names.items())[:3]:
        until = f" until {reading.start + first * reading.step + flat * HOUR:%Y-%m-%d %H:%M} UTC" * (flat < hours)
        notes.append(f"the {steps} of {listed(own, 3)} only repeat the hour{until}, so these are hourly values.")
    return notes
