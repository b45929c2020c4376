"""From rows at any instants, in any order, to values on an even grid. Times are seconds since 1970 in UTC."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import BLOCK_HOURS
from stowatt.data.reading.cells import MOST_CELLS, MOST_ROWS
from stowatt.data.reading.zone_advice import ZoneAdvice
from stowatt.data.reading.zones import Flags, clock_text
from stowatt.errors import InputError

_HOUR = 3600
_LONGEST_EDGE_GAP = 3 * _HOUR
_SHOWN_CONFLICTS = 5
_LEAST_BETWEEN_CLOCK_CHANGES = 28 * 24 * _HOUR


class NoValuesError(InputError):
    """Every value of the chosen columns is missing."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each row begins."""

    numbers: Integers
    """The rows as a user counts them."""
    instants: Integers
    stated_lengths: Integers | None
    skipped: Flags
    """The row's clock time does not exist in the zone."""
    unordered: Flags
    """The row lies in the repeated autumn hour, and the order of the rows does not say in which pass."""
    zone: str
    zone_advice: ZoneAdvice | None = None
    """For stamps without an offset, which a wrong zone may have misplaced."""

    @cached_property
    def order(self) -> Integers:
        """The rows that exist, from the earliest to the latest."""
        existing = np.flatnonzero(~self.skipped)
        return existing[np.argsort(self.instants[existing], kind="stable")]

    @cached_property
    def lengths(self) -> Integers:
        """The seconds that each row lasts."""
        if self.stated_lengths is not None:
            return self.stated_lengths
        instants = self.instants[self.order]
        is_new = np.diff(instants, prepend=instants[0] - 1) > 0
        lengths = np.full(len(self.instants), _HOUR)
        lengths[self.order] = _inferred_lengths(instants[is_new])[np.cumsum(is_new) - 1]
        return lengths


@dataclass(frozen=True, eq=False)
class Grid:
    start: int
    step: int
    values: Floats
    numbers: Integers
    """The row of each step, or 0."""


def usual_step(instants: Integers) -> int:
    distances = np.diff(np.sort(instants))
    found, counts = np.unique(distances[distances > 0], return_counts=True)
    return int(found[counts.argmax()]) if len(found) else _HOUR


def lengths_before(ends: Integers) -> Integers:
    """Return the seconds of rows whose stamps mark their ends."""
    backwards, places = np.unique(-ends, return_inverse=True)
    return _inferred_lengths(backwards)[places]


def _inferred_lengths(instants: Integers) -> Integers:
    """Return the file's step for each row, or a longer one in a stretch of hours or half-hours."""
    distances = np.diff(instants)
    if not len(distances):
        raise InputError("it has only one time, which tells no step. Add more rows.")
    if (distances == distances[0]).all():
        steps = distances[:1]
    else:
        # A stray stamp makes two odd distances. It takes three alike to make a step.
        steady = distances[2:][(distances[2:] == distances[1:-1]) & (distances[2:] == distances[:-2])]
        steps = np.unique(np.append(steady, usual_step(instants) if len(steady) else distances.min()))
    if _HOUR % steps[0]:
        return _block_lengths(instants, distances)
    lengths = np.full(len(instants), steps[0])
    for longer in (step for step in (900, 1800, _HOUR) if step > steps[0] and step % steps[0] == 0):
        edges = np.flatnonzero(np.diff((distances % longer == 0) & (instants[:-1] % 900 == 0), prepend=0, append=0))
        for first, stop in edges.reshape(-1, 2)[np.diff(edges)[::2] > 1]:
            exact = np.count_nonzero(distances[first:stop] == longer)
            at_edge = first == 0 or stop == len(distances)
            if exact > (stop - first) / 2 and (at_edge or exact * longer >= 22 * _HOUR):
                lengths[first : stop + (stop == len(distances))] = longer
    return lengths


def _block_lengths(instants: Integers, distances: Integers) -> Integers:
    """Return the seconds of blocks of whole hours, which are an hour shorter or longer when the clocks change."""
    block = usual_step(instants)
    odd = np.flatnonzero(distances % block)
    if (
        len(distances) < 2
        or block not in [hours * _HOUR for hours in BLOCK_HOURS]
        or not np.isin(distances[odd] % block, (_HOUR, block - _HOUR)).all()
        or (distances < block - _HOUR).any()
        or (np.diff(instants[odd]) < _LEAST_BETWEEN_CLOCK_CHANGES).any()
    ):
        raise InputError(
            f"its rows are {distances.min() / 60:g} minutes apart, or more. Give it a step that divides an hour, such "
            "as 15min, or three or more even blocks of hours, such as six a day."
        )
    # Before a missing row, a block gets the least that it can have lasted.
    least = np.where(distances % block == block - _HOUR, block - _HOUR, block)
    return np.append(np.where(distances <= block + _HOUR, distances, least), block)


