"""The base of every table in a case file, and the kinds of number that its keys take."""

from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, model_validator

from stowatt.errors import suggest

ROUNDING = 1e-6


class Section(BaseModel):
    """A table of a case file: immutable, finite, and without unknown keys.

    A field's docstring is its entry in the case reference. A check across keys is an "after" validator that raises
    `ValueError` with the keys and the allowed range.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        if isinstance(table, dict):
            fields = {field.alias or name: field for name, field in cls.model_fields.items()}
            for key, value in table.items():
                if key not in fields:
                    raise ValueError(f"unknown key '{key}'. {suggest(str(key), fields)}")
                kind = fields[key].annotation
                if isinstance(value, bool) and kind is not bool and bool not in get_args(kind):
                    raise ValueError(f"{key} cannot be true or false")
        return table

    def keep_within(self, key: str, low: float, high: float, why: str, name: str | None = None) -> None:
        """Do what `require_range` does for a state, such as a level, and take one just outside as on the limit.

        So the state that a run ended in can start the next. `name` is the key as messages call it.
        """
        given = getattr(self, key)
        if given is not None:
            values = [_snapped(value, low, high) for value in (given if isinstance(given, list | tuple) else [given])]
            for value in values:
                require_range(name or key, value, low, high, why)
            self.__dict__[key] = type(given)(values) if isinstance(given, list | tuple) else values[0]


def _snapped(value: float, low: float, high: float | None) -> float:
    """Return the limit that a number misses by no more than a solver's rounding, or else the number."""
    limit = low if value < low else high if high is not None and value > high else value
    return float(limit) if isinstance(value, float) and abs(value - limit) <= ROUNDING * max(abs(limit), 1) else value


def within(low: float, high: float | None = None, *, above: bool = False) -> AfterValidator:
    """Limit a number to `low` (excluded if `above`) to `high`, with a message that gives the whole range."""
    allowed = f"{'above' if above else 'at least'} {low:g}" + ("" if high is None else f" and at most {high:g}")

    def check(value: float) -> float:
        if not above:
            value = _snapped(value, low, None)
        if value < low or (above and value == low) or (high is not None and value > high):
            raise ValueError(f"must be {allowed}, not {value:.12g}")
        return value

    return AfterValidator(check)


def require_range(key: str, value: float | None, low: float, high: float, why: str) -> None:
    """Check, inside a validator, a key whose range depends on other keys."""
    if value is not None and not low <= value <= high:
        raise ValueError(f"{key} must lie between {low:.12g} and {high:.12g} ({why}), not {value:.12g}")


# Solvers read 1e20 as infinity and lose their accuracy long before it.
LARGEST = 1e9

Number = Annotated[float, within(-LARGEST, LARGEST)]
Positive = Annotated[float, within(0, LARGEST, above=True)]
NonNegative = Annotated[float, within(0, LARGEST)]
Efficiency = Annotated[float, within(0, 1, above=True)]
Share = Annotated[float, within(0, 1)]
