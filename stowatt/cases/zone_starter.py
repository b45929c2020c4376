"""A starter case on a bidding zone's real prices."""

import os
import re
import tomllib
from datetime import date
from pathlib import Path

from stowatt.cases.case import CASE_FILE
from stowatt.cases.starter import Example
from stowatt.data.calendar import DAY, Period, local_day
from stowatt.data.downloads.connection import Say
from stowatt.data.downloads.download import DEFAULT_SOURCE, Download, today
from stowatt.data.downloads.saved import record_path
from stowatt.data.stored import write_atomically
from stowatt.errors import InputError

PRICE_FILE = "prices.csv"
DAYS = 730
"""One more could take a third request, and with it a minute's wait."""


def write_zone_starter(
    example: Example, folder: Path, zone: str, source: str | None, url: str | None, say: Say
) -> tuple[list[Path], str]:
    """Fetch the last two years, and write a case that backtests the second. Return the paths and the licence.

    The case comes last, so that the same command goes on after a failure.
    """
    keys, case, prices = tomllib.loads(example.case_text), folder / CASE_FILE, folder / PRICE_FILE
    if "day_ahead" not in keys["series"] or not set(keys["series"]) <= {"day_ahead", "intraday"}:
        raise InputError(
            f"{keys['system']} needs data of your own besides prices, so it cannot start from --zone. "
            "Leave that out, and download the prices with stowatt fetch."
        )
    for path in (case, *[prices] * (not os.path.lexists(record_path(prices)))):
        if os.path.lexists(path):
            raise InputError(f"{path} already exists. Name another folder.")
    try:
        download = Download(zone, source or DEFAULT_SOURCE, prices, url=url, overwrite=False, say=say)
    except InputError as error:
        raise InputError(re.sub(r"Name another file.*", "Name another folder.", str(error))) from None
    timezone = download.zone.timezone
    table = download.fetch(today(timezone) - (DAYS - 1) * DAY, today(timezone))
    priced = table.dropna().index
    held = Period(local_day(priced[0], timezone), local_day(priced[-1], timezone), timezone)
    start = held.first + held.days // 2 * DAY
    text = _case_text(example.case_text, table.attrs, table.columns[0], start, bool(download.lacking(held)))
    write_atomically(case, text)
    return [case, prices, record_path(prices)], table.attrs["licence"]


def _case_text(text: str, facts: dict[str, str], column: str, start: date, has_gaps: bool) -> str:
    """Return an example's text with its generated data replaced, and its other keys and comments as they are."""
    gaps = ', gaps = "interpolate"' if has_gaps else ""
    source = "" if facts["source"] == DEFAULT_SOURCE else f" --source {facts['source']}"
    changes = {
        r"The prices are generated, not real\.": f"The prices are those of {facts['zone']}.\n"
        f"# Add later days with:  stowatt fetch {facts['zone']} --from {start} --to DATE --out {PRICE_FILE}{source}",
        r"^currency = .*\n": "",
        r'^timezone = "[^"]*"(.*)': rf'timezone = "{facts["timezone"]}"\1\ncurrency = "{facts["currency"]}"',
        r"^start = \S+": f"start = {start}",
        r"^end = \S+ {0,2}": f"# end = {start + 29 * DAY}",
        r"^day_ahead = \{.*": f'day_ahead = {{ file = "{PRICE_FILE}", column = "{column}"{gaps} }}',
        r"^(# )?intraday = \{.*": '# intraday = { file = "my-intraday-prices.csv" }',
        r'^trading = "(?!day-ahead)[^"]*".*': 'trading = "day-ahead"       # the other ways need intraday prices',
    }
    for pattern, replacement in changes.items():
        text = re.sub(pattern, replacement, text, count=1, flags=re.MULTILINE)
    return text
