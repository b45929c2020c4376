"""No policy may use what is published after its gate, in any system.

To add a system, give it an entry in `GATES`. The entry states up to when each series is known at the gate of `DAY`,
without asking the product's `Gate`. Every series gets a gap across that instant, so a fill that draws on a later value
fails these tests too.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.policies.price_maker.strategic import Strategic
from stowatt.systems.table import SYSTEMS, system_of
from tests.support import quick_case

DAY = date(2025, 3, 31)
"""The delivery day. Its gate is on the day on which the clocks go forward."""
GATE, DAY_START, DAY_END = (
    datetime(*clock, tzinfo=ZoneInfo("Europe/Berlin")).astimezone(ZoneInfo("UTC"))
    for clock in ((2025, 3, 30, 12), (2025, 3, 31), (2025, 4, 1))
)
HALF_GAP = timedelta(hours=2)


def answers_of(method):
    """Read a backtest's bids by listening to a method of the policy, whose first argument is a view with a `day`."""

    def read(case, policy):
        policy_class, heard = type(system_of(case).make_policy(policy)), []
        original = getattr(policy_class, method)

        def listen(self, view, *more):
            answer = original(self, view, *more)
            if getattr(view.day, "first", view.day) == DAY:
                heard.append(getattr(answer, "__dict__", answer))
            return answer

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(policy_class, method, listen)
            stowatt.run(case, policy)
        assert heard, f"{method} was not called for {DAY}"
        return heard

    return read


def columns(*names):
    """Read a backtest's bids from columns of its schedule."""

    def read(case, policy):
        schedule = stowatt.run(case, policy).schedules[policy]
        return schedule.loc[schedule["time"] >= DAY_START, list(names)].to_dict("list")

    return read


@dataclass(frozen=True)
class Entry:
    system: str
    known_until: dict[str, datetime]
    """For every series of the case that is not a constant: the end of its last step that is known at the gate."""
    backtest_bids: Callable
    """Given a case and a policy's name, runs the backtest and returns what was bid for `DAY`."""
    overrides: dict = field(default_factory=dict)
    """On top of the system's quick case, so that every policy runs in a moment."""
    bid_options: dict = field(default_factory=dict)
    """Further arguments of `stowatt.bid`."""
    history: timedelta | None = None
    """How much of the series before `DAY` is kept, where learning from all of it is slow."""
    moved: dict[str, timedelta] = field(default_factory=dict)
    """Series that the example ends before the gate, and how much later they are put so that they cross it."""
    policies: tuple[str, ...] = ()
    """For a system's further entries, the policies to try. By default all that do not see the future."""


SMALL_AUCTION_POLICIES = {
    "policies.badp": {"paths": 3, "levels": 3, "horizon_days": 2},
    "policies.badp-w": {"paths": 3, "levels": 3, "horizon_days": 2},
    "policies.addp": {"nodes": 2, "samples": 10, "iterations": 1, "horizon_days": 2},
    "policies.two-stage": {"scenarios": 2},
    "policies.price-volume": {"scenarios": 2, "limit_prices": 3, "test_scenarios": 0},
    "policies.expectation.lookahead_days": 1,
    "forecast": {"training_days": 21},
}


def seasonal_bids(case, policy):
    """A backtest asks `no-storage` for no bids, since it is settled at the real demand."""
    if policy == "no-storage":
        return stowatt.bid(case, DAY, policy).to_dict("list")
    return answers_of("day_ahead")(case, policy)


def price_maker_bids(case, policy):
    heard, original = [], Strategic.bid

    def listen(self, view):
        heard.append(original(self, view))
        return heard[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Strategic, "bid", listen)
        stowatt.run(case, policy)
    return [heard[-1].price, heard[-1].quantity_mw]


ACTIVATION = ("activation.up", "activation.down")

