"""Names for the steps of a day: 7, H7, Hour 3B, H7Q2, 06:00, 06-07, or a block such as NEGPOS_04_08."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.reading.cells import Texts, distinct
from stowatt.data.reading.stamps import Stamps, holds_clock

_HOUR_WORD = r"h|he|hr|hour(?:[ _]?ending)?|stunde|std|uur|heure|hora|ora|godzina"
_NUMBERED = re.compile(
    rf"""(?:(?P<hour>{_HOUR_WORD})|(?P<quarter>qh?|pte|isp)|p|period[eo]?|sp|hh|interval|(?P<side>pos|neg|negpos)(?=_))?
    [ _.]*(?P<number>\d{{1,4}})(?:\.0)?[ ]?(?:[abx*]|\(?dst\)?)?(?:[ _-]*q(?P<part>[1-4]))?""",
    re.IGNORECASE | re.VERBOSE,
)
_BLOCK = re.compile(r"(?:(?P<side>[^\W\d_]+)[_ ])?(?P<start>[01]\d|2[0-3])(?(side)[_-]|_)(?P<end>[01]\d|2[0-4])")
_SECOND_PASS = re.compile(r"(?<=\d) ?[ab*](?=\s*(?:$|[-:\u2013]))", re.IGNORECASE)


@dataclass(frozen=True)
class StepName:
    kind: Literal["period", "hour", "quarter hour", "time"]
    """What a column of such steps would be called. A period is a number that does not say of what."""
    text: str
    """The step's number, or its time of day."""
    side: str = ""
    """The direction of a reserve product, such as POS."""


@lru_cache(maxsize=4096)
def step_name(text: str) -> StepName | None:
    """Read a step's name. The mark of a repeated hour is dropped, since the order of the steps tells the same."""
    text = text.strip()
    if len(text) > 40:
        return None
    if match := _BLOCK.fullmatch(text):
        return StepName("time", f"{match['start']}:00 - {match['end']}:00", match["side"] or "")
    if match := _NUMBERED.fullmatch(text):
        number = int(match["number"])
        if match["part"]:
            return StepName("quarter hour", str(4 * number - 4 + int(match["part"]))) if number else None
        if match["quarter"] or match["side"]:
            return StepName("quarter hour", str(number), match["side"] or "")
        return StepName("hour" if match["hour"] else "period", str(number))
    clock = _SECOND_PASS.sub("", text)
    return StepName("time", clock) if holds_clock(clock) else None


def step_numbers(texts: Texts) -> Floats:
    """Return the number in each name of a step, or NaN."""
    places, found = distinct(texts)
    steps = map(step_name, found)
    numbers: Floats = np.array([int(one.text) if one and one.kind != "time" else np.nan for one in steps], float)[
        places
    ]
    return numbers


def block_edges(texts: Texts) -> tuple[Stamps, Stamps]:
    """Return the clock at the start and the end of each named block."""
    places, found = distinct(texts)
    starts, ends = Stamps.blank(len(found)), Stamps.blank(len(found))
    for place, text in enumerate(found):
        if match := _BLOCK.fullmatch(text.strip()):
            starts.clock[place], ends.clock[place] = 3600 * int(match["start"]), 3600 * int(match["end"])
    return starts[places], ends[places]
