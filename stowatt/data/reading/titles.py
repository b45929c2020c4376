"""What the text around a table says: the day of delivery, the year, and the zone or unit of a column."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date

from stowatt.data.reading.dates import possible_days
from stowatt.data.reading.names import listed
from stowatt.data.reading.stamps import MONTH, dates_in, month_number
from stowatt.errors import InputError

_ISSUED = re.compile(
    r"creat|updat|publi|modif|export|issu|emisi|emiss|generat|download|print|trad(e|ing) ?da|auction da|erstellt|"
    r"handelstag|\bstand\b|as of",
    re.IGNORECASE,
)
_DELIVERY = re.compile(r"deliver|liefer|livra|levering|entrega|operating da", re.IGNORECASE)
_TIME_FOLLOWS = re.compile(r"[\sT,-]*(?!00:00)\d\d?:\d\d")
_WITHOUT_YEAR = re.compile(
    rf"(?:[^\W\d]{{2,10}}\.?,? )??(?:(?P<one>\d\d?)[./-](?P<other>\d\d?)\.?|(?P<day>\d\d?)[. -]*(?P<month>{MONTH})"
    rf"|(?P<month_first>{MONTH})[ -](?P<day_last>\d\d?))",
    re.IGNORECASE,
)
_NEAR_DAYS = 7


def delivery_day(cells: Iterable[str]) -> str | None:
    """Return the day that the cells above a table name, passing over the day on which it was published."""
    named, plain, issued = [], [], []
    label = ""
    for cell in filter(None, cells):
        position = 0
        for start, end in dates_in(cell):
            before = (cell[position:start] if cell[position:start].strip() else label)[-30:]
            if _DELIVERY.search(before):
                named.append(cell[start:end])
            elif _ISSUED.search(before) or _TIME_FOLLOWS.match(cell, end):
                issued.append(cell[start:end])
            else:
                plain.append(cell[start:end])
            position = end
        label = "" if position else cell
    days = list({tuple(possible_days(text).values()): text for text in named or plain}.values())
    if len(days) > 1:
        raise InputError(
            f"its rows have no date, and the text above them names several: {listed(days, 4)}. Write "
            "'Delivery day' before the right one, or give each row its date."
        )
    return _settled(days[0], issued) if days else None


def _settled(text: str, issued: list[str]) -> str:
    """Write a date as ISO if only one order of day and month puts it near the day of publication."""
    near = {
        day
        for order, day in possible_days(text).items()
        for other in issued
        if abs((possible_days(other).get(order, date.min) - day).days) <= _NEAR_DAYS
    }
    return near.pop().isoformat() if len(near) == 1 else text


def lacks_year(text: str) -> bool:
    """Whether a text is a day such as "Tue 20/07"."""
    return _WITHOUT_YEAR.fullmatch(text) is not None


def with_years(days: Sequence[str], titles: Sequence[str]) -> list[str]:
    """Complete days such as "Tue 20/07" so that they lie together, and near a date or in a year of the titles."""
    dated = [title[start:end] for title in titles for start, end in dates_in(title)]
    anchors = [day for text in dated[:1] for day in possible_days(text).values()]
    years = {int(year) for title in titles for year in re.findall(r"\b(?:19|20)\d\d\b", title)}
    if not anchors and len(years) == 1:
        anchors = [date(years.pop(), 7, 2)]
    spreads: dict[tuple[date, ...], int] = {}
    for anchor in anchors:
        for day_first in (True, False):
            with suppress(ValueError):
                found = tuple(_nearest(text, day_first, anchor, bool(dated)) for text in days)
                together = [*found, anchor] if dated else found
                spread = (max(together) - min(together)).days
                spreads[found] = min(spread, spreads.get(found, spread))
    best = [found for found, spread in spreads.items() if spread == min(spreads.values())]
    if len(best) != 1:
        raise InputError(f"its days, such as '{days[0]}', have no year. Write them in full, such as 2025-03-30.")
    return [day.isoformat() for day in best[0]]


def _nearest(text: str, day_first: bool, anchor: date, any_year: bool) -> date:
    match = _WITHOUT_YEAR.fullmatch(text)
    if match is None:
        raise ValueError(text)
    if match["one"]:
        day, month = (int(match["one"]), int(match["other"]))[:: 1 if day_first else -1]
    else:
        day, month = int(match["day"] or match["day_last"]), month_number(match["month"] or match["month_first"])
    options = []
    for year in range(anchor.year - any_year, anchor.year + any_year + 1):
        with suppress(ValueError):
            options.append(date(year, month, day))
    return min(options, key=lambda one: abs(one - anchor))


def descriptions(lines: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """Return what a legend such as "time in UTC, power in kW" or "P: PV power (W)" says of each column."""
    if not lines or not 0 < len(names) <= 100:
        return {}
    any_name = "|".join(map(re.escape, sorted(set(names), key=len, reverse=True)))
    entry = re.compile(rf"(?<![\w.])({any_name})[\"']?(?: in |\s*[:=])")
    found: dict[str, str] = {}
    for line in lines:
        pieces = entry.split(line[:2000])
        for name, text in zip(pieces[1::2], pieces[2::2], strict=True):
            found.setdefault(name, text)
    return found
