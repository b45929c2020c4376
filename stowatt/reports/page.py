"""The HTML report: one file that works offline."""

import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from string import Template
from typing import Any

from stowatt.errors import InputError
from stowatt.reports import cautions
from stowatt.reports.answers import Card
from stowatt.reports.charts import COLOURS, Chart
from stowatt.reports.contents import charts_and_tables, overview
from stowatt.reports.tables import TextTable
from stowatt.runners.folder import REPORT, add_file, load_result
from stowatt.runners.results import Result

MOST_ROWS, OPEN_CAUTIONS, LONG_ARRAY = 500, 12, 200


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
    summary, shown, body = result.summary, overview(result), charts_and_tables(result)
    sections, tables = _sections(body), list(map(table_html, shown.tables))
    box = box_html(result, shown.assumptions)
    if shown.cards or summary["command"] == "sweep":
        cards = f'<div class="cards">{"".join(map(_card_html, shown.cards))}</div>' * bool(shown.cards)
        sections = [cards, f'<div class="pair">{"".join(sections[:1])}{box}</div>', *tables, *sections[1:]]
    else:
        sections = [box, *tables, *sections] if summary["command"] == "forecast" else [box, *sections, *tables]
    packages = ", ".join(f"{name} {release}" for name, release in summary["versions"].items())
    folder = files("stowatt.reports")
    return Template(folder.joinpath("page.html").read_text(encoding="utf-8")).substitute(
        headline=escape(shown.headline),
        subject=escape(shown.subject),
        sections="\n".join([*sections, *map(table_html, shown.details)]),
        footer=escape(f"Times are in {summary['timezone']}. Seed {summary['seed']}. Made with {packages}."),
        data=_data_html([one for one in body if isinstance(one, Chart)]),
        colours=json.dumps(COLOURS),
        plotly=files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"),
    )


def table_html(table: TextTable) -> str:
    def row(cells: list[str], tag: str) -> str:
        if len(cells) < len(table.header):
            style = 'class="group" style="text-align: left"'
            return f'<tr><th {style} colspan="{len(table.header)}">{escape(cells[0])}</th></tr>'
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    head = row(table.header, "th") if any(table.header) else ""
    body = "".join(row(cells, "td") for cells in table.rows[:MOST_ROWS])
    cut = f" The first {MOST_ROWS} of {len(table.rows)} rows. The CSV file has all." * (len(table.rows) > MOST_ROWS)
    kind = "scroll" if table.header[0] else "scroll whole"
    return _section(table.title, f'<div class="{kind}"><table>{head}{body}</table></div>', table.note + cut)


def box_html(result: Result, assumptions: Sequence[str]) -> str:
    items = [f"<li>{escape(one)}</li>" for one in (*result.summary.get("warnings", ()), *assumptions)]
    if not items:
        return ""
    body = f"<ul>{''.join(items[-OPEN_CAUTIONS:])}</ul>"
    if more := items[:-OPEN_CAUTIONS]:
        body += f"<details><summary>{len(more)} more</summary><ul>{''.join(more)}</ul></details>"
    return f'<section class="cautions"><h2>{escape(cautions.title(result))}</h2>{body}</section>'


def _section(heading: str, body: str, note: str) -> str:
    return f'<section><h2>{escape(heading)}</h2>{body}<p class="note">{escape(note)}</p></section>'


def _card_html(card: Card) -> str:
    lines = "".join(f"<div><dt>{escape(text)}</dt><dd>{escape(cell)}</dd></div>" for text, cell in card.lines)
    answer = f'<p class="answer">{escape(card.answer)}</p><p class="note">{escape(card.meaning)}</p>'
    return f'<section class="card"><h2>{escape(card.question)}</h2>{answer}<dl>{lines}</dl></section>'


def _sections(body: Sequence[Chart | TextTable]) -> list[str]:
    sections, number = [], 0
    for heading, group in groupby(body, key=lambda one: one.title):
        first, *others = group
        if isinstance(first, TextTable):
            sections.append(table_html(first))
            continue
        tabs = [one.tab for one in (first, *others) if isinstance(one, Chart)]
        buttons = "".join(f'<button data-figure="{n}">{escape(tab)}</button>' for n, tab in enumerate(tabs, number))
        controls = f'<div class="tabs">{buttons if others else ""}</div>'
        plot = f'<div class="plot" data-figure="{number}" style="min-height: {first.layout["height"]}px"></div>'
        named = f"{heading}: {first.tab}" if first.tab and not others else heading
        sections.append(_section(named, controls + plot, first.note))
        number += len(tabs)
    return sections


def _data_html(charts: Sequence[Chart]) -> str:
    """Return each figure and each distinct long array as JSON of its own, which the page parses when it draws it."""
    arrays: dict[str, int] = {}

    def shared(value: Any) -> Any:
        if isinstance(value, list) and len(value) > LONG_ARRAY:
            return {"shared": arrays.setdefault(_json(value), len(arrays))}
        return value

    texts = {}
    for number, one in enumerate(charts):
        traces = [{key: shared(value) for key, value in trace.items()} for trace in one.traces]
        texts[f"figure-{number}"] = _json({"data": traces, "layout": one.layout, "note": one.note})
    texts |= {f"array-{number}": text for text, number in arrays.items()}
    return "\n".join(f'<script type="application/json" id="{name}">{text}</script>' for name, text in texts.items())


def _json(value: Any) -> str:
    # With no "<" in it, a name from a user's file cannot end the script.
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
