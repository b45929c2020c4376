"""The kinds of chart that every system's report is made of, as Plotly's JSON."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stowatt.data.calendar import HOUR
from stowatt.reports.earnings import has_calendar
from stowatt.reports.tables import label, tables_by_policy
from stowatt.runners.results import Result

# Okabe and Ito's colours, which stay apart under colour blindness, and two more.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#882255", "#999933")
POWER_COLOURS: dict[str, Any] = {"colorscale": [[0, "#b34700"], [0.5, "#f7f7f7"], [1, "#0062a0"]], "zmid": 0}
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
    """Return values for JSON: times by the local clock, numbers to seven digits, and names as text."""
    if isinstance(getattr(values, "dtype", None), pd.DatetimeTZDtype):
        return list(np.datetime_as_string(pd.DatetimeIndex(values).tz_localize(None).to_numpy(), unit="m").tolist())
    array = np.asarray(values)
    if array.dtype.kind == "M":
        return list(np.datetime_as_string(array, unit="D").tolist())
    if array.ndim > 1:
        return [plain(row) for row in array]
    if array.dtype.kind == "f":
        is_finite = np.isfinite(array)
        finite = np.where(is_finite, array, 0).astype(float)
        scale = 10.0 ** np.clip(6 - np.floor(np.log10(np.abs(finite) + 1e-12)), 2, 9)
        return list(
            np.where(is_finite, (np.round(finite * scale) / scale + 0.0).astype(object), np.array(None)).tolist()
        )
    return list(array.tolist()) if array.dtype.kind in "iub" else [escape(str(value), quote=False) for value in array]


def line(name: str, x: ArrayLike, y: ArrayLike, *, steps: bool = False, **style: Any) -> Trace:
    """Return a line. With `steps`, each value holds until the next. `style` takes any Plotly attribute."""
    shape = {"shape": "hv" if steps else "linear", "width": 1.5, **style.pop("line", {})}
    return {
        "type": "scatter",
        "mode": "lines",
        "name": escape(name, quote=False),
        "x": plain(x),
        "y": plain(y),
        "line": shape,
        **style,
    }


def bars(name: str, x: ArrayLike, y: ArrayLike, **style: Any) -> Trace:
    return {"type": "bar", "name": escape(name, quote=False), "x": plain(x), "y": plain(y), **style}


def heatmap(name: str, x: ArrayLike, y: ArrayLike, z: ArrayLike, **style: Any) -> Trace:
    """Return a heat map of `z`, which has a row for each `y`. `name` titles the colour bar."""
    bar = {"title": {"text": escape(name, quote=False), "side": "right"}, "thickness": 12}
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
        "title": {"text": escape(text, quote=False)},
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


def stored_energy_charts(result: Result) -> list[Chart]:
    """Return the value of stored energy over time, if the result has duals."""
    table, currency = result.tables.get("stored_energy_value"), result.summary["currency"]
    if table is None:
        return []
    x, *columns = table.columns
    note = "What one more MWh in store at the end of a step would be worth, with all on/off decisions as they are."
    traces = columns_as_lines(table, columns, currency, x, steps=True)
    return [chart("Value of stored energy", "" if x == "time" else x, f"{currency}/MWh", traces, note)]


def power_maps(result: Result, power: Callable[[pd.DataFrame], pd.Series], unit: str, note: str) -> list[Chart]:
    """Return each schedule's power by day and time of day. Where the clocks go back, an hour is the mean of two."""
    made = []
    for name, table in tables_by_policy(result).items():
        if not has_calendar(table) or ("step_hours" in table and table["step_hours"].max() > 1):
            continue
        clock = table["time"].dt.tz_localize(None)
        days, values = clock.dt.normalize(), power(table)
        cells = values.groupby([(clock - days) / HOUR, days]).mean().unstack()
        if cells.shape[1] < 2 or not values.any():
            continue
        middles = cells.index + 12 / len(cells)
        trace = heatmap(unit, cells.columns, middles, cells.to_numpy(), **POWER_COLOURS)
        if values.min() >= 0:
            trace |= {"colorscale": [[0, "#f7f7f7"], [1, "#0062a0"]], "zmin": 0, "zmax": float(values.max())}
        made.append(chart("Power by day and hour", "", "hour of the day", [trace], note, name))
        made[-1].layout["yaxis"] |= {"range": [24, 0], "dtick": 6, "showgrid": False}
        made[-1].layout["xaxis"] |= {"showgrid": False} | ({"dtick": "D1"} if cells.shape[1] < 10 else {})
    return made
