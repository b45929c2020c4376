"""The base of every table in a case file, and the kinds of number that its keys take."""

from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, model_validator

from stowatt.errors import suggest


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


def within(low: float, high: float | None = None, *, above: bool = False) -> AfterValidator:
    """Limit a number to `low` (excluded if `above`) to `high`, with a message that gives the whole range."""
    allowed = f"{'above' if above else 'at least'} {low:g}" + ("" if high is None else f" and at most {high:g}")

    def check(value: float) -> float:
        if value < low or (above and value == low) or (high is not None and value > high):
            raise ValueError(f"must be {allowed}, not {value:g}")
        return value

    return AfterValidator(check)


def require_range(key: str, value: float | None, low: float, high: float, why: str) -> None:
    """Check, inside a validator, a key whose range depends on other keys."""
    if value is not None and not low <= value <= high:
        raise ValueError(f"{key} must lie between {low:g} and {high:g} ({why}), not {value:g}")


# Solvers read 1e20 as infinity and lose their accuracy long before it.
LARGEST = 1e9

Number = Annotated[float, within(-LARGEST, LARGEST)]
Positive = Annotated[float, within(0, LARGEST, above=True)]
NonNegative = Annotated[float, within(0, LARGEST)]
Efficiency = Annotated[float, within(0, 1, above=True)]
Share = Annotated[float, within(0, 1)]
