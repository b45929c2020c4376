"""The kinds of chart that every system's report is made of, as Plotly's JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stowatt.reports.tables import figures_by_policy, label, tables_by_policy
from stowatt.runners.results import Result

# Okabe and Ito's colours, which stay apart under colour blindness, and two more.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#882255", "#999933")
PANEL_PIXELS = 170

Trace = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    title: str
    traces: list[Trace]
    layout: dict[str, Any]
    note: str = ""
    tab: str = ""
    """Charts of one title that have a tab take turns in one place."""


def plain(values: ArrayLike) -> list[Any]:
    """Return values for JSON: times by the local clock, numbers to six digits, and names as text."""
    if isinstance(getattr(values, "dtype", None), pd.DatetimeTZDtype):
        return list(np.datetime_as_string(pd.DatetimeIndex(values).tz_localize(None).to_numpy(), unit="m").tolist())
    array = np.asarray(values)
    if array.ndim > 1:
        return [plain(row) for row in array]
    if array.dtype.kind == "f":
        return [float(f"{value:.7g}") if value - value == 0 else None for value in array.tolist()]
    return list(array.tolist()) if array.dtype.kind in "iub" else [escape(str(value)) for value in array]


def line(name: str, x: ArrayLike, y: ArrayLike, *, steps: bool = False, **style: Any) -> Trace:
    """Return a line. With `steps`, each value holds until the next. `style` takes any Plotly attribute."""
    shape = {"shape": "hv" if steps else "linear", "width": 1.5, **style.pop("line", {})}
    return {
        "type": "scatter",
        "mode": "lines",
        "name": escape(name),
        "x": plain(x),
        "y": plain(y),
        "line": shape,
        **style,
    }


def bars(name: str, x: ArrayLike, y: ArrayLike, **style: Any) -> Trace:
    return {"type": "bar", "name": escape(name), "x": plain(x), "y": plain(y), **style}


def heatmap(name: str, x: ArrayLike, y: ArrayLike, z: ArrayLike, **style: Any) -> Trace:
    """Return a heat map of `z`, which has a row for each `y`. `name` titles the colour bar."""
    bar = {"title": {"text": escape(name), "side": "right"}, "thickness": 12}
    return {
        "type": "heatmap",
        "x": plain(x),
        "y": plain(y),
        "z": plain(z),
        "colorscale": "Viridis",
        "colorbar": bar,
        **style,
    }


def axis(text: str, **style: Any) -> dict[str, Any]:
    return {
        "title": {"text": escape(text)},
        "automargin": True,
        "gridcolor": "#e8eaed",
        "zerolinecolor": "#bbb",
        **style,
    }


def chart(
    title: str, x_title: str, y_title: str, traces: list[Trace], note: str = "", tab: str = "", **layout: Any
) -> Chart:
    """Return a chart with one pair of axes."""
    return Chart(title, traces, {"xaxis": axis(x_title), "yaxis": axis(y_title), "height": 340, **layout}, note, tab)


def stacked(
    title: str, panels: Mapping[str, Sequence[Trace]], note: str = "", tab: str = "", x_title: str = ""
) -> Chart:
    """Return panels above one another on a shared x axis. Each is keyed by the title of its y axis."""
    count = len(panels)
    layout = {"height": 90 + PANEL_PIXELS * count, "hovermode": "x unified", "hoversubplots": "axis"}
    traces = []
    for index, (y_title, own) in enumerate(panels.items(), start=1):
        suffix = str(index) if index > 1 else ""
        layout[f"yaxis{suffix}"] = axis(
            y_title, domain=[1 - index / count + 0.03 * (index < count), 1 - (index - 1) / count]
        )
        traces += [{**trace, "yaxis": f"y{suffix}"} for trace in own]
    return Chart(title, traces, {**layout, "xaxis": axis(x_title, anchor=f"y{suffix}")}, note, tab)


def columns_as_lines(
    table: pd.DataFrame, columns: Sequence[str], currency: str, x: str = "time", **style: Any
) -> list[Trace]:
    """Return a line for each of the columns that the table has, named without its unit."""
    present = [column for column in columns if column in table]
    return [line(label(column, currency).partition(" (")[0], table[x], table[column], **style) for column in present]


def cumulative_chart(result: Result) -> Chart:
    """Return each policy's profit or cost so far, from the schedule's column of that name."""
    measure, currency = result.summary["measure"], result.summary["currency"]
    column = f"{measure}_{currency.lower()}"
    traces = [line(name, table["time"], table[column].cumsum()) for name, table in tables_by_policy(result).items()]
    return chart(f"Cumulative {measure}", "", currency, traces, hovermode="x unified")


def money_chart(result: Result) -> Chart:
    """Return the parts of each policy's profit or cost."""
    currency = result.summary["currency"]
    traces = [
        bars(name, [label(part, currency) for part in figures["money"]], np.array(list(figures["money"].values())))
        for name, figures in figures_by_policy(result).items()
    ]
    verb = "came from" if result.summary["measure"] == "profit" else "went"
    return chart(f"Where the money {verb}", "", currency, traces)


def stored_energy_charts(result: Result) -> list[Chart]:
    """Return the value of stored energy over time, if the result has duals."""
    table, currency = result.tables.get("stored_energy_value"), result.summary["currency"]
    if table is None:
        return []
    x, *columns = table.columns
    note = "What one more MWh in store at the end of a step would be worth, with all on/off decisions as they are."
    traces = columns_as_lines(table, columns, currency, x, steps=True)
    return [chart("Value of stored energy", "" if x == "time" else x, f"{currency}/MWh", traces, note)]


def sweep_chart(result: Result) -> Chart:
    """Return the result against the first varied key, with a line for each policy and each value of the others."""
    table, (first, *others) = result.tables["sweep"], result.summary["vary"]
    measure, currency = result.summary["measure"], result.summary["currency"]
    traces = []
    for (policy, *values), rows in table.groupby(["policy", *others], sort=False):
        name = ", ".join([policy, *(f"{key}={value}" for key, value in zip(others, values, strict=True))])
        rows = rows.sort_values(first) if rows[first].dtype.kind in "if" else rows
        traces.append(line(name, rows[first], rows[f"{measure}_{currency.lower()}"], mode="lines+markers"))
    return chart(f"{measure.capitalize()} over the sweep", first, currency, traces)
