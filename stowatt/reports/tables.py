"""A result's headline tables as text, the same for the terminal and the page."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from stowatt.runners.results import Result

EFFORT = ("sees_future", "solvers", "time_limited_solves", "seconds")
MOST_COLUMNS = 16
UNITS = {"mwh": "MWh", "mw": "MW", "kwh": "kWh", "kw": "kW", "c": "°C", "pct": "%"}


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def cell_text(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.strftime("%Y-%m-%d %H:%M%z"))
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        decimals = 3 if 5e-4 <= abs(value) < 2 else 2  # ratios and shares need a digit more than money
        return f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return str(value)


def label(name: str, currency: str) -> str:
    """Turn a name such as `price_eur_mwh` into "price (EUR/MWh)"."""
    if "." in name:  # a case key
        return name
    words, units, known = name.split("_"), list[str](), UNITS | {currency.lower(): currency}
    while len(words) > 1 and words[-1] in known and words[-2] != "per":
        units.insert(0, known[words.pop()])
    text = " ".join(words).replace("day ahead", "day-ahead")
    return f"{text} ({'/'.join(units)})" if units else text


def figures_by_policy(result: Result) -> dict[str, dict[str, Any]]:
    """Return what settlement found for each policy of a run, or for the one model of a solve."""
    summary = result.summary
    return {summary["model"]: summary["settlement"]} if "settlement" in summary else dict(summary.get("policies", {}))


def tables_by_policy(result: Result, name: str = "schedule") -> dict[str, pd.DataFrame]:
    """Return the tables of one name, for each policy of a run that has one, or for the one model of a solve."""
    if "settlement" in result.summary:
        return {result.summary["model"]: result.tables[name]} if name in result.tables else {}
    keys = {policy: f"{policy}/{name}" for policy in figures_by_policy(result)}
    return {policy: result.tables[key] for policy, key in keys.items() if key in result.tables}


def title(result: Result) -> str:
    summary = result.summary
    days = " to ".join(dict.fromkeys(filter(None, (summary["start"], summary["end"]))))
    return ", ".join(filter(None, (summary["case"], days)))


def short_tables(result: Result) -> dict[str, pd.DataFrame]:
    """Return the tables to print. Those with a row for every step of the period belong in a run folder."""
    if result.summary["command"] == "forecast":
        return {"scores": result.tables["scores"]}
    return {} if result.summary["command"] in ("solve", "run") else result.tables


def headline_tables(result: Result) -> list[TextTable]:
    summary, currency = result.summary, result.summary["currency"]
    if summary["command"] == "solve":
        facts = [
            [key, cell_text(summary[key])] for key in ("model", "status", "solver", "objective", "bound", "seconds")
        ]
        gap = "" if summary["gap"] is None else f"{summary['gap']:.4%}"
        return [TextTable("Solution", ["", ""], [*facts, ["gap", gap]]), _figures_table(result)]
    if summary["command"] == "run":
        return [_figures_table(result)]
    tables = []
    for name, table in short_tables(result).items():
        caption = summary.get("captions", {}).get(name, {"title": name.capitalize(), "note": ""})
        filled = table.dropna(axis=1, how="all")
        shown = filled.iloc[:, :MOST_COLUMNS]
        cut = f"The first {MOST_COLUMNS} of {filled.shape[1]:,} columns. The CSV file has all."
        note = f"{caption['note']} {cut}".strip() if filled.shape[1] > MOST_COLUMNS else caption["note"]
        rows = [[cell_text(value) for value in row] for row in shown.astype(object).itertuples(index=False)]
        tables.append(TextTable(caption["title"], [label(str(name), currency) for name in shown], rows, note))
    return tables


def _figures_table(result: Result) -> TextTable:
    currency, policies = result.summary["currency"], figures_by_policy(result)
    lines: dict[str, dict[str, dict[str, Any]]] = {}
    for policy, figures in policies.items():
        shown = {key: value for key, value in figures.items() if key not in EFFORT}
        if "seconds" in figures:
            shown["seconds"] = sum(figures["seconds"].values())
        for key, value in shown.items():
            members = value if isinstance(value, dict) else {"": value}
            for member, number in members.items():
                lines.setdefault(key, {}).setdefault(member, {})[policy] = number
    rows = [
        [
            ": ".join(label(part, currency) for part in (key, member) if part),
            *(cell_text(by_policy.get(p)) for p in policies),
        ]
        for key, members in lines.items()
        for member, by_policy in members.items()
    ]
    header = ["", *(f"{name}*" if figures.get("sees_future") else name for name, figures in policies.items())]
    note = "* knows the future: a benchmark, not a way to trade." if any(name.endswith("*") for name in header) else ""
    return TextTable(f"Settlement, money in {currency}", header, rows, note)
