"""The XML documents of ENTSO-E's transparency platform, in which a point has a position and no time."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import chain
from xml.etree.ElementTree import Element

from stowatt.data.reading.cells import Cells
from stowatt.data.reading.records import check_records
from stowatt.data.reading.trees import parse_xml
from stowatt.errors import InputError

_VALUES = ("price.amount", "imbalance_Price.amount", "activation_Price.amount", "quantity")
_KINDS = ("flowDirection.direction", "imbalance_Price.category")
_REPEATS_LEFT_OUT = "A03"
_MARKETS = {"A01": "day-ahead", "A07": "intraday"}
_SOURCES = {"B16": "Solar", "B18": "Wind Offshore", "B19": "Wind Onshore"}


def is_entsoe(root: Element) -> bool:
    return root.find(".//TimeSeries//Period/resolution") is not None or root.find("Reason/text") is not None


def read_xml(text: bytes) -> Cells:
    """Return a document's rows with one column of values, and the code of each source of power as the kind."""
    return read_entsoe(parse_xml(text), one_column=True)


def read_entsoe(root: Element, *, one_column: bool = False) -> Cells:
    """Return a row for every step of every period, with its area, its auction's sequence and its kind.

    Several sources of power each get a column, unless `one_column` is asked for.
    """
    periods = [(series, period) for series in root.iter("TimeSeries") for period in series.iter("Period")]
    value = next((tag for tag in _VALUES if root.find(f".//Point/{tag}") is not None), None)
    if not periods or value is None:
        reason = root.findtext(".//Reason/text")
        cause = f"ENTSO-E answered '{reason:.200}'" if reason else "its time series hold no prices or quantities"
        raise InputError(f"{cause}. Ask for another period, area or kind of data.")
    units = {_unit(series, value) for series, _ in periods}
    if len(units) > 1:
        raise InputError(f"its series have different units ({', '.join(sorted(units))}). Download them apart.")
    name = "Quantity" if value == "quantity" else "Price"
    sources = [] if one_column else list(dict.fromkeys(_source(series) for series, _ in periods))
    unit = f" ({units.pop()})".removesuffix(" ()")
    names = [f"{name} {source}{unit}" for source in sources] if len(sources) > 1 else [name + unit]
    header = ["Start", "End", "Area", "Sequence", "Kind", "Market", *names]
    try:
        steps = sum(_extent(period)[2] for _, period in periods)
        check_records(steps)
        return Cells.from_rows(chain([header], *(_rows(series, period, value, sources) for series, period in periods)))
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"a period of the document is faulty: {error}. Download it again.") from None


def _source(series: Element) -> str:
    code = series.findtext(".//psrType", "")[:20]
    return f"{code} {_SOURCES.get(code, '')}".strip()


def _unit(series: Element, value: str) -> str:
    if value == "quantity":
        return series.findtext("quantity_Measure_Unit.name", "").replace("MAW", "MW")
    return f"{series.findtext('currency_Unit.name', 'EUR')}/{series.findtext('price_Measure_Unit.name', 'MWh')}"


def _extent(period: Element) -> tuple[datetime, timedelta, int]:
    stamps = (datetime.fromisoformat(period.findtext(f"timeInterval/{edge}", "")) for edge in ("start", "end"))
    start, end = (stamp.replace(tzinfo=stamp.tzinfo or UTC) for stamp in stamps)
    resolution = period.findtext("resolution", "")
    if not (match := re.fullmatch(r"PT([1-9]\d?)([MH])", resolution)):
        raise InputError(f"its resolution is '{resolution:.20}'. Download steps of an hour or less.")
    step = timedelta(minutes=int(match[1]) * (60 if match[2] == "H" else 1))
    return start, step, max((end - start) // step, 0)


def _rows(series: Element, period: Element, value: str, sources: list[str]) -> Iterator[list[str]]:
    start, step, steps = _extent(period)
    domains = dict.fromkeys(str(child.text) for child in series if child.tag.endswith("Domain.mRID"))
    sequence = series.findtext("classificationSequence_AttributeInstanceComponent.position")
    labels = [" ".join(domains), f"Sequence {sequence}" if sequence else ""]
    source = _source(series) if sources else series.findtext(".//psrType")
    series_kind = [source if len(sources) < 2 else "", *map(series.findtext, _KINDS)]
    market = _MARKETS.get(series.findtext("contract_MarketAgreement.type", ""), "")
    blanks = [""] * (sources.index(_source(series)) if sources else 0)
    curves: dict[str, dict[int, str]] = {}
    for point in period.iter("Point"):
        curve = curves.setdefault(" ".join(filter(None, [*series_kind, *map(point.findtext, _KINDS)])), {})
        position, amount = int(point.findtext("position", "")), point.findtext(value, "")
        if not 1 <= position <= steps or curve.setdefault(position, amount) != amount:
            raise ValueError(f"position {position} from {start:%Y-%m-%d %H:%M} is repeated or outside 1 to {steps}")
    repeats = series.findtext("curveType") == _REPEATS_LEFT_OUT
    stamps = [(start + index * step).isoformat() for index in range(steps + 1)]
    for kind, curve in curves.items():
        amount = ""
        for index in range(steps):
            amount = curve.get(index + 1, amount if repeats else "")
            yield [stamps[index], stamps[index + 1], *labels, kind, market, *blanks, amount]
