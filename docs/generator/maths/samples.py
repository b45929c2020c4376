"""The indices that are open while a rule is read, with sample values at which to try an expression."""

from collections.abc import Container, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from docs.generator.maths.source import UNKNOWN, Code
from docs.generator.maths.terms import Index, Point

MOST_POINTS = 40


@dataclass(frozen=True)
class Samples:
    indices: tuple[Index, ...] = ()
    points: tuple[Point, ...] = ({},)

    def opened(self, letters: list[str], members: Code) -> "Samples":
        """Return these samples with further indices, which run through a set. A letter in use gets a prime."""
        own: list[Index] = []
        for letter in letters:
            while any(index.letter == letter for index in (*self.indices, *own)):
                letter += "'"
            own.append(Index(letter))
        points = []
        for point in self.points:
            with suppress(Exception):  # the set may lie in a branch that is not taken at this point
                for member in members.run(point):
                    points.append(point | dict(zip(own, member if len(own) > 1 else [member], strict=True)))
        if (stride := len(points) / MOST_POINTS) > 1:
            points = [points[int(place * stride)] for place in range(MOST_POINTS)]
        return Samples((*self.indices, *own), tuple(points))

    def values(self, code: Code) -> Iterator[Any]:
        for point in reversed(self.points) if code.indices else [{}]:
            with suppress(Exception):  # as for `level[t - 1]` in the first step
                yield code.run(point)

    def peek(self, code: Code) -> Any:
        """Return a value that an expression takes, to learn what kind of thing it is."""
        return next(self.values(code), UNKNOWN)

    def dimension(self, members: Code) -> int:
        first = next((member for values in self.values(members) for member in values), None)
        return len(first) if isinstance(first, tuple) else 1

    def in_order(self, indices: Container[Index]) -> list[Index]:
        return [index for index in self.indices if index in indices]
