"""A user's options for a solver: reading KEY=VALUE, giving a value the type that the solver wants, and refusing."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from stowatt.errors import InputError

SWITCHES = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}


def parse_options(texts: Iterable[str]) -> dict[str, Any]:
    """Return the options that texts of the form KEY=VALUE give."""
    options = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError(f"cannot read the solver option '{text}'. Write it as KEY=VALUE.")
        options[key] = _number_or_text(value)
    return options


def _number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def typed_like(default: Any, value: Any) -> Any:
    """Return `value` in the type of an option's default, or raise ValueError."""
    if isinstance(default, bool):
        if str(value).lower() not in SWITCHES:
            raise ValueError("it takes true or false")
        return SWITCHES[str(value).lower()]
    if isinstance(default, int | float):
        number = _number_or_text(value) if isinstance(value, str) else value
        if isinstance(number, str) or number != number or (isinstance(default, int) and number % 1):
            raise ValueError("it takes a whole number" if isinstance(default, int) else "it takes a number")
        return type(default)(number)
    return str(value)


def rejected(solver: str, key: str, value: Any, reason: object) -> InputError:
    """Return the error for an option that a solver does not accept."""
    return InputError(
        f"{solver} rejects the solver option {key}={value}: {str(reason).strip().rstrip('.')}. "
        f"See {solver}'s manual, or name the solver that the option is for with --solver."
    )
