"""Keeps Pyomo from importing most of SciPy, which would double the start-up of a backtest.

Pyomo watches for `import scipy`, as numba does it, and follows that with `scipy.stats`. If SciPy's empty top level is
imported unwatched, Pyomo waits until it needs SciPy itself.
"""

import sys
from importlib import import_module


def import_pyomo_and_scipy() -> None:
    import_module("pyomo.environ")
    finders = sys.meta_path[:]
    sys.meta_path[:] = [one for one in finders if not type(one).__module__.startswith("pyomo.")]
    try:
        import_module("scipy")
    finally:
        sys.meta_path[:] = finders
