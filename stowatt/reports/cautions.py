"""Every assumption that flatters a result, for one box."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from stowatt.reports.earnings import Earnings
from stowatt.reports.tables import counted, rounded
from stowatt.runners.results import Result

PRICE_TAKER = "The bids are taken not to move the price, and the exchange to charge nothing."
SHORTEST_YEAR_DAYS = 360


def title(result: Result) -> str:
    return "What these bids rest on" if result.summary["command"] == "bid" else "What flatters this result"


def of_data(summary: Mapping[str, Any]) -> Iterator[str]:
    if "generated data" in summary["case"]:
        yield "The data is generated, and describes no real market."
    for key, facts in summary.get("inputs", {}).items():
        counts = {"in the period": facts.get("filled"), "in its history": facts.get("filled_in_history")}
        if places := [f"{counted(count, 'value')} {place}" for place, count in counts.items() if count]:
            yield f"Gaps in {key} are filled by interpolation: {' and '.join(places)}."


def of_future(names: Sequence[str]) -> Iterator[str]:
    if names:
        *others, last = names
        subject = f"{', '.join(others)} and {last} know" if others else f"{last} knows"
        yield f"{subject} the future. Nobody could have traded so."


def of_scaling(days: float) -> Iterator[str]:
    if days < SHORTEST_YEAR_DAYS:
        yield f"Yearly figures are scaled up from {counted(round(days, 2), 'day')}. Other seasons will differ."


def of_earnings(earnings: Earnings) -> Iterator[str]:
    """Yield what the figures of a solve or a run show, and no warning says."""
    summary, currency = earnings.summary, earnings.currency
    yield from of_future([name for name in earnings.policies if earnings.sees_future(name)])
    warned = [warning for warning in summary.get("warnings", ()) if "bet on the spread" in warning]
    for name, figures in earnings.policies.items():
        is_warned = any(summary["command"] == "solve" or warning.startswith(f"{name}: ") for warning in warned)
        if earnings.bet(name) > 0.005 and not is_warned:
            amount = f"{rounded(earnings.bet(name))} {currency}"
            yield f"{name}: {amount} come from a bet on the spread between two markets, which needs no store."
        if figures.get("homes_gain", 0) < -0.005:
            yield f"{name}: the homes lose {rounded(-figures['homes_gain'])} {currency}, which the profit leaves out."
        if "adverse_ties" in figures and (lost := figures["profit"] - figures["adverse_ties"]["profit"]) > 0.005:
            yield f"{name}: ties in the auction go to the store. Against it, {rounded(lost)} {currency} are lost."
    if earnings.days and ("investment" in summary or ("plant" in summary and not earnings.is_cost)):
        yield from of_scaling(earnings.days)
