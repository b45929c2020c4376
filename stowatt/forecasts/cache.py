"""Fits that take seconds are kept on disk, under a hash of all that they depend on."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.stored import cache_folder, load_arrays, save_arrays
from stowatt.errors import InputError
from stowatt.version import __version__


def cached_fit(name: str, method: object, data: Sequence[Floats], fit: Callable[[], Arrays]) -> Arrays:
    """Return `fit()`, or what it gave for the same `data` and a `method` that prints the same."""
    digest = hashlib.sha256(repr((__version__, method, [one.shape for one in data])).encode())
    for one in data:
        digest.update(np.ascontiguousarray(one).data)
    path = cache_folder() / name / f"{digest.hexdigest()}.npz"
    with suppress(InputError):
        return load_arrays(path)[0]
    fitted = fit()
    with suppress(InputError):  # a cache that cannot be written costs only time
        save_arrays(path, fitted, {})
    return fitted
