"""Energy-Charts, by Fraunhofer ISE. It needs no key."""

import json
import logging
from http import HTTPStatus
from typing import Any

import numpy as np
import pandas as pd

from stowatt.data.calendar import Period
from stowatt.data.downloads.bidding_zones import BiddingZone
from stowatt.data.downloads.columns import FORECASTS, PRICE
from stowatt.data.downloads.connection import Connection, Say
from stowatt.data.downloads.service import Answer, Service, checked_rows, currency_in
from stowatt.errors import InputError

log = logging.getLogger(__name__)

URL = "https://api.energy-charts.info"


class EnergyCharts(Service):
    title = "Energy-Charts"
    longest_span = pd.DateOffset(years=1)
    forecast_requests = tuple((name,) for name in FORECASTS)

    def __init__(self, zone: BiddingZone, url: str | None, say: Say) -> None:
        if not zone.on_energy_charts:
            raise InputError(f"{self.title} has no prices for {zone.name}. Use --source entsoe.")
        # It takes two requests a minute.
        self._zone, self._connection = (
            zone,
            Connection(self.title, URL if url is None else url, say, usual_wait_seconds=30),
        )

    def ask(self, series: tuple[str, ...], days: Period) -> Answer:
        [name], span = series, {"start": str(days.first), "end": str(days.last)}
        if name == PRICE:
            reply = self._connection.get("/price", {"bzn": self._zone.name, **span})
        else:
            # Without forecast_type it sends the revised forecast, which knows the future.
            kind = {"production_type": name.removesuffix("_forecast_mw"), "forecast_type": "day-ahead"}
            query = {"country": self._zone.country.lower(), **kind, **span}
            reply = self._connection.get("/public_power_forecast", query)
        if reply.status in (HTTPStatus.NOT_FOUND, HTTPStatus.NO_CONTENT):
            return Answer()
        if reply.status != HTTPStatus.OK:
            said = self._connection.quoted(reply.body.decode(errors="replace"))
            raise InputError(
                f"{self.title} refused the request (HTTP {reply.status}): {said}. "
                "Check the zone and the days, or use --source entsoe."
            )
        try:
            return self._read(name, json.loads(reply.body))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
            fault = f"it has no {error}" if isinstance(error, KeyError) else str(error)
            fault = "it is not JSON" if isinstance(error, json.JSONDecodeError) else self._connection.quoted(fault)
            raise InputError(
                f"the answer of {self.title} cannot be used: {fault}. Check --url, or use --source entsoe."
            ) from None

    def _read(self, name: str, content: dict[str, Any]) -> Answer:
        if content.get("deprecated"):
            log.warning("%s says that it will withdraw this interface. If it does, use --source entsoe.", self.title)
        if content.get("forecast_type", "day-ahead") != "day-ahead":
            raise ValueError(f"it holds the '{content['forecast_type']}' forecast, not the day-ahead one")
        starts, values = _points(content, "price" if name == PRICE else "forecast_values")
        if len(starts) != len(values):
            raise ValueError(f"it has {len(starts)} times and {len(values)} values")
        if not len(starts):
            return Answer()
        rows = checked_rows(starts, _minutes(starts), np.array(values, dtype=float))
        if rows.index.has_duplicates:
            raise ValueError(f"it has two values for {rows.index[rows.index.duplicated()][0]}")
        licence = content.get("license_info") or content.get("license")
        currency = currency_in(content["unit"]) if name == PRICE else None
        return Answer({name: rows}, currency, self._connection.quoted(licence) if licence else None)


def _points(content: dict[str, Any], key: str) -> tuple[pd.DatetimeIndex, list[float | None]]:
    """Return the times and values, which version 1 gives as two lists and version 2 as records."""
    if "schema_version" not in content:
        return pd.to_datetime(np.array(content["unix_seconds"] or [], np.int64), unit="s", utc=True), content[key] or []
    records, series = content["data"], content["series"][0]["id"]
    starts = pd.to_datetime([record["timestamp"] for record in records], utc=True, format="ISO8601")
    return starts, [record["values"].get(series) for record in records]


def _minutes(starts: pd.DatetimeIndex) -> Any:
    """Return each point's length. The nearer neighbour tells it, so that no value is stretched over a gap."""
    minutes, places = np.unique(starts.as_unit("s").asi8 // 60, return_inverse=True)
    apart = np.diff(minutes, prepend=minutes[0] - 60, append=minutes[-1] + 60)
    return np.gcd(np.minimum(apart[:-1], apart[1:]), np.gcd(minutes, 60))[places]
