import ctypes
import os
import sys

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Keep tests out of the user's cache. Parallel test workers share one."""
    base = tmp_path_factory.getbasetemp()
    os.environ["STOWATT_CACHE"] = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")


@pytest.fixture(autouse=True)
def _own_floating_point_mode():
    """Xpress leaves the x87 unit at a lower precision, which would move the last digit of later tests' results."""
    if sys.platform != "linux":
        yield
        return
    libm, mode = ctypes.CDLL("libm.so.6"), ctypes.create_string_buffer(256)
    libm.fegetenv(mode)
    yield
    libm.fesetenv(mode)
