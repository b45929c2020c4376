"""Finding the columns that a user means, however the file spells them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager

from stowatt.data.reading.choices import setting
from stowatt.errors import InputError, suggest

_BRACKETED = re.compile(r"\s*[(\[].*", re.DOTALL)


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the file's name before every message about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def plain_name(cell: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return unicodedata.normalize("NFC", re.sub(r"^'(?=[=+\-@\t\r\n])", "", cell.strip()).strip())


def words(name: str) -> str:
    """Return a name as lower-case words: "SpotPrice_EUR" gives "spot price eur"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+", parted.casefold()))


def _letters(name: str) -> str:
    return words(name).replace(" ", "")


def listed(names: Iterable[str], most: int = 20) -> str:
    quoted = [f"'{name:.80}'" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")


def matches(wanted: str, names: Mapping[int, str]) -> list[int]:
    """Return the names that fit best: in full, then but for case, punctuation or unit, and then in part."""
    wanted, letters, phrase = plain_name(wanted), _letters(wanted), f" {words(wanted)} "
    tests: list[Callable[[str], bool]] = [
        lambda name: name == wanted,
        lambda name: name.casefold() == wanted.casefold(),
        lambda name: _letters(name) == letters,
        lambda name: _letters(_BRACKETED.sub("", name)) == letters,
        lambda name: phrase in f" {words(name)} ",
        lambda name: letters in _letters(name),
    ]
    for test in tests if letters else tests[:2]:
        if found := [key for key, name in names.items() if test(name)]:
            return found
    return []


def one_column(
    wanted: str | None, names: Mapping[int, str], has_numbers: Callable[[int], bool], fitting_unit: Collection[int] = ()
) -> int:
    """Return the column of a name or a unique part of it or, without a name, the only column of numbers.

    Of several, the only one with a `fitting_unit` is taken.
    """
    found = list(names) if wanted is None else matches(wanted, names)
    if wanted is not None and not found:
        raise InputError(f"it has no column '{wanted}'. {_nearest(wanted, names)}")
    if len(found) > 1:
        found = [column for column in found if has_numbers(column)] or (found if wanted else [])
    if len(found) > 1:
        found = [column for column in found if column in fitting_unit] or found
    if not found:
        raise InputError("it has no column of numbers beside the times. Check that the download worked.")
    if len(found) > 1:
        fitting = [names[column] for column in found]
        if len(set(fitting)) == 1:
            raise InputError(f"it has {len(found)} columns named '{fitting[0]}'. Rename all but one.")
        cause = "it has several columns of values" if wanted is None else f"'{wanted}' fits several columns"
        raise InputError(f"{cause}: {listed(fitting)}. Choose one, such as {setting('column', fitting[0])}.")
    return found[0]


def pattern_columns(pattern: str, names: Mapping[int, str]) -> dict[int, str]:
    """Return the columns that fit a pattern such as "{home}_load_kw", each with the text in place of the braces."""
    parts = re.split(r"\{\w*\}", pattern.strip())
    if len(parts) != 2:
        raise InputError(f'columns = "{pattern}" needs one pair of braces for the name, as in "{{home}}_load_kw".')
    strict = [re.escape(part) for part in parts]
    loose = [r"[\W_]+".join(map(re.escape, re.split(r"[\W_]+", part))) for part in parts]
    for expression in (f"{strict[0]}(.+){strict[1]}", rf"{loose[0]}(.+?){loose[1]}\W*"):
        fits = re.compile(expression, re.IGNORECASE | re.DOTALL).fullmatch
        if labels := {column: match[1].strip() for column, name in names.items() if (match := fits(name))}:
            label, count = Counter(labels.values()).most_common(1)[0]
            if count > 1:
                raise InputError(f"{count} columns that fit '{pattern}' are for '{label}'. Rename all but one.")
            return labels
    raise InputError(f"no column fits '{pattern}'. Its columns are {listed(names.values())}. Change the pattern.")


def _nearest(wanted: str, names: Mapping[int, str]) -> str:
    by_stem = {_BRACKETED.sub("", name).casefold(): name for name in names.values()}
    by_stem |= {name.casefold(): name for name in names.values()}
    near = re.fullmatch(r"Did you mean '(.*)'\?", suggest(wanted.casefold(), by_stem), re.DOTALL)
    return f"Did you mean '{by_stem[near[1]]}'?" if near else f"Choose from: {listed(names.values())}."
