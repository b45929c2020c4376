"""A server on loopback that answers as Energy-Charts and ENTSO-E document it, with generated values."""

import json
import threading
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import pairwise
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

KEY = "made-up/key+0123"
LICENCE = "CC BY 4.0 from a made-up publisher"
SWITCH = pd.Timestamp("2025-10-01", tz="Europe/Berlin")
TIMEZONES = {"FI": "Europe/Helsinki", "fi": "Europe/Helsinki"}
LEVELS_MW = {"load": 50_000, "solar": 9_000, "wind_onshore": 20_000, "wind_offshore": 3_000}
TYPES = {"B16": "solar", "B18": "wind_offshore", "B19": "wind_onshore"}


def generated(kind, times):
    """Return values that differ from one quarter-hour to the next. Prices have cents, and some are negative."""
    quarters = times.as_unit("s").asi8 // 900
    if kind == "price":
        return np.round(60 + 70 * np.sin(quarters * np.pi / 48) + quarters * 7919 % 1000 / 100, 2)
    return LEVELS_MW[kind] + quarters % 97.0


def steps(kind, start, end):
    """Return the starts of a series' steps. Prices are hourly until October 2025."""
    times = pd.date_range(start, end, freq="15min", inclusive="left").tz_convert("UTC")
    return times[(times.minute == 0) | (times >= SWITCH) | (kind != "price")]


def acknowledgement(text):
    return (
        '<?xml version="1.0"?>\n<Acknowledgement_MarketDocument xmlns="urn:made-up">'
        f"<Reason><code>999</code><text>{text}</text></Reason></Acknowledgement_MarketDocument>"
    )


class Publishers:
    """Its clock moves only when the client sleeps, so that a rate limit costs no time."""

    def __init__(self):
        self.requests, self.pauses, self.clock = [], [], 0.0
        self.scripted = []
        """Replies as (status, body, headers) that go before the usual ones. None is a usual one."""
        self.absent_days, self.absent_kinds, self.null_times = set(), set(), set()
        self.currency, self.sequences, self.refusals = "EUR", (1,), 0
        self._served, self._banned_until = {}, 0
        publishers = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                status, body, headers = publishers._reply(urlsplit(self.path))
                body = body.encode() if isinstance(body, str) else body
                self.send_response(status)
                for name, value in {"Content-Length": len(body), **headers}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = HTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.005,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def sleep(self, seconds):
        self.pauses.append(seconds)
        self.clock += seconds

    def _reply(self, address):
        query = dict(parse_qsl(address.query))
        self.requests.append(query | {"path": address.path})
        if self.scripted and (reply := self.scripted.pop(0)):
            return reply
        is_entsoe = address.path == "/api"
        recent = self._served[address.path] = [at for at in self._served.get(address.path, []) if at > self.clock - 60]
        if is_entsoe and len(recent) >= 400:
            self._banned_until = self.clock + 600
        if self.clock < self._banned_until or (not is_entsoe and len(recent) >= 2):
            self.refusals += 1
            return 429, "Too Many Requests", {} if is_entsoe else {"Retry-After": round(recent[0] + 60 - self.clock)}
        recent.append(self.clock)
        return (*(self._entsoe(query) if is_entsoe else self._energy_charts(address.path, query)), {})

    def _present(self, kind, start, end):
        times = steps(kind, start, end)
        is_absent = pd.Index(times.tz_convert("Europe/Berlin").date).isin(self.absent_days)
        return times[~is_absent & (kind not in self.absent_kinds)]

    def _energy_charts(self, path, query):
        first, last = date.fromisoformat(query["start"]), date.fromisoformat(query["end"])
        if (last - first).days > 365:
            return 422, '{"detail": "more than a year"}'
        kind = "price" if path == "/price" else query["production_type"]
        timezone = TIMEZONES.get(query.get("bzn") or query["country"], "Europe/Berlin")
        times = self._present(kind, *(pd.Timestamp(day, tz=timezone) for day in (first, last + timedelta(1))))
        if times.empty:
            return 404, "no content available"
        is_revised = kind != "price" and query.get("forecast_type") != "day-ahead"
        values = np.where(times.isin(self.null_times), None, generated(kind, times) + 500 * is_revised).tolist()
        content = {"unix_seconds": times.as_unit("s").asi8.tolist(), "deprecated": False}
        if kind == "price":
            return 200, json.dumps(content | {"price": values, "unit": "EUR / MWh", "license_info": LICENCE})
        return 200, json.dumps(content | {"forecast_values": values})

    def _entsoe(self, query):
        if query.get("securityToken") != KEY:
            return 401, f"<html><body>Unauthorized: {query.get('securityToken')}</body></html>"
        start, end = (
            pd.to_datetime(query[edge], format="%Y%m%d%H%M", utc=True) for edge in ("periodStart", "periodEnd")
        )
        item = query["documentType"]
        needed = {"A44": ["in_Domain", "out_Domain"], "A65": ["outBiddingZone_Domain"], "A69": ["in_Domain"]}[item]
        if any(name not in query for name in needed) or (item != "A44" and query.get("processType") != "A01"):
            return 200, acknowledgement("A mandatory parameter is missing")
        if end > start + pd.DateOffset(months=12 if item == "A44" else 1):
            return 200, acknowledgement("The time interval is longer than is allowed")
        kinds = {"A44": [("price", number) for number in self.sequences], "A65": [("load", None)]}
        kinds["A69"] = [(kind, code) for code, kind in TYPES.items()]
        # Whole days of Central European time are sent, even for a part of one.
        edges = pd.date_range(start.tz_convert(SWITCH.tz).normalize(), end.tz_convert(SWITCH.tz) + timedelta(hours=22))
        documents = [
            self._document(kind, label, times, stop)
            for begin, stop in pairwise(edges)
            for kind, label in kinds[item]
            if len(times := self._present(kind, begin, stop))
        ]
        page = documents[int(query.get("offset", 0)) :][:100]
        if not page:
            return 200, acknowledgement("No matching data found for this data item and interval.")
        return 200, f'<GL_MarketDocument xmlns="urn:made-up">{"".join(page)}</GL_MarketDocument>'

    def _document(self, kind, label, times, stop):
        tag, values = "quantity", generated(kind, times)
        facts = "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"
        facts += f"<MktPSRType><psrType>{label}</psrType></MktPSRType>" if label else ""
        if kind == "price":
            tag, values = "price.amount", values + 1000 * (label - 1)
            sequence = "classificationSequence_AttributeInstanceComponent.position"
            facts = f"<currency_Unit.name>{self.currency}</currency_Unit.name><{sequence}>{label}</{sequence}>"
        points = (f"<Point><position>{n}</position><{tag}>{x}</{tag}></Point>" for n, x in enumerate(values, 1))
        return (
            f"<TimeSeries>{facts}<curveType>A03</curveType><Period><timeInterval><start>{times[0]:%Y-%m-%dT%H:%MZ}"
            f"</start><end>{stop.tz_convert('UTC'):%Y-%m-%dT%H:%MZ}</end></timeInterval>"
            f"<resolution>PT{(times[1] - times[0]).seconds // 60}M</resolution>{''.join(points)}</Period></TimeSeries>"
        )
