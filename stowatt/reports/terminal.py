"""A result as text, in the order of the page."""

import textwrap

from stowatt.reports import cautions
from stowatt.reports.contents import overview
from stowatt.reports.tables import ORDER_SHEET, counted, table_text
from stowatt.runners.results import Result

WIDTH = 100


def as_text(result: Result, *, with_warnings: bool = True) -> str:
    """`with_warnings` is false where they have just been printed."""
    shown, warnings = overview(result), result.summary.get("warnings", [])
    if warnings and not with_warnings:
        warnings = [f"See also the {counted(len(warnings), 'warning')} above."]
    items = [
        textwrap.fill(one, WIDTH, initial_indent="- ", subsequent_indent="  ")
        for one in (*shown.assumptions, *warnings)
    ]
    box = ["\n".join([cautions.title(result), *items])] if items else []
    # The sheet repeats the orders, in up to 200 columns.
    tables = [table_text(table) for table in shown.tables if table.title != ORDER_SHEET]
    return "\n\n".join([f"{shown.headline}\n{shown.subject}", *tables, *box, *map(table_text, shown.details)]) + "\n"
