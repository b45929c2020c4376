"""One day of the price-making store to a gap of 0.01 %: `regimes` against `big-m`, both with HiGHS.

    python benchmarks/price_maker.py [CASE]

Each time is that of a whole `solve`: building, solving, the re-clearing check and settlement. Without a case it takes
the first day of the generated example, with four levels.
"""

import sys
from functools import partial

from timing import require_agreement, show, timed

import stowatt

GAP = 1e-4


def main():
    if len(sys.argv) > 1:
        case = stowatt.load_case(sys.argv[1])
    else:
        case = stowatt.load_case("price-maker", {"end": "2025-03-25", "activation.levels": 4})
    results, seconds = {}, {}
    for name, model, gap in (("regimes to 1 %", "regimes", 0.01), ("regimes", "regimes", GAP), ("big-m", "big-m", GAP)):
        results[name], seconds[name] = timed(partial(stowatt.solve, case, model, gap=gap))
        require_agreement(name, results[name].objective, results["regimes to 1 %"].objective, 0.011)
        show(
            f"{name}: profit {results[name].objective:,.2f}, gap {results[name].summary['gap']:.4%}", seconds[name], "s"
        )
    require_agreement("the optimum", results["regimes"].objective, results["big-m"].objective, GAP)
    show("big-m over regimes", seconds["big-m"] / seconds["regimes"], "times")


if __name__ == "__main__":
    main()
