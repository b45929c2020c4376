"""The optimum of one battery by dynamic programming, with no grid and no solver.

The value of a level is continuous and piecewise linear, though not concave. It is kept as its corners, over the levels
from which the later steps are feasible. From any level, the best move is to one of these corners, to a power limit, to
standing still, or to the baseline, because the objective is linear between those.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from stowatt.data.arrays import Floats

TOLERANCE = 1e-11
"""Values that differ by less than this share of a value function's range count as equal."""
LEVEL_TOLERANCE = 1e-9
"""The share of the largest level by which rounding may miss a bound."""
MOVES = 4

Corners = tuple[Floats, Floats]
"""A value function: rising levels, and their values less a constant. It is empty if no level is feasible."""


class Step(NamedTuple):
    """One battery in one step, in any one unit of energy. A move is a change of the level."""

    lowest_level: float
    highest_level: float
    """Both bound the level after the step."""
    kept: float
    """The share of the level that self-discharge leaves before the move."""
    charge_efficiency: float
    discharge_efficiency: float
    lowest_move: float
    highest_move: float
    """With a baseline, both may have its sign. The battery must then move so far, or until it is full or empty."""
    buying_price: float
    selling_price: float
    baseline_move: float
    """What a home would do by itself. Only a departure from it is traded."""
    tariff: float
    """The price of the baseline's energy."""


def step_table(**columns: ArrayLike) -> Floats:
    """Return a row for each step from the fields of `Step`, each a number or an array. The baseline is optional."""
    columns = {"baseline_move": 0.0, "tariff": 0.0} | columns
    return np.column_stack(np.broadcast_arrays(*(columns[name] for name in Step._fields))).astype(np.float64)


def best_trades(steps: Floats, level: float, ending: Corners) -> tuple[Floats, Floats, float] | None:
    """Return the energy bought in each step, the levels and the earnings, or None if no schedule is feasible."""
    bought, levels, earned = _best_trades(steps, float(level), *_as_floats(ending))
    return None if np.isnan(earned) else (bought, levels, earned)


def values_before(steps: Floats, ending: Corners, lowest_level: float, highest_level: float) -> Corners:
    """Return the value function before the steps, given the one after them."""
    corners: Corners = _first_values(steps, *_as_floats(ending), float(lowest_level), float(highest_level))
    return corners


def _as_floats(corners: Corners) -> Corners:
    # Other types would make numba compile the kernels again.
    return np.array(corners[0], np.float64), np.array(corners[1], np.float64)


@njit(cache=True)  # type: ignore[untyped-decorator]
def _step(row: Floats) -> Step:
    return Step(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9], row[10])


@njit(cache=True)  # type: ignore[untyped-decorator]
def _backward(steps: Floats, levels: Floats, values: Floats) -> list[Corners]:
    """Return the value function after each step, the last step's first."""
    after = [_between(levels, values, steps[-1, 0], steps[-1, 1])]
    for index in range(len(steps) - 1, 0, -1):
        levels, values = after[-1]
        after.append(_one_step_back(_step(steps[index]), levels, values, steps[index - 1, 0], steps[index - 1, 1]))
    return after


@njit(cache=True)  # type: ignore[untyped-decorator]
def _first_values(steps: Floats, levels: Floats, values: Floats, lowest: float, highest: float) -> Corners:
    levels, values = _backward(steps, levels, values)[-1]
    return _one_step_back(_step(steps[0]), levels, values, lowest, highest)  # type: ignore[no-any-return]


@njit(cache=True)  # type: ignore[untyped-decorator]
def _best_trades(steps: Floats, level: float, levels: Floats, values: Floats) -> tuple[Floats, Floats, float]:
    after = _backward(steps, levels, values)
    bought, reached, total = np.zeros(len(steps)), np.zeros(len(steps)), 0.0
    if not len(_one_step_back(_step(steps[0]), after[-1][0], after[-1][1], level, level)[0]):
        return bought, reached, np.nan
    for index in range(len(steps)):
        step = _step(steps[index])
        levels, values = after.pop()
        level, bought[index], earned = _best_move(step, step.kept * level, levels, values)
        reached[index] = level
        total += earned
    return bought, reached, total


