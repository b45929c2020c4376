"""Each system's numbers on its quick case, so that a change of structure cannot move one unnoticed.

After a change that is meant to move them, `python -m tests.test_pinned SYSTEM` records them again.
"""

import json
import sys
from importlib.metadata import version

import pytest

import stowatt
from tests.support import ROOT, quick, quick_case

PINNED = ROOT / "tests" / "pinned"


def numbers(system):
    case, policies = quick_case(system), quick(system)["policies"]
    found = {"solve": stowatt.solve(case).objective}
    return found | {f"run {name}": total for name, total in stowatt.run(case, policies).totals.items()}


@pytest.mark.parametrize("system", sorted(path.stem for path in (ROOT / "tests" / "quick").glob("*.toml")))
def test_the_numbers_are_the_pinned_ones(system):
    if system == "price-maker" and tuple(map(int, version("highspy").split(".")[:2])) < (1, 16):
        pytest.skip("its MILPs stop at a gap, within which an older HiGHS finds other bids")
    pinned = json.loads((PINNED / f"{system}.json").read_text())
    # The pool's hedging is a local search from a kink, so a library's rounding errors can lead it elsewhere.
    tolerances = {"run lookahead": 1e-3}
    assert numbers(system) == {key: pytest.approx(one, rel=tolerances.get(key, 1e-6)) for key, one in pinned.items()}


if __name__ == "__main__":
    for name in sys.argv[1:]:
        (PINNED / f"{name}.json").write_text(json.dumps(numbers(name), indent=2) + "\n")
