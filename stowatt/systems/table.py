"""The one table that names the systems."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from stowatt.errors import InputError, suggest

if TYPE_CHECKING:
    from stowatt.cases.case import Case
    from stowatt.systems.system import System


class Entry(NamedTuple):
    module: str
    """The system's module name in every layer."""
    class_name: str
    """Its class in `systems.<module>.system`."""
    shares_study_with: str | None = None
    """Another system whose study takes this one's cases, and the other way round."""


SYSTEMS = {
    "pumped-hydro": Entry("pumped_hydro", "PumpedHydroSystem"),
    "battery": Entry("battery", "BatterySystem", shares_study_with="pumped-hydro"),
    "price-maker": Entry("price_maker", "PriceMakerSystem"),
    "battery-pool": Entry("battery_pool", "BatteryPoolSystem"),
    "seasonal-heat": Entry("seasonal_heat", "SeasonalHeatSystem"),
    "district-heat": Entry("district_heat", "DistrictHeatSystem"),
}


def entry(name: object) -> Entry:
    if not isinstance(name, str) or name not in SYSTEMS:
        raise InputError(f"unknown system '{name}'. {suggest(str(name), SYSTEMS)}")
    return SYSTEMS[name]


def system_class(name: object) -> "type[System[Any]]":
    module, class_name, _ = entry(name)
    found: type[System[Any]] = getattr(import_module(f"stowatt.systems.{module}.system"), class_name)
    return found


def system_of(case: "Case[Any]") -> "System[Any]":
    return system_class(case.settings.system)(case)
