"""Units in headers, and the factor from each to the unit that a model takes."""

import re
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Literal

from stowatt.data.reading.choices import ModelUnit, setting
from stowatt.errors import InputError

_CODES = "EUR USD GBP CHF DKK NOK SEK PLN CZK HUF RON BGN AUD CAD NZD JPY CNY INR TRY UAH BRL ZAR"
_CURRENCIES = {code.lower(): code for code in _CODES.split()}
_CURRENCIES |= {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "zł": "PLN", "kč": "CZK", "$": "$", "kr": "kr"}
_CENTS = r"(?:€|euro?)?[ -]?(?:cents?|cts?|c)|ct?€|¢|snt|[öøo]re|pence|p|rp|rappen|gr"
_MONEY = rf"(?:(?P<cents>{_CENTS})|(?P<currency>{'|'.join(map(re.escape, _CURRENCIES))}))\.?"
_PER = r"\s*(?:/|per|pro|je|par|)\s*"
_START, _END = r"(?:(?<![^\W_])|(?=[€$£]))", r"(?![^\W_])"
_EACH_HOUR = r"\)?\s*(?:[/*·.-]|per|pro|je|and|und|)\s*(?:h|hr|hour|stunde)"
_PRICE = re.compile(
    rf"{_START}{_MONEY}[)\]]?{_PER}[(\[]?(?P<size>[kmg])w(?P<hour>h?)(?:el?|th)?(?P<hourly>(?<=w){_EACH_HOUR})?{_END}",
    re.IGNORECASE,
)
# "P (kW)" is no price in pence.
_SYMBOL_AND_UNIT = re.compile(r"(p|c|gr|rp)[ (\[]*[kmg]wh?|ct[ (\[]*[kmg]w", re.IGNORECASE)
_PER_ENERGY = re.compile(rf"(?:/|\bper |\bpro |\bje )\s*(?P<size>[kmg])wh{_END}", re.IGNORECASE)
# A lone W is a unit only in brackets or after a word for power.
_BEFORE_WATTS = "|".join(f"(?<={word} )" for word in ("power", "load", "pv", "demand", "heat", "in"))
_AMOUNT = re.compile(
    rf"(?<![\w/])(?P<size>[kmg]|(?=wh\b)|(?<=[(\[])|{_BEFORE_WATTS})w(?P<hour>h?)(?P<hourly>/h)?(?:th|el)?(?![\w/])",
    re.IGNORECASE,
)
_MONEY_ALONE = re.compile(rf"{_START}(?=\w\w|[€$£¢])(?!ore|gr|rp|try){_MONEY}{_END}(?!\s*/)", re.IGNORECASE)
_GLUED = re.compile(r"(?<=[a-z]{2})(?=[A-Z]|kW)")
_MW = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}


@dataclass(frozen=True)
class Unit:
    name: str
    kind: Literal["price", "money", "power", "energy"]
    factor: float | None
    """To whole money per MWh, to MW or to MWh. None where the header leaves it open."""
    currency: str = ""
    span: tuple[int, int] = (0, 0)
    """Where the unit stands in the text that it was found in."""


def find_unit(text: str) -> Unit | None:
    """Return the unit that a text such as "Preis [ct/kWh]" or "load_kw" names."""
    words = text.replace("_", " ")
    seams = [seam.start() + count for count, seam in enumerate(_GLUED.finditer(words))]
    unit = _unit_in(_GLUED.sub(" ", words))
    if unit is None or not seams:
        return unit
    start, end = (place - bisect_left(seams, place) for place in unit.span)
    return replace(unit, span=(start, end))


def is_unit(text: str) -> bool:
    """Return whether a text is a unit and nothing else."""
    unit = find_unit(text)
    return unit is not None and not re.search(r"\w", (text[: unit.span[0]] + text[unit.span[1] :]).replace("in ", ""))


def _unit_in(words: str) -> Unit | None:
    match = _PRICE.search(words)
    if match and not _SYMBOL_AND_UNIT.fullmatch(match[0]):
        currency = _CURRENCIES.get((match["currency"] or "").lower(), "")
        per = _name(match["size"], match["hour"]) + "/h" * bool(match["hourly"])
        factor = round(1 / _MW[match["size"].lower()], 3) / (100 if match["cents"] else 1)
        start = match.start() - (")" in (match["hourly"] or "") and words[: match.start()].endswith("("))
        return Unit(f"{currency or match['cents']}/{per}", "price", factor, currency, (start, match.end()))
    if match := _PER_ENERGY.search(words):
        per = _name(match["size"], "h")
        return Unit(f"per {per}", "price", 1 if per == "MWh" else None, span=match.span())
    if matches := list(_AMOUNT.finditer(words)):
        match = matches[-1]
        hour = "" if match["hourly"] else match["hour"]
        size = match["size"].lower()
        return Unit(_name(size, hour), "energy" if hour else "power", _MW[size], span=match.span())
    if match := _MONEY_ALONE.search(words):
        currency = _CURRENCIES.get((match["currency"] or "").lower(), "")
        return Unit(currency or match["cents"], "money", 1 if currency else None, currency, match.span())
    return None


def _name(size: str, hour: str) -> str:
    return f"{size.upper().replace('K', 'k')}W{hour.lower()}"


@dataclass(frozen=True)
class Conversion:
    """From a column's unit to the model's."""

    unit: str
    factor: float = 1
    per_hour: bool = False
    """The values are energies or prices per block, to be divided by the hours of their row."""


def conversion(name: str, unit: Unit | None, model_unit: ModelUnit | None, in_blocks: bool) -> Conversion:
    """`in_blocks` says that rows last several hours. A price per MW is then the pay for a whole block."""
    if unit is None:
        return Conversion("")
    if model_unit in ("MW", "kW"):
        if unit.kind == "money":
            return Conversion("")
        if unit.kind == "price" or unit.factor is None:
            raise _mismatch(name, unit, f"a power in {model_unit}", model_unit)
        return Conversion(model_unit, unit.factor / (1e-3 if model_unit == "kW" else 1), unit.kind == "energy")
    if unit.kind == "price" and unit.factor is not None:
        money = unit.currency or ("EUR" if re.match(r"€|eur|c|snt", unit.name, re.IGNORECASE) else "")
        per_block = in_blocks and unit.name.endswith("W")
        per = "MWh" if unit.name.endswith("Wh") else "MW/h" if per_block or unit.name.endswith("/h") else "MW"
        return Conversion(f"{money}/{per}" if money else f"per {per}", unit.factor, per_block)
    if model_unit and not (unit.factor == 1 and unit.kind != "power"):
        raise _mismatch(name, unit, "a price per MWh", "EUR/kWh")
    return Conversion(unit.name)


def _mismatch(name: str, unit: Unit, needed: str, example: str) -> InputError:
    return InputError(
        f"the unit of column '{name}' reads '{unit.name}', but {needed} is needed. Choose another column, or state "
        f"its whole unit, such as {setting('unit', example)}."
    )
