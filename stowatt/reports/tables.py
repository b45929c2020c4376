"""Numbers, names and tables as text, the same for the terminal and the page."""

import re
from dataclasses import dataclass
from io import StringIO
from typing import Any

import pandas as pd

from stowatt.runners.results import Result

MOST_COLUMNS = 16
ORDER_SHEET = "Order sheet"
CAPTIONS = {
    "orders": {"title": "Orders", "note": "The points of each product's curve. Volume is positive when buying."},
    "order_sheet": {"title": ORDER_SHEET, "note": "The same curves in MW, with the prices across."},
    "sweep": {"title": "All points", "note": ""},
}
WORDS = {"day ahead": "day-ahead", "fcr": "FCR", "afrr": "aFRR"}
UNITS = {"years": "years", "mwh": "MWh", "mw": "MW", "kwh": "kWh", "kw": "kW", "c": "°C", "pct": "%"}


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    """A row with one cell heads the rows below it."""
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


def rounded(money: float) -> str:
    """Write money to the cent only where it is small."""
    return f"{round(money, 2) + 0.0:,.{0 if abs(money) >= 100 or abs(money) < 0.005 else 2}f}"


def percent(part: float | None, whole: float | None) -> str:
    """Write a share, or nothing where the whole is not above zero."""
    return "" if part is None or whole is None or whole < 0.005 else f"{round(100 * part / whole, 1) + 0.0:,.1f} %"


def counted(count: float, noun: str) -> str:
    return f"{count:,g} {noun}{'s' * (count != 1)}"


def label(name: str, currency: str) -> str:
    """Turn a name such as `price_eur_mwh` into "price (EUR/MWh)"."""
    if "." in name:  # a case key
        return name
    words, units, known = name.split("_"), list[str](), UNITS | {currency.lower(): currency}
    while len(words) > 1 and words[-1] in known and words[-2] != "per":
        units.insert(0, known[words.pop()])
    text = re.sub(rf"\b({'|'.join(WORDS)})\b", lambda found: WORDS[found[0]], " ".join(words))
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


def solution_table(result: Result) -> TextTable:
    summary = result.summary
    facts = [[key, cell_text(summary[key])] for key in ("model", "status", "solver", "objective", "bound", "seconds")]
    return TextTable("Solution", ["", ""], [*facts, ["gap", "" if summary["gap"] is None else f"{summary['gap']:.4%}"]])


def text_tables(result: Result) -> list[TextTable]:
    """Return the `short_tables` with their captions."""
    captions, currency, tables = CAPTIONS | result.summary.get("captions", {}), result.summary["currency"], []
    for name, table in short_tables(result).items():
        caption = captions.get(name, {"title": label(name, currency).capitalize(), "note": ""})
        filled = table.dropna(axis=1, how="all")
        shown = filled if name == "order_sheet" else filled.iloc[:, :MOST_COLUMNS]
        cut = f"The first {MOST_COLUMNS} of {filled.shape[1]:,} columns. The CSV file has all."
        note = f"{caption['note']} {cut}".strip() if filled.shape[1] > shown.shape[1] else caption["note"]
        rows = [list(row) for row in zip(*(_column_text(column) for _, column in shown.items()), strict=True)]
        tables.append(TextTable(caption["title"], [label(str(name), currency) for name in shown], rows, note))
    return tables


def _column_text(column: pd.Series) -> list[str]:
    """Write a column, with the same decimals throughout if it holds numbers."""
    if column.dtype.kind != "f":
        return [cell_text(value) for value in column.astype(object)]
    small = column[column.abs() < 2]
    decimals = 3 if (small.round(3) != small.round(2)).any() else 2
    return ["" if pd.isna(value) else f"{round(value, decimals) + 0.0:,.{decimals}f}" for value in column]


def table_text(table: TextTable, align_right: bool = True) -> str:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    count = len(table.header)
    indent = "  " * any(len(row) < count for row in table.rows)
    rows = [[*row, *[""] * (count - 1)] if len(row) < count else [indent + row[0], *row[1:]] for row in table.rows]
    drawn = Table(box=box.SIMPLE_HEAD, show_header=any(table.header), show_edge=False, pad_edge=False)
    for index, name in enumerate(table.header):
        longest = max((len(row[index]) for row in rows), default=0)
        is_short = align_right and index > 0 and longest <= 32
        width = max(longest, 12, *map(len, name.split())) if is_short else 100
        drawn.add_column(Text(name), justify="right" if is_short else "left", max_width=width)
    for row in rows:
        drawn.add_row(*map(Text, row))
    # A wide table runs past the terminal's edge, because a number cut short would mislead.
    Console(file=(text := StringIO()), width=1000, color_system=None, force_jupyter=False).print(drawn)
    return "\n".join(filter(None, [table.title, *map(str.rstrip, text.getvalue().splitlines()), table.note]))
