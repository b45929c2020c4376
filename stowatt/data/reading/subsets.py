"""Tables that hold several series one below the other: price areas, and the sequences of ENTSO-E's auctions."""

import re

import numpy as np

from stowatt.data.arrays import Integers
from stowatt.data.reading.cells import distinct
from stowatt.data.reading.choices import setting
from stowatt.data.reading.layout import Layout
from stowatt.data.reading.names import listed, matches, words
from stowatt.data.reading.numbers import is_missing, is_number
from stowatt.data.reading.step_names import step_name
from stowatt.data.reading.time_columns import searched_columns
from stowatt.data.reading.zones import Flags
from stowatt.errors import InputError, suggest

_AREA_NAME = re.compile(r"(?<!time )\b(area|zone|region|country|land|bzn)\b|pricearea|map ?code|gebiet|gebotszone")

_MOST_AREAS = 20_000
_ROUND_NAME = re.compile(r"sequence|tender (number|no)")

Labels = dict[int, tuple[Integers, list[str]]]
"""For each column of text: each row's place in a list of its different texts, and that list."""


def label_columns(layout: Layout) -> Labels:
    """Return the columns that hold words."""
    sample, labels = layout.rows[:: len(layout.rows) // 20 + 1], {}
    for column in searched_columns(layout.cells, sample):
        if column < len(layout.names) and column not in layout.times.all:
            texts = [text for row in sample if not is_missing(text := layout.cells.cell(row, column))]
            if (texts and not any(map(is_number, texts))) or _ROUND_NAME.fullmatch(words(layout.names[column])):
                places, found = distinct(layout.cells.take(layout.rows, column))
                labels[column] = places, [text.strip() for text in found]
    if layout.times.is_named:
        column = next(one for one in (layout.times.clock, layout.times.period) if one is not None)
        places, found = distinct(layout.cells.take(layout.rows, column))
        sides, side = np.unique([step.side if (step := step_name(text)) else "" for text in found], return_inverse=True)
        labels[column] = side[places], sides.tolist()
    return labels


def chosen_rows(layout: Layout, labels: Labels, area: str | None, notes: list[str]) -> Flags:
    """Return the rows of one area and one auction."""
    keep = np.ones(len(layout.rows), bool) if area is None else _rows_of_area(labels, area)
    for column, (places, texts) in labels.items():
        name = words(layout.names[column])
        present = np.unique(places[keep]).tolist()
        if _AREA_NAME.search(name) and len(areas := sorted({texts[one] for one in present} - {""})) > 1:
            raise InputError(
                f"column '{layout.names[column]}' holds several areas: {listed(areas)}. "
                f"Choose one, such as {setting('area', f'{area} & {areas[0]}' if area else areas[0])}."
            )
        # A sequence with many values numbers the rows, and not the auctions.
        if name == "sequence" and len(present) <= 4 and (len(present) < keep.sum() or not is_number(texts[0])):
            later = np.array([re.search(r"[2-9]$", text) is not None for text in texts])[places]
            if (keep & later).any() and (keep & ~later).any():
                notes.append("took sequence 1, the coupled auction, and left out sequence 2, another exchange's.")
                keep &= ~later
            elif (keep & later).any():
                notes.append("it holds no sequence 1, so these are not the prices of the coupled auction.")
        elif name != "sequence" and _ROUND_NAME.fullmatch(name) and len(present) > 1 and "1" in texts:
            notes.append("took the first tender of each day, and left out the later ones.")
            keep &= places == texts.index("1")
    return keep


def rows_labelled(layout: Layout, labels: Labels, wanted: tuple[str, ...]) -> Flags:
    """Return the rows that have each of some words in a column of text."""
    keep = np.ones(len(layout.rows), bool)
    for word in wanted:
        by_column = [np.array([words(text) == word for text in texts])[places] for places, texts in labels.values()]
        keep &= np.any(by_column, axis=0)
    if not keep.any() and wanted:
        raise InputError(f"it has no rows for {listed(wanted)}. Add them.")
    return keep


def names_area(labels: Labels, area: str) -> bool:
    return "&" in area or bool(matches(area, dict(enumerate(_options(labels)))))


def _options(labels: Labels) -> list[str]:
    return list(dict.fromkeys(text for _, texts in labels.values() for text in texts[:_MOST_AREAS] if text))


def _rows_of_area(labels: Labels, area: str) -> Flags:
    """Return the rows with a word or, for "DK1 & Solar", with each of several."""
    options = _options(labels)
    found = [options[index] for index in matches(area, dict(enumerate(options)))]
    if not found and "&" in area:
        each: Flags = np.all([_rows_of_area(labels, one.strip()) for one in area.split("&")], axis=0)
        if not each.any():
            raise InputError(f"no row has all of '{area}'. Choose words that stand in one row.")
        return each
    if not found:
        near = suggest(area, options[:40]) if options else "It has no column of areas, so leave out area."
        raise InputError(f"it has no area '{area}'. {near}")
    if len(found) > 1:
        raise InputError(f"area '{area}' fits {listed(found)}. Write one of them in full.")
    places, texts = next(label for label in labels.values() if found[0] in label[1])
    rows: Flags = np.array([text == found[0] for text in texts])[places]
    return rows
