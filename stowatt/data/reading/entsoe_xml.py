"""The XML documents of ENTSO-E's transparency platform, in which a point has a position and no time."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import chain
from xml.etree.ElementTree import Element, ParseError, fromstring

from stowatt.data.reading.cells import Cells, check_count
from stowatt.errors import InputError

_VALUES = ("price.amount", "imbalance_Price.amount", "activation_Price.amount", "quantity")
_KINDS = ("psrType", "flowDirection.direction", "imbalance_Price.category")
_REPEATS_LEFT_OUT = "A03"


def read_xml(text: bytes) -> Cells:
    """Return a row for every step of every period, with its area, its auction's sequence and its kind."""
    root = _parse(text)
    periods = [(series, period) for series in root.iter("TimeSeries") for period in series.iter("Period")]
    value = next((tag for tag in _VALUES if root.find(f".//Point/{tag}") is not None), None)
    if not periods or value is None:
        reason = root.findtext(".//Reason/text")
        cause = f"ENTSO-E answered '{reason:.200}'" if reason else "this XML holds no ENTSO-E time series"
        raise InputError(f"{cause}. Download the data again.")
    units = {_unit(series, value) for series, _ in periods}
    if len(units) > 1:
        raise InputError(f"its series have different units ({', '.join(sorted(units))}). Download them apart.")
    name = "Quantity" if value == "quantity" else "Price"
    header = ["Start", "End", "Area", "Sequence", "Kind", f"{name} ({units.pop()})".removesuffix(" ()")]
    try:
        steps = sum(_extent(period)[2] for _, period in periods)
        check_count(steps, steps)
        return Cells.from_rows(chain([header], *(_rows(series, period, value) for series, period in periods)))
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"a period of the document is faulty: {error}. Download it again.") from None


def _parse(text: bytes) -> Element:
    if re.search(rb"<!doctype|<html", text, re.IGNORECASE):
        raise InputError("this is a web page or an XML with a DOCTYPE, not data. Download it again, logged in.")
    try:
        # The declaration may name an encoding that the text no longer has.
        root = fromstring(re.sub(rb"^\s*<\?xml[^>]*>", b"", text))
    except ParseError as error:
        raise InputError(f"it is not valid XML: {error}. Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.text = (element.text or "").strip()
    return root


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


def _rows(series: Element, period: Element, value: str) -> Iterator[list[str]]:
    start, step, steps = _extent(period)
    domains = dict.fromkeys(str(child.text) for child in series if child.tag.endswith("Domain.mRID"))
    sequence = series.findtext("classificationSequence_AttributeInstanceComponent.position")
    labels = [" ".join(domains), f"Sequence {sequence}" if sequence else ""]
    series_kind = [series.findtext(tag) or series.findtext(f"MktPSRType/{tag}") for tag in _KINDS]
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
            yield [stamps[index], stamps[index + 1], *labels, kind, amount]
