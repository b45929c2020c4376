"""Cuts for the upward slices. They remove no solution, and tighten the relaxation a great deal.

A pattern is a run of slices that a mode sells in, with its energy in or out of the money. A line that is at or under
the ceilings at both ends of the run passes under others by a known least amount, which is lost as a discount.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import pyomo.environ as pyo

from stowatt.data.arrays import Floats
from stowatt.models.algebra import Block, Expression, Relation
from stowatt.models.price_maker.regimes.choice import free_energy, slice_sales
from stowatt.models.price_maker.regimes.search import Regime
from stowatt.plants.price_maker.auction import Hour
from stowatt.plants.price_maker.parameters import MODES, Plant

SMALLEST_DISCOUNT = 1e-7


@dataclass(frozen=True)
class Pattern:
    run: range
    out_of_money: bool
    discount: list[float]
    """By upward slice, the least discount that the pattern forces."""


def patterns_of(hour: Hour, regime: Regime, mode: str) -> list[Pattern]:
    """Return a mode's patterns in a regime, less those for which another allows as much at no greater discount."""
    cap = hour.market.bid_cap_per_mwh
    in_money = (0, min(cap, regime.price + regime.width)) if mode == "discharge" else (regime.price, cap)
    runs = [range(first, last + 1) for first, last in combinations_with_replacement(range(hour.levels), 2)]
    runs.sort(key=len, reverse=True)
    listed = [(run, is_out) for run in [*runs, range(0)] for is_out in (False, True)]
    slope, ceilings = hour.slope[0], regime.ceilings[:, : hour.levels]
    discounts = np.array([_forced_discount(slope, ceilings, run, (0, cap) if out else in_money) for run, out in listed])
    # A pattern beats another if it is at most as large in each of these.
    demands = np.hstack([[[out, *(k not in run for k in range(hour.levels))] for run, out in listed], discounts])
    beaten = np.triu((demands[:, None] <= demands).all(axis=-1), 1).any(axis=0)
    return [Pattern(*listed[n], discounts[n].tolist()) for n in np.flatnonzero(~beaten)]


def _forced_discount(slope: Floats, ceilings: Floats, run: range, bid_range: tuple[float, float]) -> Floats:
    """Return the least discount by slice, from lines that the mode's own cannot pass above."""
    if not run:
        return np.zeros_like(slope)
    first, last = run[0], run[-1]
    lines = [
        ceilings[:, [k]] + np.where(slope > slope[k], bid_range[1], bid_range[0]) * (slope - slope[k])
        for k in (first, last)
    ]
    if slope[first] > slope[last]:
        along = (slope - slope[last]) / (slope[first] - slope[last])
        chord = along * ceilings[:, [first]] + (1 - along) * ceilings[:, [last]]
        lines.append(np.where((along >= 0) & (along <= 1), chord, np.inf))
    discount = (ceilings - np.array(lines)).min(axis=1).max(axis=0)
    return np.where(discount < SMALLEST_DISCOUNT, 0.0, discount)


def add_pattern_cuts(b: Block, plant: Plant, hour: Hour, regimes: list[Regime]) -> None:
    width_mw = float(hour.width_mw[0, 0])
    max_mw = dict(zip(MODES, plant.max_mw.tolist(), strict=True))
    own = {(r, j): dict(enumerate(patterns_of(hour, regimes[r], j))) for r in b.regimes for j in MODES}
    every = {(r, j, n): pattern for (r, j), patterns in own.items() for n, pattern in patterns.items()}

    b.patterns = pyo.Set(initialize=list(every), doc="by regime and mode")
    b.pattern_slices = pyo.Set(initialize=[(*key, k) for key, pattern in every.items() for k in pattern.run], dimen=4)
    # Binary shares would be exact too, but branching on them is slower.
    b.share = pyo.Var(b.patterns, within=pyo.NonNegativeReals, doc="weight of a pattern")
    b.sold_by = pyo.Var(b.pattern_slices, within=pyo.NonNegativeReals, doc="reserve under a pattern, MW")

    def of_mode(j: str) -> list[tuple[Pattern, Expression]]:
        return [(pattern, b.share[key]) for key, pattern in every.items() if key[1] == j]

    @b.Constraint(b.regimes, MODES)
    def one_pattern(b: Block, r: int, j: str) -> Relation:
        """In the chosen regime, each mode follows a pattern."""
        return sum(b.share[r, j, n] for n in own[r, j]) == b.chosen[r]

    @b.Constraint(b.pattern_slices)
    def pattern_within_slice(b: Block, r: int, j: str, n: int, k: int) -> Relation:
        """Only a pattern that is followed sells."""
        return b.sold_by[r, j, n, k] <= width_mw * b.share[r, j, n]

    @b.Constraint(b.regimes, MODES, b.up)
    def sold_by_patterns(b: Block, r: int, j: str, k: int) -> Relation:
        """A mode sells only within its pattern's run."""
        return b.sold_in[r, j, k] == sum(b.sold_by[r, j, n, k] for n, one in own[r, j].items() if k in one.run)

    @b.Constraint(b.regimes, MODES, b.up)
    def pattern_fills(b: Block, r: int, j: str, k: int) -> Relation:
        """The store fills each slice on which a pattern forces a discount."""
        shares = [b.share[r, j, n] for n, one in own[r, j].items() if one.discount[k]]
        return slice_sales(b, r, k) >= width_mw * sum(shares) if shares else pyo.Constraint.Skip

    @b.Constraint(b.regimes, MODES)
    def pattern_energy(b: Block, r: int, j: str) -> Relation:
        """Only a pattern in the money has energy beyond what backs reserve, within the power that is left."""
        in_money = {n: one for n, one in own[r, j].items() if not one.out_of_money}
        left = (max_mw[j] * b.share[r, j, n] - sum(b.sold_by[r, j, n, k] for k in in_money[n].run) for n in in_money)
        return free_energy(b, r, j) <= sum(left)

    @b.Constraint(MODES, b.up)
    def pattern_discount(b: Block, j: str, k: int) -> Relation:
        """A slice's discount is at least what either mode's pattern forces."""
        return b.discount[k] >= sum(one.discount[k] * share for one, share in of_mode(j) if one.discount[k])

    @b.Constraint(b.up)
    def pattern_loss(b: Block, k: int) -> Relation:
        """That discount is lost on all that both modes sell in the slice."""
        lost = [one.discount[k] * b.sold_by[*key, k] for key, one in every.items() if k in one.run and one.discount[k]]
        return width_mw * b.discount[k] >= sum(lost) if lost else pyo.Constraint.Skip

    @b.Constraint(MODES, b.up)
    def pattern_marginal(b: Block, j: str, k: int) -> Relation:
        """A mode need be marginal only within its pattern's run."""
        return b.marginal[j, k] <= sum(share for one, share in of_mode(j) if k in one.run)

    @b.Constraint(MODES)
    def pattern_out_of_money(b: Block, j: str) -> Relation:
        """A mode is out of the money if its pattern is."""
        return b.out_of_money[j] >= sum(share for one, share in of_mode(j) if one.out_of_money)