@njit(cache=True)  # type: ignore[untyped-decorator]
def _reached(step: Step, level: float, move: int, levels: Floats) -> float:
    """Return the level after one of the `MOVES` that need no corner. The baseline is the first."""
    least = min(max(0.0, step.lowest_move), step.highest_move)
    change = (step.baseline_move, least, step.lowest_move, step.highest_move)[move]
    return float(min(max(level + change, levels[0]), levels[-1]))


@njit(cache=True)  # type: ignore[untyped-decorator]
def _trade(step: Step, level: float, target: float) -> tuple[float, float]:
    """Return the energy bought to get from one level to another, and what the step then earns."""
    change, own = target - level, 0.0
    if step.baseline_move:
        own = min(max(level + step.baseline_move, step.lowest_level), step.highest_level) - level
    baseline = own / step.charge_efficiency if own > 0 else own * step.discharge_efficiency
    bought = (change / step.charge_efficiency if change > 0 else change * step.discharge_efficiency) - baseline
    price = step.buying_price if bought > 0 else step.selling_price
    return bought, -price * bought - step.tariff * baseline


@njit(cache=True)  # type: ignore[untyped-decorator]
def _value_at(level: float, levels: Floats, values: Floats) -> float:
    low, high = 0, len(levels) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if levels[middle] <= level else (low, middle)
    if levels[high] == levels[low]:
        return float(values[low])
    return float(values[low] + (values[high] - values[low]) * (level - levels[low]) / (levels[high] - levels[low]))


@njit(cache=True)  # type: ignore[untyped-decorator]
def _best_move(step: Step, level: float, levels: Floats, values: Floats) -> tuple[float, float, float]:
    """Return the best next level, the energy bought and the earnings. Among equals, the baseline comes first."""
    best, chosen, margin = -np.inf, level, _margin(values)
    for option in range(MOVES + len(levels)):
        target = _reached(step, level, option, levels) if option < MOVES else levels[option - MOVES]
        if option < MOVES or step.lowest_move <= target - level <= step.highest_move:
            total = _trade(step, level, target)[1] + _value_at(target, levels, values)
            if total > best + margin:
                best, chosen = total, target
    bought, earned = _trade(step, level, chosen)
    return chosen, bought, earned


@njit(cache=True)  # type: ignore[untyped-decorator]
def _margin(values: Floats) -> float:
    largest = 1e-6
    for value in values:
        largest = max(largest, abs(value))
    return TOLERANCE * largest


@njit(cache=True)  # type: ignore[untyped-decorator]
def _one_step_back(step: Step, levels: Floats, values: Floats, lowest: float, highest: float) -> Corners:
    """Return the value function one step earlier, where the level lies from `lowest` to `highest`."""
    if not len(levels):
        return levels, values
    buying, selling = step.buying_price / step.charge_efficiency, step.selling_price * step.discharge_efficiency
    if not step.baseline_move and buying >= selling and _is_concave(levels, values):
        xs, ys = _shifted(step, buying, selling, levels, values)
    else:
        xs, ys = _envelope(step, levels, values, step.kept * lowest, step.kept * highest)
    for point in range(len(xs)):
        xs[point] /= step.kept
    xs, ys = _between(xs, ys, lowest, highest)
    return _corners(xs, ys, _margin(values))  # type: ignore[no-any-return]


@njit(cache=True)  # type: ignore[untyped-decorator]
def _is_concave(levels: Floats, values: Floats) -> bool:
    for k in range(1, len(levels) - 1):
        if (values[k] - values[k - 1]) * (levels[k + 1] - levels[k]) < (values[k + 1] - values[k]) * (
            levels[k] - levels[k - 1]
        ):
            return False
    return True


