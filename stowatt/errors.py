"""The errors that reach a user. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class StowattError(Exception):
    """Base of every error that stowatt raises on purpose."""

    exit_status = 2


class InputError(StowattError, ValueError):
    """A case, a file, an option or a policy's decision cannot be used."""


class NoSolutionError(StowattError):
    """A model is infeasible or unbounded, or the solver stopped before it had any solution."""

    exit_status = 3

    def __init__(self, message: str, status: str = "failed", lp_text: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        # Text and not a path, because the model may have failed on a worker with a disk of its own.
        self.lp_text = lp_text


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence with the nearest choice, or with all of them where none is near."""
    names = list(choices)
    nearest = get_close_matches(word, names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There is nothing to choose from here."


def missing_extra(feature: str, extra: str) -> InputError:
    """Return the error for a feature whose optional packages are not installed."""
    return InputError(f"{feature} needs the extra '{extra}'. {install_extra(extra)}.")


def install_extra(extra: str) -> str:
    return f'Install stowatt[{extra}]: in its folder, pip install ".[{extra}]"'