def on_grid(timeline: Timeline, values: Floats, advice: Callable[[int, int], str | None]) -> Grid:
    """Spread rows of values over steps. `advice` may know a remedy for two rows, by their places, that conflict."""
    present = np.asarray(~np.isnan(values).all(axis=1))
    _check_clock_changes(timeline, values, present)
    order = timeline.order
    lengths, instants = timeline.lengths[order], timeline.instants[order]
    first, last = _filled_stretch(instants, present[order])
    step = int(np.gcd.reduce(lengths, initial=_HOUR))
    _check_alignment(timeline, instants % step, step)
    order, instants, repeats = order[first : last + 1], instants[first : last + 1], lengths[first : last + 1] // step
    slots = (instants - instants[0]) // step
    _check_extent(timeline.numbers[order], slots, int((slots + repeats).max()), values.shape[1])
    if repeats.max() > 1:
        slots = np.repeat(slots - np.cumsum(repeats) + repeats, repeats) + np.arange(repeats.sum())
        by_slot = np.argsort(slots, kind="stable")
        order, slots = np.repeat(order, repeats)[by_slot], slots[by_slot]
    start = int(instants[0])
    if len(order) == len(values) == slots[-1] + 1 and (order == slots).all():
        return Grid(start, step, values, timeline.numbers)
    numbers, grid = np.zeros(slots[-1] + 1, np.int64), np.full((slots[-1] + 1, values.shape[1]), np.nan)
    heads = np.flatnonzero(np.diff(slots, prepend=-1))
    numbers[slots[heads]] = timeline.numbers[order[heads]]
    ordered = values[order]
    if len(heads) == len(slots):
        grid[slots] = ordered
        return Grid(start, step, grid, numbers)
    grid[slots[heads]] = highest = np.fmax.reduceat(ordered, heads)
    differs = np.fmin.reduceat(ordered, heads) < highest
    if differs.any():
        stops, conflicts = np.append(heads[1:], len(slots)), np.flatnonzero(differs.any(axis=1))
        pairs = []
        for index in conflicts[:_SHOWN_CONFLICTS]:
            rivals = ordered[heads[index] : stops[index], differs[index].argmax()]
            one, other = sorted(order[heads[index] + np.array([np.nanargmin(rivals), np.nanargmax(rivals)])])
            pairs.append((int(one), int(other), start + step * int(slots[heads[index]])))
        remedy = _conflict_remedy(timeline, advice(*pairs[0][:2]), (stops - heads)[conflicts], len(heads), step)
        raise _conflict(timeline, pairs, len(conflicts), remedy)
    return Grid(start, step, grid, numbers)


def _filled_stretch(instants: Integers, present: Flags) -> tuple[int, int]:
    """Return the first and last row to keep. A few blanks at an end are a gap, and many are time without data."""
    first, last = np.flatnonzero(present)[[0, -1]].tolist()
    return (
        first if instants[first] - instants[0] > _LONGEST_EDGE_GAP else 0,
        last if instants[-1] - instants[last] > _LONGEST_EDGE_GAP else len(instants) - 1,
    )


def _check_clock_changes(timeline: Timeline, values: Floats, present: Flags) -> None:
    if not present.any():
        raise NoValuesError("the chosen column has no values. Choose another column, or download the data again.")
    if (impossible := timeline.skipped & present).any():
        place = impossible.argmax()
        remedy = timeline.zone_advice and timeline.zone_advice.for_skipped_hour(int(timeline.instants[place]))
        raise InputError(
            f"row {timeline.numbers[place]} has a value for {clock_text(timeline.instants[place])}, which the clocks "
            f"skip in {timeline.zone}. {remedy}"
        )
    unordered = np.flatnonzero(timeline.unordered)
    for place in unordered:
        twins = unordered[timeline.instants[unordered] == timeline.instants[place] + _HOUR]
        if len(twins) and not np.array_equal(values[place], values[twins[0]], equal_nan=True):
            raise InputError(
                f"rows {timeline.numbers[place]} and {timeline.numbers[twins[0]]} lie in the hour that the clocks "
                "repeat, and the rows are not in order of time. Sort them, or add the offset from UTC to the stamps."
            )


def _check_alignment(timeline: Timeline, phases: Integers, step: int) -> None:
    if (phases != phases[0]).any():
        strays = timeline.numbers[timeline.order[phases != np.bincount(phases).argmax()]]
        raise InputError(
            f"{len(strays)} row(s), the first being row {strays.min()}, fall between the steps of {step / 60:g} "
            "minutes that the others keep. Mend their stamps or, if they are shorter steps, give every row its end "
            "in a column named 'End'."
        )


def _check_extent(numbers: Integers, slots: Integers, steps: int, columns: int) -> None:
    if steps > MOST_ROWS or steps * columns > min(max(100 * len(slots) * columns, MOST_ROWS), MOST_CELLS):
        leap = int(np.diff(slots, append=slots[-1]).argmax())
        raise InputError(
            f"its times span {steps:,} steps, which is too many. The longest leap in time comes after row "
            f"{numbers[leap]}. Mend a mistyped date there, or split the file."
        )


def _conflict(timeline: Timeline, pairs: list[tuple[int, int, int]], count: int, remedy: str) -> InputError:
    shown = "; ".join(
        f"rows {timeline.numbers[one]} and {timeline.numbers[other]} at {clock_text(instant)} UTC"
        for one, other, instant in pairs
    )
    more = f", and {count - len(pairs):,} more" if count > len(pairs) else ""
    return InputError(f"it has two different values for one time: {shown}{more}. {remedy}")


def _conflict_remedy(timeline: Timeline, by_label: str | None, rivals: Integers, steps: int, step: int) -> str:
    """`rivals` counts the rows of each step that has different values."""
    if len(rivals) > max(steps / 2, 2):
        shorter = step // 60 // int(np.median(rivals))
        as_steps = f" If they are steps of {shorter} minutes, write the minutes in their stamps."
        return by_label or (
            f"Most times have {np.median(rivals):g} rows.{as_steps * (shorter in (5, 10, 15, 30))} If they are "
            "different series, add a column that names the series, and choose one with area."
        )
    by_zone = timeline.zone_advice and timeline.zone_advice.for_repeated_hour()
    return by_zone or by_label or "Mend their stamps, or delete one row of each pair."
