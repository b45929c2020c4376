"""Ask a service for the days that a file lacks, and save after every answer."""

import logging
from bisect import bisect_left
from collections.abc import Sequence
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd

from stowatt.data.calendar import DAY, Period, local_day
from stowatt.data.downloads import saved
from stowatt.data.downloads.bidding_zones import BiddingZone, bidding_zone
from stowatt.data.downloads.columns import FORECASTS, PRICE, late_forecast_notes
from stowatt.data.downloads.connection import Say
from stowatt.data.downloads.energy_charts import EnergyCharts
from stowatt.data.downloads.entsoe import Entsoe
from stowatt.data.downloads.holdings import Holdings, stretches
from stowatt.data.downloads.service import Answer, Service
from stowatt.errors import InputError, suggest

log = logging.getLogger(__name__)

SERVICES: dict[str, type[Service]] = {"energy-charts": EnergyCharts, "entsoe": Entsoe}
DEFAULT_SOURCE = "energy-charts"
FIRST_DAY = date(2000, 1, 1)
MOST_STRETCHES = 4
"""More gaps than this within one request's reach are asked for at once, since requests are rationed."""
NAMED_STRETCHES = 3
GERMAN_SPLIT = date(2018, 10, 1)


def today(timezone: str) -> date:
    return local_day(datetime.now(UTC), timezone)


class Download:
    """One zone's data from one service, in memory and, if it has one, in a file."""

    def __init__(
        self, zone: str, source: str, file: Path | None, *, url: str | None, overwrite: bool, say: Say
    ) -> None:
        if source not in SERVICES:
            raise InputError(f"unknown source '{source}'. {suggest(source, SERVICES)}")
        self.zone, self._file, self._say = bidding_zone(zone), file, say
        self._service = SERVICES[source](self.zone, url, say)
        wanted = saved.Origin(self.zone.name, source)
        self.origin, table = (wanted, None) if file is None else saved.load(file, wanted, overwrite)
        self._is_saved = table is not None
        self._held = Holdings(self.zone.timezone) if table is None else Holdings.of(table, self.zone.timezone)
        self.requests = 0

    def fetch(self, first: date, last: date, *, with_forecasts: bool = False) -> pd.DataFrame:
        """Return the values of local days, both included, by their start in UTC."""
        period = _period(first, last, self.zone)
        try:
            self._complete([(PRICE,)], period)
            # Forecasts can come before the price, but a file needs a price to name its currency.
            if with_forecasts and self.origin.currency:
                self._complete(self._service.forecast_requests, period)
        except InputError as error:
            kept = f" What {self._file} holds is kept, and the same command goes on from there." * self._is_saved
            raise InputError(f"{error}{kept}") from None
        series = [PRICE, *FORECASTS * with_forecasts]
        if not any(self._held.has(name, period) for name in series):
            raise InputError(
                f"{self._service.title} has no prices of {self.zone.name} for {period}. {self._advice(period)}"
            )
        self._warn(series, period)
        table = self._held.table(period)
        table = saved.named(table[[name for name in table if name in series]], self.origin)
        table.attrs = {
            "zone": self.zone.name,
            "source": self.origin.source,
            "timezone": self.zone.timezone,
            "currency": self.origin.currency,
            "licence": "; ".join(self.origin.licences) or "not stated",
        }
        return table

    def lacking(self, period: Period) -> list[date]:
        """Return the days that lack a price."""
        return self._held.lacking([PRICE], period)

    def _complete(self, groups: Sequence[tuple[str, ...]], period: Period) -> None:
        longest = self._service.longest_span
        asks = [
            (group, days) for group in groups for days in _spans(self._held.lacking(group, period), period, longest)
        ]
        for number, (group, days) in enumerate(asks, start=1):
            what = "prices" if PRICE in group else ", ".join(group)
            self._say(f"Asking {self._service.title} for {self.zone.name} {what}, {days} ({number} of {len(asks)}).")
            self.requests += 1
            self._keep(self._service.ask(group, days), days)

    def _keep(self, answer: Answer, days: Period) -> None:
        origin = self.origin
        if answer.currency and origin.currency not in (None, answer.currency):
            raise InputError(
                f"the prices for {days} are in {answer.currency}, and the others in {origin.currency}. "
                "Fetch those days into a file of their own."
            )
        if not sum(self._held.add(name, rows, days) for name, rows in answer.rows.items()):
            return
        origin.currency = origin.currency or answer.currency
        if answer.licence and answer.licence not in origin.licences:
            origin.licences.append(answer.licence)
        if self._file is not None:
            saved.save(self._file, origin, self._held.table(), is_new=not self._is_saved)
            self._is_saved = True

    def _warn(self, series: Sequence[str], period: Period) -> None:
        title, zone = self._service.title, self.zone
        for name in series:
            if name != PRICE and not self._held.has(name, period):
                log.warning("%s has no %s of %s for %s.", title, name, zone.name, period)
            elif days := self._held.lacking([name], period):
                runs = stretches(days, zone.timezone)
                named = ", ".join(map(str, runs[:NAMED_STRETCHES])) + " and others" * (len(runs) > NAMED_STRETCHES)
                what, advice = ("prices", f" {self._advice(runs[0])}") if name == PRICE else (f"values of {name}", "")
                log.warning("%s lacks %s on %d day(s): %s.%s", title, what, len(days), named, advice)
        forecasts = [name for name in series if name != PRICE and self._held.has(name, period)]
        for note in late_forecast_notes(forecasts):
            log.warning("The %s", note)
        if forecasts and zone.is_part_of_country and isinstance(self._service, EnergyCharts):
            log.warning("These forecasts are for all of %s. Those of %s need --source entsoe.", zone.country, zone.name)

    def _advice(self, days: Period) -> str:
        if days.first > today(self.zone.timezone):
            return "Tomorrow's prices are published at about 13:00 Central European time."
        if self.zone.name in ("DE-LU", "AT") and days.first < GERMAN_SPLIT:
            return f"Before {GERMAN_SPLIT}, the zone was DE-AT-LU."
        if self.zone.name == "DE-AT-LU" and days.last >= GERMAN_SPLIT:
            return f"From {GERMAN_SPLIT}, the zones are DE-LU and AT."
        return "Try again later, or try the other --source." if self.zone.on_energy_charts else "Try again later."


def _period(first: date, last: date, zone: BiddingZone) -> Period:
    tomorrow = today(zone.timezone) + DAY
    if last < first:
        raise InputError(f"the last day, {last}, lies before the first, {first}. Swap --from and --to.")
    if not FIRST_DAY <= first <= tomorrow:
        raise InputError(f"no prices are published for {first}. Let --from lie between {FIRST_DAY} and {tomorrow}.")
    if last > tomorrow:
        log.warning("No auction has been held for the days after %s, so they are not asked for.", tomorrow)
    return Period(first, min(last, tomorrow), zone.timezone)


def _spans(days: list[date], period: Period, longest: pd.DateOffset) -> list[Period]:
    """Return the span of each request for some sorted days."""
    spans: list[Period] = []
    while days:
        reached = days[: bisect_left(days, (days[0] + longest).date())]
        runs, days = stretches(reached, period.timezone), days[len(reached) :]
        spans += runs if len(runs) <= MOST_STRETCHES else [Period(reached[0], reached[-1], period.timezone)]
    return spans
