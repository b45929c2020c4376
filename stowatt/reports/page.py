"""The HTML report: one file that works offline.

A system's `reports/<system>.py` has `charts(result)` for a solve or a run, `bid_charts(result)`, and
`study_charts(result)`.
"""

import json
from html import escape
from importlib import import_module
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from string import Template

from stowatt.errors import InputError
from stowatt.reports.charts import COLOURS, Chart, stored_energy_charts, sweep_chart
from stowatt.reports.forecasts import forecast_charts
from stowatt.reports.tables import TextTable, headline_tables, title
from stowatt.runners.folder import REPORT, add_file, load_result
from stowatt.runners.results import Result
from stowatt.systems.table import entry

CHART_MAKERS = {"solve": "charts", "run": "charts", "bid": "bid_charts", "study": "study_charts"}
TABLES_FIRST = ("solve", "run", "forecast")
MOST_ROWS = 500


def report_files(result: Result) -> dict[str, str]:
    return {REPORT: render(result)}


def rebuild(folder: Path) -> Path:
    """Write a run folder's report anew, and return its path."""
    try:
        page = render(load_result(folder))
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder} is damaged: {error} is missing or changed. Restore it, or run it again.") from None
    add_file(folder, REPORT, page)
    return folder / REPORT


def render(result: Result) -> str:
    summary = result.summary
    if summary["command"] == "sweep":
        charts = [sweep_chart(result)]
    elif summary["command"] == "forecast":
        charts = forecast_charts(result)
    else:
        module = import_module(f"stowatt.reports.{entry(summary['system']).module}")
        charts = getattr(module, CHART_MAKERS[summary["command"]])(result)
        charts = [*charts, *stored_energy_charts(result)]
    tables = [_table_html(table) for table in headline_tables(result)]
    plots = _charts_html(charts)
    figures = json.dumps([{"data": one.traces, "layout": one.layout} for one in charts], separators=(",", ":"))
    packages = ", ".join(f"{name} {release}" for name, release in summary["versions"].items())
    return Template(files("stowatt.reports").joinpath("page.html").read_text(encoding="utf-8")).substitute(
        heading=escape(f"{summary['system']}: {summary['command']}"),
        title=escape(title(result)),
        sections="\n".join(tables + plots if summary["command"] in TABLES_FIRST else plots + tables),
        footer=escape(f"Times are in {summary['timezone']}. Seed {summary['seed']}. Made with {packages}."),
        # With no "<" in it, a name from a user's file cannot end the script.
        figures=figures.replace("<", "\\u003c"),
        colours=json.dumps(COLOURS),
        plotly=files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"),
    )


def _section(heading: str, body: str, note: str) -> str:
    return f'<section><h2>{escape(heading)}</h2>{body}<p class="note">{escape(note)}</p></section>'


def _table_html(table: TextTable) -> str:
    def row(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    head = row(table.header, "th") if any(table.header) else ""
    body = "".join(row(cells, "td") for cells in table.rows[:MOST_ROWS])
    cut = f" The first {MOST_ROWS} of {len(table.rows)} rows. The CSV file has all." * (len(table.rows) > MOST_ROWS)
    return _section(table.title, f'<div class="scroll"><table>{head}{body}</table></div>', table.note + cut)


def _charts_html(charts: list[Chart]) -> list[str]:
    sections = []
    for heading, group in groupby(enumerate(charts), key=lambda numbered: numbered[1].title):
        members = list(group)
        buttons = "".join(f'<button data-figure="{number}">{escape(one.tab)}</button>' for number, one in members)
        tabs = f'<div class="tabs">{buttons}</div>' if len(members) > 1 else ""
        sections.append(
            _section(heading, f'{tabs}<div class="plot" data-figure="{members[0][0]}"></div>', members[0][1].note)
        )
    return sections