@njit(cache=True)  # type: ignore[untyped-decorator]
def _shifted(step: Step, buying: float, selling: float, levels: Floats, values: Floats) -> Corners:
    """Step back from a concave value: it pays to charge below one corner, and to discharge above another."""
    fill_to = drain_to = 0
    for k in range(1, len(levels)):
        rise, run = values[k] - values[k - 1], levels[k] - levels[k - 1]
        fill_to = k if rise > buying * run else fill_to
        drain_to = k if rise > selling * run else drain_to
    xs, ys = np.empty(len(levels) + 2), np.empty(len(levels) + 2)
    for k in range(len(levels)):
        if k <= fill_to:
            xs[k], ys[k] = levels[k] - step.highest_move, values[k] - buying * step.highest_move
        if fill_to <= k <= drain_to:
            xs[k + 1], ys[k + 1] = levels[k], values[k]
        if drain_to <= k:
            xs[k + 2], ys[k + 2] = levels[k] - step.lowest_move, values[k] - selling * step.lowest_move
    return xs, ys


@njit(cache=True)  # type: ignore[untyped-decorator]
def _envelope(step: Step, levels: Floats, values: Floats, lowest: float, highest: float) -> Corners:
    """Step back from any value: take the best of all options, at the levels that cover `lowest` to `highest`."""
    at_left, at_right = np.empty(MOVES + len(levels)), np.empty(MOVES + len(levels))
    moves, passed = (step.baseline_move, 0.0, step.lowest_move, step.highest_move), np.zeros(MOVES, np.int64)
    left = min(max(levels[0] - max(step.highest_move, 0.0), lowest), levels[-1] - min(step.lowest_move, 0.0))
    xs, ys = [left], [0.0]
    while left < highest:
        # Up to the next level from which a move hits a corner, each option's value is linear.
        right = np.inf
        for move in range(MOVES):
            while passed[move] < len(levels) and levels[passed[move]] - moves[move] <= left:
                passed[move] += 1
            if passed[move] < len(levels):
                right = min(right, levels[passed[move]] - moves[move])
        if right == np.inf:
            break
        right = min(right, highest)
        count = _options(step, left, right, levels, values, passed[2], passed[3], at_left, at_right)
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
    return np.array(xs), np.array(ys)


@njit(cache=True)  # type: ignore[untyped-decorator]
def _options(
    step: Step,
    left: float,
    right: float,
    levels: Floats,
    values: Floats,
    first: int,
    stop: int,
    at_left: Floats,
    at_right: Floats,
) -> int:
    """Write each option's value at both ends of a stretch of levels, which reaches the corners `first` to `stop`."""
    for move in range(MOVES):
        from_left, from_right = _reached(step, left, move, levels), _reached(step, right, move, levels)
        at_left[move] = _trade(step, left, from_left)[1] + _value_at(from_left, levels, values)
        at_right[move] = _trade(step, right, from_right)[1] + _value_at(from_right, levels, values)
    for corner in range(first, stop):
        at_left[MOVES + corner - first] = _trade(step, left, levels[corner])[1] + values[corner]
        at_right[MOVES + corner - first] = _trade(step, right, levels[corner])[1] + values[corner]
    return MOVES + stop - first


@njit(cache=True)  # type: ignore[untyped-decorator]
def _between(levels: Floats, values: Floats, lowest: float, highest: float) -> Corners:
    """Return the part of a value function from `lowest` to `highest`."""
    xs, ys, count = np.empty(len(levels) + 2), np.empty(len(levels) + 2), 0
    if len(levels):
        left, right = max(levels[0], lowest), min(levels[-1], highest)
        if left <= right + LEVEL_TOLERANCE * max(abs(levels[0]), abs(levels[-1]), abs(highest)):
            xs[0], count = min(left, highest), 1
            ys[0] = _value_at(min(left, levels[-1]), levels, values)
            for k in range(len(levels)):
                if left < levels[k] < right:
                    xs[count], ys[count], count = levels[k], values[k], count + 1
            if left < right:
                xs[count], ys[count], count = right, _value_at(right, levels, values), count + 1
    return xs[:count], ys[:count]


@njit(cache=True)  # type: ignore[untyped-decorator]
def _corners(xs: Floats, ys: Floats, margin: float) -> Corners:
    """Return the points that do not lie on the line between their neighbours, with the first value as zero."""
    if not len(xs):
        return xs, ys
    levels, values, last = np.empty(len(xs)), np.empty(len(xs)), 0
    levels[0], values[0] = xs[0], 0.0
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
