"""What every benchmark shares: processor time, peak memory, and a line for each figure."""

import resource
import sys
from time import process_time


def timed(work, repeats=1):
    """Return the result of `work` and its least processor seconds, which other load disturbs less than the clock."""
    seconds = []
    for _ in range(repeats):
        began = process_time()
        result = work()
        seconds.append(process_time() - began)
    return result, min(seconds)


def peak_memory_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)


def show(name, value, unit=""):
    print(f"{name:<72}{value:>12,.{0 if abs(value) >= 1000 else 2}f} {unit}", flush=True)


def require_agreement(name, ours, theirs, tolerance):
    """Stop the benchmark if two ways to the same answer differ by more than a relative tolerance."""
    if not abs(ours - theirs) <= tolerance * max(abs(theirs), 1):
        raise SystemExit(f"{name}: {ours} and {theirs} disagree")
