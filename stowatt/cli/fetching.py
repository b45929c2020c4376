"""The command that downloads prices."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stowatt.cli import options as o
from stowatt.cli.printing import print_json, reporting

Source = Annotated[
    str | None,
    Option("--source", metavar="NAME", help="energy-charts (the default), or entsoe with a key in ENTSOE_API_KEY."),
]
Url = Annotated[str | None, Option("--url", metavar="BASE", help="Ask this address in place of the service's own.")]


def say(line: str) -> None:
    print(line, file=sys.stderr)


@contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("What has been saved is kept, and the same command goes on from there.")
        raise


def fetch(
    zone: Annotated[str, Argument(metavar="ZONE", help="A bidding zone, such as DE-LU, FR or NO2.")],
    first: Annotated[str, Option("--from", metavar="DATE", help="The first delivery day, as YYYY-MM-DD.")],
    last: Annotated[str, Option("--to", metavar="DATE", help="The last delivery day, which is included.")],
    out: Annotated[Path, Option("--out", metavar="FILE", help="The CSV file to write, or to add missing days to.")],
    source: Source = None,
    with_forecasts: Annotated[
        bool, Option("--with-forecasts", help="Add the day-ahead forecasts of load, solar and wind power.")
    ] = False,
    url: Url = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Download everything anew, and replace FILE.")] = False,
    as_json: o.Json = False,
) -> None:
    """Download a bidding zone's day-ahead prices. A second call asks only for the missing days."""
    with reporting(as_json), resumable():
        from stowatt.api import as_day
        from stowatt.data.downloads.download import DEFAULT_SOURCE, Download

        download = Download(zone, source or DEFAULT_SOURCE, out, url=url, overwrite=overwrite, say=say)
        table = download.fetch(as_day(first), as_day(last), with_forecasts=with_forecasts)
    days = table.index[[0, -1]].tz_convert(download.zone.timezone).date
    if as_json:
        held = {"start": str(days[0]), "end": str(days[1]), "rows": len(table), "columns": list(table)}
        print_json({"file": out, **table.attrs, **held, "requests": download.requests})
    else:
        print(f"{out} has {len(table):,} rows of {download.zone.name} from {days[0]} to {days[1]}: {', '.join(table)}.")
        print(f"Licence: {table.attrs['licence']}")