GATES = {
    "district-heat": Entry(
        "district-heat",
        {"series.price": DAY_START, "series.demand": GATE, "series.cop": GATE}
        | {"series.imbalance": GATE - timedelta(hours=1), "forecast.inputs.wind": DAY_END},
        columns("day_ahead_mw"),
        {
            "market.trading": "day-ahead+imbalance",
            "series.supply": 100,
            "series.cop": {"file": "generated-heat.csv", "column": "demand_mw", "scale": 0.02},
            "series.imbalance": {"file": "generated-heat.csv", "column": "price_eur_mwh", "scale": 1.1},
            "forecast.inputs.wind": {"file": "generated-heat.csv", "column": "demand_mw"},
            "forecast.training_days": 21,
            "policies.mpc.horizon": 16,
            "policies.parametric-mpc": {"horizon": 2, "tuning_days": 1},
            "policies.tree-mpc-price": {"horizon": 4, "robust_horizon": 1},
            "policies.sdp": {"levels": 11, "lookahead_hours": 16},
        },
        {"awards": pd.DataFrame({"day_ahead_mw": 10.0}, pd.date_range(GATE, DAY_START, freq="h"))},
    ),
    # The real demand and wind of the gate's day are known through the awards of the auction that cleared at them.
    "price-maker": Entry(
        "price-maker",
        dict.fromkeys(("series.demand", "series.wind"), DAY_START)
        | dict.fromkeys(("forecast.demand", "forecast.wind"), DAY_END)
        | dict.fromkeys(ACTIVATION, GATE),
        price_maker_bids,
        {
            "activation.replays": 1,
            "market.generators": [
                {"name": "base", "capacity_mw": 9000, "energy_cost": 20, "up_cost": 12},
                {"name": "peak", "capacity_mw": 40_000, "energy_cost": 50, "up_cost": 6},
            ],
        },
        {
            "awards": pd.DataFrame(
                {f"{mode}{way}_mw": 10 for mode in ("discharge", "charge") for way in ("", "_up", "_down")},
                pd.date_range(GATE, DAY_START, freq="h"),
            )
        },
        moved=dict.fromkeys(ACTIVATION, timedelta(days=14)),
    ),
    "seasonal-heat": Entry(
        "seasonal-heat",
        {"series.day_ahead": DAY_START, "series.demand": GATE}
        | dict.fromkeys(
            ("series.imbalance_short", "series.imbalance_long", "series.regulation_state"), GATE - timedelta(minutes=15)
        ),
        seasonal_bids,
        {
            "market.trading": "day-ahead+imbalance",
            "forecast.method": "adaptive",
            "policies.fitted-q.trees": 5,
            "policies.mpc.replan_minutes": 240,
        },
        {"awards": pd.DataFrame({"day_ahead_mw": 0.1}, pd.date_range(GATE, DAY_START, freq="h"))},
        history=timedelta(days=30),
    ),
    # Both auctions for the day of the gate were held on the day before it.
    "battery": Entry("battery", {"series.day_ahead": DAY_START}, answers_of("day_ahead"), SMALL_AUCTION_POLICIES),
    "battery on a site": Entry(
        "battery",
        {"series.day_ahead": DAY_START, "series.load": GATE, "series.generation": GATE},
        answers_of("day_ahead"),
        SMALL_AUCTION_POLICIES
        | {
            f"series.{name}": {
                "file": "generated-prices.csv",
                "column": "day_ahead_eur_mwh",
                "unit": "MW",
                "scale": scale,
            }
            for name, scale in (("load", 0.05), ("generation", 0.02))
        },
        policies=("expectation",),
    ),
    "pumped-hydro": Entry(
        "pumped-hydro",
        {"series.day_ahead": DAY_START, "series.intraday": DAY_START},
        answers_of("day_ahead"),
        SMALL_AUCTION_POLICIES | {"series.intraday.step": "1h"},
    ),
    "battery-pool": Entry(
        "battery-pool",
        {"series.day_ahead": DAY_START, "series.load": GATE, "series.pv": GATE},
        answers_of("commit"),
        {"forecast": {"training_days": 21}},
    ),
    "battery-pool with more series": Entry(
        "battery-pool",
        {"series.day_ahead": DAY_START, "series.load": GATE, "series.pv": GATE}
        | {"forecast.pv": DAY_END, "market.retail_price_per_mwh": DAY_START},
        answers_of("commit"),
        {
            "series.load.step": "15min",
            "forecast.pv": {"file": "generated-homes.csv", "columns": "{home}_pv_kw"},
            "market.retail_price_per_mwh": {"file": "generated-prices.csv", "column": "day_ahead_eur_mwh"},
            "market.tariffs_follow_prices": True,
        },
    ),
}


@cache
def case_of(name):
    """Return a backtest of the day of the gate and of `DAY`."""
    return quick_case(GATES[name].system, **GATES[name].overrides | {"start": DAY - timedelta(days=1), "end": DAY})


def changed(name, change):
    """Return the case with gaps across the gate, and with `change(known, later)` as the values of each series."""
    case, inputs = case_of(name), {}
    for key, series in case.inputs.items():
        if not series.constant:
            series = replace(series, start=series.start + GATES[name].moved.get(key, timedelta(0)))
            if history := GATES[name].history:
                dropped = (DAY_START - history - series.start) // series.step
                series = replace(series, start=series.start + dropped * series.step, raw=series.raw[dropped:])
            known, half_gap = (GATES[name].known_until[key] - series.start) // series.step, HALF_GAP // series.step
            raw = series.raw.copy()
            raw[known - half_gap : known + half_gap] = np.nan
            series = replace(series, raw=np.concatenate(change(raw[:known], raw[known:])), interpolate=True)
        inputs[key] = series
    return replace(case, inputs=inputs)


def scramble(values):
    return values * np.random.default_rng(0).uniform(0.1, 2.5, values.shape)


def as_given(known, later):
    return known, later


def later_scrambled(known, later):
    return known, scramble(later)


def ending_at_the_gate(known, later):
    return (known,)


def bid(name, change, policy):
    return stowatt.bid(changed(name, change), DAY, policy, **GATES[name].bid_options)


def honest_policies():
    for name in GATES:
        system = system_of(case_of(name))
        yield from (
            (name, policy)
            for policy in GATES[name].policies or system.policies
            if not system.make_policy(policy).sees_future
        )


def test_every_system_has_an_entry_for_all_its_policies():
    assert {entry.system for entry in GATES.values() if not entry.policies} == set(SYSTEMS)


@pytest.mark.parametrize(("name", "policy"), list(honest_policies()))
def test_what_is_published_after_the_gate_changes_no_bid(name, policy):
    in_backtest = GATES[name].backtest_bids
    np.testing.assert_equal(*(in_backtest(changed(name, change), policy) for change in (as_given, later_scrambled)))
    pd.testing.assert_frame_equal(bid(name, later_scrambled, policy), bid(name, ending_at_the_gate, policy))


@pytest.mark.parametrize("name", GATES)
def test_what_is_published_before_the_gate_does_change_the_bids(name):
    policy = system_of(case_of(name)).default_policies[0]
    changes = (as_given, lambda known, later: (scramble(known), later))
    with pytest.raises(AssertionError, match=r"not equal|Mismatch"):
        np.testing.assert_equal(*(GATES[name].backtest_bids(changed(name, change), policy) for change in changes))
