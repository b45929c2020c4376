"""The lasso price forecast's settings and stored form, for the policies of any system that use it."""

from dataclasses import fields
from typing import Annotated

from stowatt.data.arrays import Arrays
from stowatt.data.sections import Section, within
from stowatt.errors import InputError
from stowatt.forecasts.prices import PriceModel

HistoryDays = Annotated[int, within(1, 28)]


class ForecastSettings(Section):
    history_days: HistoryDays = 7
    """The days of past prices that the lasso forecast depends on."""
    training_days: Annotated[int, within(7, 3660)] = 365
    """The days that the forecast is fitted on, or as many as there are."""


def price_model(learned: Arrays, prefix: str = "") -> PriceModel:
    """Return the model among a policy's arrays."""
    try:
        return PriceModel(**{field.name: learned[prefix + field.name] for field in fields(PriceModel)})
    except KeyError as error:
        raise InputError(f"the trained policy lacks its array {error}. Leave out its key trained.") from None
