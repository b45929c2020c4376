"""What the perfect-foresight policies share: they plan the whole period once, and hand the plan out day by day."""

from datetime import timedelta
from typing import Any

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import Period
from stowatt.policies.base import Policy


class ReplaysPlan(Policy[Any]):
    """A benchmark whose `learn` returns arrays with a row for each step of the period."""

    sees_future = True

    def restore(self, learned: Arrays) -> None:
        self._plan = learned

    def planned(self, name: str, day: Period, days_left: int | None, step: timedelta) -> Floats:
        """Return one day's rows of an array. `days_left` counts to the end of the period, that day included."""
        return self._plan[name][-day.window(0, days_left or 1).steps(step) :][: day.steps(step)]
