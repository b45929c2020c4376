"""The terms in which a system says when a key or an option has no effect, and which keys shape what a policy learns.

Each system lists its rules in `<system>/unused.py`. A new key that only counts in some cases needs a line there.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from fnmatch import translate
from functools import lru_cache
from typing import Any, Generic, Literal

from stowatt.cases.case import Settings
from stowatt.data.arrays import Arrays
from stowatt.plants.orders import PRICE_RULE_KEYS


@dataclass(frozen=True)
class Use(Generic[Settings]):
    """One policy or one model, put to work on a case. Sweeps and studies consist of runs."""

    settings: Settings
    command: Literal["solve", "export", "run", "bid"]
    policy: str | None = None
    """A built-in policy. For a user's own, there is neither a policy nor a model."""
    model: str | None = None
    day: date | None = None
    """The day that is bid for."""
    days: int | None = None
    """The days of the period, where a model is solved or exported."""
    solved: bool = True
    """False once it is known that no solver was called."""

    def is_one_of(self, *names: str) -> bool:
        return (self.policy or self.model) in names

    def is_none_of(self, *names: str) -> bool:
        """Whether it is built in and has none of these names. Of a user's own policy nothing is known."""
        return (self.policy or self.model) not in (None, *names)


def matches(key: str, patterns: str) -> bool:
    """Whether a dotted key is, or lies in, one of some keys or tables that are separated by spaces and may hold *."""
    return _compiled(patterns).match(key) is not None


@lru_cache(maxsize=1024)
def _compiled(patterns: str) -> re.Pattern[str]:
    """Return one expression for all patterns, since a large pool has many thousands of keys."""
    return re.compile("|".join(translate(one + tail) for one in patterns.split() for tail in ("", ".*")) or "(?!)")


@dataclass(frozen=True)
class Unused(Generic[Settings]):
    """Keys or options that have no effect on a use. They are warned of if that holds for every use of a command."""

    keys: str
    """As for `matches`."""
    when: Callable[[Use[Settings]], object]
    why: str
    """A clause that may name fields of the use, such as {use.settings.end}."""
    effect: str = "no effect"
    """What the keys have, where they are not wholly without effect."""
    only_if_varied: bool = False
    """For keys that a case holds for its other uses as a matter of course. They are warned of only in `--vary`."""
    usual: Any = None
    """A value that is no more worth a warning than the default is."""


@dataclass(frozen=True)
class KeyRules(Generic[Settings]):
    unused: Sequence[Unused[Settings]] = ()
    shapes_learning: Callable[[Use[Settings], str, Arrays], bool] = lambda *_: True
    """Whether a key went into the arrays that a policy learned, so that a trained policy does not follow it."""
    policy_of_model: Mapping[str, str] = field(default_factory=dict)
    """The policy whose table a model reads."""
    solver_shapes_models: Sequence[str] = ()
    """The models that are built in another form for each solver."""
    former_defaults: Mapping[str, Any] = field(default_factory=dict)
    """The value that a key had for a stored policy that does not record it, where that is not today's default."""


ORDER_KEYS: list[Unused[Any]] = [
    Unused(
        "market.volume_tick_mw",
        lambda use: use.model,
        "a model's optimum is not rounded. Use run or bid for whole ticks",
        usual=0.1,
    ),
    Unused(
        PRICE_RULE_KEYS,
        lambda use: use.model or not use.settings.market.volume_tick_mw,
        "only the orders of run and bid follow it, and only with market.volume_tick_mw",
    ),
]
"""For every system whose `[market]` has the `OrderRules`."""
AT_ANY_PRICE: list[Unused[Any]] = [
    Unused("market.price_tick_per_mwh", bool, "every order is at any price"),
    Unused(PRICE_RULE_KEYS, lambda use: use.command == "run", "only the orders that bid writes begin and end there"),
]
"""For such a system whose bids have no limit prices."""
FINAL_LEVEL: list[Unused[Any]] = [
    Unused(
        "plant.final_level_mwh",
        lambda use: use.day and use.settings.end and use.settings.end < use.day,
        "it applies to the end of {use.settings.end} (end), which is past. Leave out end to reach it on {use.day}",
    ),
    Unused(
        "plant.final_level_mwh",
        lambda use: use.day and use.settings.end and use.settings.end > use.day,
        "it applies to the end of {use.settings.end} (end). Leave out end to reach it on {use.day}",
        effect="no hold on the level at which this day ends",
    ),
]
"""For a system whose plant is to end the period at a given level."""
