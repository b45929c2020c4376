"""Which zone to suggest. A zone is named only if it has been tried on the file's stamps."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

import numpy as np

from stowatt.data.arrays import Integers
from stowatt.data.calendar import HOUR, time_zone
from stowatt.data.reading.choices import setting
from stowatt.data.reading.zones import to_utc

# One zone for each set of clock changes. Stamps cannot tell apart zones that change at the same clock time.
_CANDIDATES = {
    "Europe/Berlin": "central Europe",
    "Europe/London": "Britain, Ireland and Portugal",
    "Europe/Helsinki": "eastern Europe",
    "America/New_York": "North America",
    "Australia/Sydney": "Australia",
    "Pacific/Auckland": "New Zealand",
}
_NEIGHBOURS = {
    "America/New_York": '"America/Chicago", "America/Los_Angeles"',
    "Australia/Sydney": '"Australia/Adelaide"',
}


@dataclass(frozen=True, eq=False)
class ZoneAdvice:
    wall: Integers
    """The clock times at which the rows begin."""
    zone: tzinfo | None = None
    """The zone that they were read in."""
    is_from_file: bool = False

    def fitting(self) -> str | None:
        """Return advice on a zone whose clock changes explain the rows that are repeated or left out."""
        least, best = _irregularities(self.wall), None
        if self.zone is not None:
            least = min(least, self._faults(self.zone))
        for name in _CANDIDATES:
            if (faults := self._faults(time_zone(name))) < least:
                least, best = faults, name
        if best in _NEIGHBOURS:
            zones = f'"{best}", {_NEIGHBOURS[best]}'
            return f"its clock changes are those of {_CANDIDATES[best]}, so choose its region's, such as {zones}"
        return best and f"{setting('timezone', best)} fits its clock changes, which are those of {_CANDIDATES[best]}"

    def for_no_zone(self) -> str:
        if fitting := self.fitting():
            return f"Set timezone to the zone of its clock: {fitting}."
        return (
            "Set timezone (--timezone in stowatt data) to the zone of its clock, by a name such as "
            '"Europe/Berlin", "America/Chicago" or "UTC".'
        )

    def for_repeated_hour(self) -> str | None:
        fitting = self.fitting()
        if fitting is None:
            return None
        first = "take the zone out of the header and name theirs" if self.is_from_file else "name their zone"
        return f"If the stamps are local time, {first}: {fitting}."

    def for_skipped_hour(self, clock: int) -> str:
        if fitting := self.fitting():
            return f"Name another zone: {fitting}."
        day_before = datetime.fromtimestamp(clock - 24 * 3600, UTC).replace(tzinfo=self.zone)
        hours = (day_before.utcoffset() or 0 * HOUR) / HOUR
        name = {0: "UTC", 9.5: "Australia/Darwin"}.get(hours, f"Etc/GMT{-hours:+g}" if hours % 1 == 0 else None)
        remedy = "If the zone is right, leave the values of that hour blank."
        if name is None:
            return remedy
        return (
            f"If the file keeps winter time (UTC{hours:+g}) all year, set {setting('timezone', name)}, and if it "
            f"keeps another offset, name that. {remedy}"
        )

    def _faults(self, zone: tzinfo) -> int:
        instants, skipped, _ = to_utc(self.wall, zone)
        return _irregularities(instants[~skipped]) + 3 * int(skipped.sum())


def _irregularities(instants: Integers) -> int:
    return int(np.count_nonzero(np.diff(np.sort(instants), 2)))
