"""The optimum of one home's `dispatch` model by dynamic programming, with no grid and no solver.

The value of a level is continuous and piecewise linear, though not concave. It is kept as its corners. From any level,
the best move is to one of these corners, to a power limit, to standing still, or to the baseline, because the
objective is linear between those.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from stowatt.data.arrays import Floats
from stowatt.models.battery_pool.homes import EndValue
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH
from stowatt.plants.battery_pool.settlement import Window

TOLERANCE = 1e-11
"""Values that differ by less than this share of a value function's range count as equal."""
MOVES = 4


class Step(NamedTuple):
    """One home in one step. Moves are changes of the level in kWh, and prices are per kWh."""

    capacity: float
    charge_efficiency: float
    discharge_efficiency: float
    lowest_move: float
    highest_move: float
    baseline_move: float
    buying_price: float
    selling_price: float
    tariff: float


def best_activations(home: Window, ending: EndValue) -> tuple[Floats, float]:
    """Return the activation in each step for a window of one home, and the model's objective."""
    steps = _steps(home)
    target, price = ending.target_kwh.item(), ending.price_per_kwh.item()
    levels = np.unique([0, target, steps[0].capacity])
    after = [(levels, -price * np.maximum(target - levels, 0))]
    for step in steps[:0:-1]:
        after.append(_values_before(step, *after[-1]))

    level, activations, objective = home.level_kwh.item(), [], 0.0
    for step in steps:
        level, activation, earned = _best_move(step, level, *after.pop())
        activations.append(activation)
        objective += earned
    if home.market.make_whole:
        objective += float((home.tariff_per_kwh * home.alone.baseline_kwh).sum())
    return np.array(activations), objective - price * max(target - level, 0)


def _steps(home: Window) -> list[Step]:
    pool, surplus = home.pool, home.surplus_kwh[:, 0]
    lowest = -pool.discharge_max_kw * home.hours / pool.discharge_efficiency
    highest = pool.charge_max_kw * home.hours * pool.charge_efficiency
    wanted = np.where(surplus > 0, surplus * pool.charge_efficiency, surplus / pool.discharge_efficiency)
    columns = np.broadcast_arrays(
        pool.capacity_kwh,
        pool.charge_efficiency,
        pool.discharge_efficiency,
        lowest,
        highest,
        np.clip(wanted, lowest, highest),
        (home.price_per_mwh + pool.charge_fee_per_mwh) / KWH_PER_MWH,
        (home.price_per_mwh - pool.discharge_fee_per_mwh) / KWH_PER_MWH,
        home.tariff_per_kwh[:, 0] * home.market.make_whole,
    )
    return [Step(*row) for row in np.column_stack(columns).tolist()]


@njit(cache=True)  # type: ignore[untyped-decorator]
def _reached(step: Step, level: float, move: int) -> float:
    """Return the level after one of the `MOVES` that need no corner. The baseline is the first."""
    change = (step.baseline_move, 0.0, step.lowest_move, step.highest_move)[move]
    return min(max(level + change, 0.0), step.capacity)


@njit(cache=True)  # type: ignore[untyped-decorator]
def _trade(step: Step, level: float, target: float) -> tuple[float, float]:
    """Return the activation that leads from one level to another, and what the step then earns."""
    change, own = target - level, _reached(step, level, 0) - level
    baseline = own / step.charge_efficiency if own > 0 else own * step.discharge_efficiency
    activation = (change / step.charge_efficiency if change > 0 else change * step.discharge_efficiency) - baseline
    price = step.buying_price if activation > 0 else step.selling_price
    return activation, -price * activation - step.tariff * baseline


@njit(cache=True)  # type: ignore[untyped-decorator]
def _value_at(level: float, levels: Floats, values: Floats) -> float:
    low, high = 0, len(levels) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if levels[middle] <= level else (low, middle)
    return float(values[low] + (values[high] - values[low]) * (level - levels[low]) / (levels[high] - levels[low]))


