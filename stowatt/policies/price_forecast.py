"""The keys of the price forecast, which every system that forecasts a price has in its `[forecast]` table."""

from dataclasses import fields
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from stowatt.data.arrays import Arrays
from stowatt.data.sections import Section, within
from stowatt.data.sources import PriceSeries, Series
from stowatt.errors import InputError
from stowatt.forecasts import adaptive
from stowatt.forecasts.ensemble import model as ensemble
from stowatt.forecasts.prices import PriceModel

HistoryDays = Annotated[int, within(1, 28)]
SHARED_METHODS = ("adaptive", "ensemble")
"""The methods that every system has, beside that of its paper."""


class PriceForecastKeys(Section):
    method: str
    training_days: Annotated[int, within(7, 3660)] = adaptive.TRAINING_DAYS
    """The days that the price forecast is fitted on, or as many as there are. For "ensemble" the default is 1456."""
    refit_days: Annotated[int, within(1, 3660)] | None = None
    """The days from one fit to the next. By default "adaptive" and "ensemble" are fitted every day, "lasso" once."""
    holidays: list[date] | None = None
    """The days that "adaptive" and "ensemble" take for Sundays. By default those that most of central Europe shares."""
    inputs: dict[str, Series] = {}  # noqa: RUF012
    """Further series for "adaptive" and "ensemble" by name, such as a wind forecast. A day's values must be known
    when its prices are forecast."""
    day_ahead: PriceSeries | None = None
    """Your own forecast of the day-ahead price, as made before each day's gate. It replaces ours for that day."""

    @model_validator(mode="before")
    @classmethod
    def _choose_defaults(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        needs_shared_method = table.get("inputs") or table.get("holidays") is not None
        if "history_days" in table and issubclass(cls, ForecastSettings):
            table = {"method": "lasso", **table}
        elif needs_shared_method:
            table = {"method": "adaptive", **table}
        return {"training_days": ensemble.TRAINING_DAYS, **table} if table.get("method") == "ensemble" else table

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        for key in ("holidays", "inputs"):
            if getattr(self, key) and self.method not in SHARED_METHODS:
                raise ValueError(f'{key} needs method = "adaptive" or "ensemble". Set one of them, or leave {key} out')
        return self

    @property
    def method_is_open(self) -> bool:
        """Whether the case neither names a method nor sets a key that only some of them have."""
        return not ("method" in self.model_fields_set or self.holidays is not None or self.inputs)

    def left_to_trained(self, policies: Section) -> set[str]:
        """Return the keys that the case leaves to a trained policy, so that it has no single value for them."""
        if not (self.method_is_open and any(getattr(table, "trained", None) for _, table in policies)):
            return set()
        return {"method", "history_days", "training_days"} - self.model_fields_set

    def with_method(self, method: str) -> Self:
        """Return these keys with another method, and with its defaults for those that the case does not set."""
        return self.model_validate({key: getattr(self, key) for key in self.model_fields_set} | {"method": method})


PRICE_FORECAST_KEYS = " ".join(f"forecast.{key}" for key in PriceForecastKeys.model_fields)
"""Their dotted names, as the rules on unused keys take them."""


class ForecastSettings(PriceForecastKeys):
    """The keys of a system whose paper has the lasso."""

    method: Literal["lasso", "adaptive", "ensemble"] = "lasso"
    """The price forecast: the paper's "lasso", the quick "adaptive", or the most accurate, "ensemble"."""
    history_days: HistoryDays = 7
    """The days of past prices that the lasso forecast depends on."""


def price_model(learned: Arrays, prefix: str = "") -> PriceModel:
    """Return the lasso among a policy's arrays."""
    try:
        return PriceModel(**{field.name: learned[prefix + field.name] for field in fields(PriceModel)})
    except KeyError as error:
        raise InputError(f"the trained policy lacks its array {error}. Leave out its key trained.") from None
