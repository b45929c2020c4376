"""Operate energy storage in electricity markets: solve, backtest and bid with Pyomo models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stowatt.errors import InputError, NoSolutionError, StowattError
from stowatt.version import __version__

if TYPE_CHECKING:
    from stowatt.api import (
        ModelWindow,
        bid,
        build_model,
        export,
        fetch,
        forecast,
        load_case,
        load_result,
        run,
        solve,
        sweep,
    )

__all__ = [
    "InputError",
    "ModelWindow",
    "NoSolutionError",
    "StowattError",
    "__version__",
    "bid",
    "build_model",
    "export",
    "fetch",
    "forecast",
    "load_case",
    "load_result",
    "run",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> Any:
    # Pyomo and pandas take a second to import, which `stowatt --help` must not wait for.
    if name in __all__:
        return getattr(import_module("stowatt.api"), name)
    raise AttributeError(f"module 'stowatt' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