@njit(cache=True)  # type: ignore[untyped-decorator]
def _best_move(step: Step, level: float, levels: Floats, values: Floats) -> tuple[float, float, float]:
    """Return the best next level, its activation and its earnings. Where it is as good, the home is left alone."""
    best, chosen, margin = -np.inf, level, _margin(values)
    for option in range(MOVES + len(levels)):
        target = _reached(step, level, option) if option < MOVES else levels[option - MOVES]
        if option < MOVES or step.lowest_move <= target - level <= step.highest_move:
            total = _trade(step, level, target)[1] + _value_at(target, levels, values)
            if total > best + margin:
                best, chosen = total, target
    activation, earned = _trade(step, level, chosen)
    return chosen, activation, earned


@njit(cache=True)  # type: ignore[untyped-decorator]
def _margin(values: Floats) -> float:
    largest = 1e-6
    for value in values:
        largest = max(largest, abs(value))
    return TOLERANCE * largest


def _values_before(step: Step, levels: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the corners of the value function one step earlier, less a constant."""
    # Between two levels from which a move hits a corner, each option's value is linear.
    cuts = np.concatenate([levels - move for move in (step.baseline_move, 0, step.lowest_move, step.highest_move)])
    cuts.sort()
    corners: tuple[Floats, Floats] = _envelope(step, cuts, levels, values)
    return corners


@njit(cache=True)  # type: ignore[untyped-decorator]
def _envelope(step: Step, cuts: Floats, levels: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the corners of the best of all options, from level 0 to the capacity."""
    at_left, at_right = np.empty(MOVES + len(levels)), np.empty(MOVES + len(levels))
    xs, ys, left = [0.0], [0.0], 0.0
    for right in cuts:
        if not left < right <= step.capacity:
            continue
        count = _options(step, left, right, levels, values, at_left, at_right)
        top = 0
        for line in range(count):
            top = line if at_left[line] > at_left[top] else top
        ys[-1] = at_left[top]
        while True:
            successor, crossing = top, 1.0
            for line in range(count):
                lead, lag = max(at_left[top] - at_left[line], 0.0), at_right[line] - at_right[top]
                if lag > 0 and lead / (lead + lag) < crossing:
                    successor, crossing = line, lead / (lead + lag)
            xs.append(right if successor == top else min(max(left + crossing * (right - left), xs[-1]), right))
            ys.append(at_left[top] + crossing * (at_right[top] - at_left[top]))
            if successor == top:
                break
            top = successor
        left = right
    return _corners(xs, ys, _margin(values))  # type: ignore[no-any-return]


@njit(cache=True)  # type: ignore[untyped-decorator]
def _options(
    step: Step, left: float, right: float, levels: Floats, values: Floats, at_left: Floats, at_right: Floats
) -> int:
    """Write each option's value at both ends of a stretch of levels, and return the number of options."""
    for move in range(MOVES):
        from_left, from_right = _reached(step, left, move), _reached(step, right, move)
        at_left[move] = _trade(step, left, from_left)[1] + _value_at(from_left, levels, values)
        at_right[move] = _trade(step, right, from_right)[1] + _value_at(from_right, levels, values)
    count = MOVES
    for corner in range(len(levels)):
        if step.lowest_move <= levels[corner] - (left + right) / 2 <= step.highest_move:
            at_left[count] = _trade(step, left, levels[corner])[1] + values[corner]
            at_right[count] = _trade(step, right, levels[corner])[1] + values[corner]
            count += 1
    return count


@njit(cache=True)  # type: ignore[untyped-decorator]
def _corners(xs: list[float], ys: list[float], margin: float) -> tuple[Floats, Floats]:
    """Return the points that do not lie on the line between their neighbours, with the first value as zero."""
    levels, values, last = np.empty(len(xs)), np.empty(len(xs)), 0
    levels[0] = values[0] = 0.0
    for point in range(1, len(xs)):
        x, y = xs[point], ys[point] - ys[0]
        if x == levels[last]:
            continue
        if last:
            share = (levels[last] - levels[last - 1]) / (x - levels[last - 1])
            if abs(values[last - 1] + share * (y - values[last - 1]) - values[last]) <= margin:
                last -= 1
        last += 1
        levels[last], values[last] = x, y
    return levels[: last + 1].copy(), values[: last + 1].copy()
