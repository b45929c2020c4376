"""The unit of a column whose header has none or half of one: from its cells, a field of its own, or a title."""

import re
from dataclasses import replace

import numpy as np

from stowatt.data.reading.choices import ModelUnit
from stowatt.data.reading.layout import Layout
from stowatt.data.reading.names import listed, words
from stowatt.data.reading.subsets import Labels
from stowatt.data.reading.titles import descriptions
from stowatt.data.reading.units import Unit, find_unit, is_unit
from stowatt.data.reading.zones import Flags
from stowatt.errors import InputError

_QUANTITY = re.compile(r"(?<![\d.:/-])\d{1,3}([.,]\d+)? ?[^\s\d(\[]+")  # "a 10 MW battery" gives no column a unit
_CURRENCY_NAME = re.compile(r"currency|währung|valuta|devise|moneda|waluta", re.IGNORECASE)
_AMOUNT_NAME = re.compile(r"volum|quantit|menge|consum|verbrauch|load|demand|power|generat|production")


class StatedUnits:
    """What a table says of units outside its header, for the rows that are kept."""

    def __init__(self, layout: Layout, labels: Labels, keep: Flags, model_unit: ModelUnit | None) -> None:
        self._fields: dict[str, set[str]] = {}
        self._currencies: set[str] = set()
        for column, (places, texts) in labels.items():
            name = words(layout.names[column])
            if len(texts) < 20 and any(map(is_unit, texts)):
                stated = {texts[place] for place in np.unique(places[keep]) if is_unit(texts[place])}
                self._fields[name] = {"per " * ("price" in name and "/" not in text) + text for text in stated}
                if _CURRENCY_NAME.search(name) or "unit" in name:
                    self._currencies |= _currencies(stated)
        self._currencies = self._currencies or _currencies(set(filter(_CURRENCY_NAME.search, layout.titles)))
        self._described = descriptions(layout.titles + layout.footers, layout.names)
        self._owners = {words(name) for name in layout.names} if self._fields else set()
        titles = {_QUANTITY.sub("", title) for title in layout.titles}
        in_titles = [one for one in _whole_units(titles) if (one.kind == "price") != (model_unit in ("MW", "kW"))]
        self._in_titles = in_titles if len(in_titles) == 1 else []
        self._is_power = model_unit in ("MW", "kW")

    def of(self, name: str, typed: set[str], notes: list[str]) -> Unit | None:
        """Return a column's unit. `typed` are the units that stand beside its numbers."""
        unit, in_cells = find_unit(name), _whole_units(typed) if typed else []
        if unit is not None and unit.kind != "money" and unit.factor is not None:
            found = [unit, *in_cells]
        else:
            described = _whole_units({_QUANTITY.sub("", self._described[name])}) if name in self._described else []
            found = in_cells or self._in_fields(name) or described or self._in_titles
        if len({(one.kind, one.factor) for one in found}) > 1:
            shown = listed(dict.fromkeys(one.name for one in found))
            raise InputError(f"column '{name}' has several units: {shown}. Read columns apart, each in one unit.")
        if not self._currencies or self._is_power or _AMOUNT_NAME.search(name.lower()):
            return found[0] if found else unit
        return self._with_currency(name, unit, found[0] if found else unit, notes)

    def _in_fields(self, name: str) -> list[Unit]:
        """A field such as "consumptionUnit" speaks for its own column alone."""
        if not self._fields:
            return []
        if own := self._fields.get(f"{words(name)} unit"):
            return _whole_units(own)
        shared = [texts for field, texts in self._fields.items() if not self._has_owner(field)]
        return _whole_units(set().union(*shared))

    def _has_owner(self, field: str) -> bool:
        return field.endswith(" unit") and field.removesuffix(" unit") in self._owners

    def _with_currency(self, name: str, own: Unit | None, unit: Unit | None, notes: list[str]) -> Unit | None:
        if unit and unit.currency:
            if unit.currency not in self._currencies and len(unit.currency) == 3 and unit.kind == "price":
                notes.append(
                    f"'{name}' was read in {unit.currency}, but its currency field says {listed(self._currencies)}."
                )
            return unit
        if len(self._currencies) > 1:
            raise InputError(
                f"its rows have several currencies: {listed(sorted(self._currencies))}. Keep those of one."
            )
        (currency,) = self._currencies
        if unit is None:
            whole = find_unit(currency)
        elif unit.name.startswith("per ") or (unit.kind == "energy" and (own is None or "price" in name.lower())):
            whole = find_unit(f"{currency}/{unit.name.removeprefix('per ')}")
        else:
            return replace(unit, currency=currency) if unit.kind == "price" else unit
        return whole and replace(whole, span=(0, 0))


def _currencies(texts: set[str]) -> set[str]:
    return {unit.currency for text in texts if (unit := find_unit(text)) and unit.kind == "money" and unit.currency}


def _whole_units(texts: set[str]) -> list[Unit]:
    found = (replace(unit, span=(0, 0)) for text in sorted(texts) if (unit := find_unit(text)))
    return list(dict.fromkeys(unit for unit in found if unit.kind != "money" or unit.factor is None))
