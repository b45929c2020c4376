"""ENTSO-E's transparency platform. It needs a key."""

import html
import os
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from http import HTTPStatus

import pandas as pd

from stowatt.data.calendar import MINUTE, Period
from stowatt.data.downloads.bidding_zones import BiddingZone
from stowatt.data.downloads.columns import LOAD, PRICE, SOLAR, WIND_OFFSHORE, WIND_ONSHORE
from stowatt.data.downloads.connection import Connection, Reply, Say
from stowatt.data.downloads.service import Answer, Service, checked_rows, currency_in
from stowatt.data.reading.entsoe_xml import read_xml
from stowatt.errors import InputError

URL = "https://web-api.tp.entsoe.eu"
KEY_VARIABLE = "ENTSOE_API_KEY"
LICENCE = "the terms of use of the ENTSO-E Transparency Platform (transparency.entsoe.eu)"
PAGE_DOCUMENTS, MOST_PAGES = 100, 48
BAN_SECONDS = 600
PRODUCTION_TYPES = {SOLAR: "B16", WIND_OFFSHORE: "B18", WIND_ONSHORE: "B19"}
QUARTER_HOURS_FROM = datetime(2025, 9, 30, 22, tzinfo=UTC)
"""When the coupled auction turned from hours to quarter-hours."""


class Entsoe(Service):
    title = "ENTSO-E"
    longest_span = pd.DateOffset(days=28)  # some items allow only a month
    forecast_requests = ((LOAD,), tuple(PRODUCTION_TYPES))

    def __init__(self, zone: BiddingZone, url: str | None, say: Say) -> None:
        self._zone, self._key = zone, os.environ.get(KEY_VARIABLE, "").strip()
        if not self._key:
            raise InputError(
                f"{self.title} needs a key. Ask for one at transparency.entsoe.eu, and put it in the environment "
                f"variable {KEY_VARIABLE}." + " --source energy-charts needs none." * zone.on_energy_charts
            )
        base = URL if url is None else url.rstrip("/").removesuffix("/api")
        self._connection = Connection(self.title, base, say, usual_wait_seconds=BAN_SECONDS, key=self._key)

    def ask(self, series: tuple[str, ...], days: Period) -> Answer:
        documents = list(self._pages(self._query(series, days)))
        try:
            return _read(series, documents) if documents else Answer()
        except ValueError as error:
            fault = self._connection.quoted(str(error)).partition(". Download")[0]
            raise InputError(
                f"the answer of {self.title} cannot be used: {fault}. Check --url, or ask for other days."
            ) from None

    def _query(self, series: tuple[str, ...], days: Period) -> dict[str, str]:
        code = self._zone.code
        if PRICE in series:
            # Without the contract's type, some zones also send their intraday auctions.
            item = {"documentType": "A44", "in_Domain": code, "out_Domain": code}
            item |= {"contract_MarketAgreement.type": "A01", "offset": "0"}
        elif LOAD in series:
            item = {"documentType": "A65", "processType": "A01", "outBiddingZone_Domain": code}
        else:
            item = {"documentType": "A69", "processType": "A01", "in_Domain": code}
        span = {"periodStart": f"{days.start:%Y%m%d%H%M}", "periodEnd": f"{days.end:%Y%m%d%H%M}"}
        return {"securityToken": self._key, **item, **span}

    def _pages(self, query: dict[str, str]) -> Iterator[bytes]:
        for page in range(MOST_PAGES):
            reply = self._connection.get("/api", query | ({"offset": str(page * PAGE_DOCUMENTS)} if page else {}))
            if self._has_no_data(reply):
                return
            yield reply.body
            if reply.body.count(b"<TimeSeries") != PAGE_DOCUMENTS:
                return

    def _has_no_data(self, reply: Reply) -> bool:
        """Whether the service says so. Any other refusal is raised, though it may come as HTTP 200."""
        if reply.status == HTTPStatus.OK and b"Acknowledgement_MarketDocument" not in reply.body[:1000]:
            return reply.body.rstrip().endswith(b"_MarketDocument>") and b"TimeSeries" not in reply.body
        text = reply.body.decode(errors="replace")
        reasons = html.unescape(" ".join(re.findall(r"<text>([^<]*)</text>", text)))
        if "no matching data" in reasons.lower():
            return True
        said = self._connection.quoted(reasons or re.sub(r"<[^<>]*>", " ", text))
        is_key = reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN) or re.search("(?i)token|auth", said)
        remedy = f"Check the key in {KEY_VARIABLE}" if is_key else "Check the zone and the days, or try again later"
        raise InputError(f"{self.title} refused the request (HTTP {reply.status}): {said}. {remedy}.")


def _read(series: tuple[str, ...], documents: list[bytes]) -> Answer:
    tables, units = [], set()
    for document in documents:
        cells = read_xml(document)
        *names, heading = cells.row(0)
        units.add(heading.partition("(")[2].rstrip(")"))
        rows = (cells.row(row) for row in range(1, len(cells)))
        tables.append(pd.DataFrame([row for row in rows if any(row)], columns=[*names, "Value"]))
    if len(units) > 1 or (PRICE not in series and units != {"MW"}):
        raise ValueError(f"its values are in {' and '.join(sorted(units))}")
    table = pd.concat(tables)
    # A later sequence is another exchange's auction, and never stands in for the coupled one.
    table = table[table["Sequence"].isin(["", "Sequence 1"])]
    kinds = {
        name: table[table["Kind"] == PRODUCTION_TYPES[name]] if name in PRODUCTION_TYPES else table for name in series
    }
    found = {name: _rows(part, is_price=name == PRICE) for name, part in kinds.items() if len(part)}
    return Answer(found, currency_in(units.pop()) if PRICE in series else None, LICENCE)


def _rows(table: pd.DataFrame, *, is_price: bool) -> pd.DataFrame:
    starts, ends = (
        pd.DatetimeIndex(pd.to_datetime(table[edge], utc=True, format="ISO8601")) for edge in ("Start", "End")
    )
    rows = checked_rows(starts, (ends - starts) // MINUTE, [float(text or "nan") for text in table["Value"]])
    # An hour may come at two resolutions. The coupled auction's is then the price, and the finer the better forecast.
    by_hour = rows["minutes"].groupby(rows.index.floor("h"))
    was_hourly = is_price & (rows.index < QUARTER_HOURS_FROM)
    rows = rows[rows["minutes"] == by_hour.transform("max").where(was_hourly, by_hour.transform("min"))]
    if rows.index.has_duplicates:
        raise ValueError(f"it has two values for {rows.index[rows.index.duplicated()][0]}")
    return rows
