"""A sweep's headline, charts and best points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stowatt.reports.answers import payback_text
from stowatt.reports.charts import Chart, Trace, chart, heatmap, line
from stowatt.reports.earnings import IDLE
from stowatt.reports.tables import TextTable, cell_text, counted, label, rounded
from stowatt.runners.results import Result

STAR = {"symbol": "star", "size": 16, "color": "#ffffff", "line": {"color": "#1c2430", "width": 1.5}}
MOST_LABELLED_CELLS, MOST_MAPS = 64, 24


@dataclass(frozen=True)
class Sweep:
    result: Result

    @property
    def table(self) -> pd.DataFrame:
        return self.result.tables["sweep"]

    @property
    def keys(self) -> list[str]:
        return list(self.result.summary["vary"])

    def _column(self, name: str) -> str:
        return f"{name}_{self.result.summary['currency'].lower()}"

    @cached_property
    def _measures(self) -> dict[str, str]:
        """The columns to plot, with their titles. The first decides which point is best."""
        measure = self.result.summary["measure"]
        titles = {self._column("net_present_value"): "Net present value", "payback_years": "Payback"}
        titles[self._column(measure)] = measure.capitalize()
        return {
            column: title
            for column, title in titles.items()
            if column in self.table and self.table[column].notna().any()
        }

    @cached_property
    def best(self) -> pd.DataFrame:
        """Each policy's best point, with those that could be traded first."""
        column, knowing = next(iter(self._measures)), self.result.summary.get("sees_future", ())
        ranked = self.table.dropna(subset=column).sort_values(
            column, ascending=column == self._column("cost"), kind="stable"
        )
        best = ranked.drop_duplicates("policy").set_index("policy", drop=False)
        names = [name for name in self.table["policy"].unique() if name in best.index]
        return best.loc[sorted(names, key=lambda name: (name in IDLE, name in knowing))]

    @property
    def is_appraised(self) -> bool:
        return self._column("net_present_value") in self._measures

    def headline(self) -> str:
        point, (column, title) = self.best.iloc[0], next(iter(self._measures.items()))
        where = " and ".join(f"{key} = {_value_text(point[key])}" for key in self.keys)
        amount = f"{rounded(point[column])} {self.result.summary['currency']}"
        if self.is_appraised and point[column] < 0:
            return f"No point pays for itself. The least loss is at {where}, with a net present value of {amount}"
        return f"The best point is {where}, with a {title.lower()} of {amount}"

    def subject(self) -> str:
        return f"Sweep of {counted(self.table['point'].nunique(), 'point')}, for the policy {self.best.index[0]}"

    def best_table(self) -> TextTable:
        currency, best = self.result.summary["currency"], self.best
        rows = [[key, *map(_value_text, best[key])] for key in ("point", *self.keys)]
        for column in self.table.columns.drop(["point", *self.keys, "policy", "error"]):
            rows.append(
                [label(column, currency), *map(payback_text if column == "payback_years" else cell_text, best[column])]
            )
        edges = [key for key in self.keys if _is_at_edge(self.table[key], best.iloc[0][key])]
        note = f"The best {' and '.join(edges)} is at the edge of the sweep, so a better one may lie beyond." * bool(
            edges
        )
        title = f"The best point by {next(iter(self._measures.values())).lower()}"
        return TextTable(title, ["", *best.index], rows, note)

    def charts(self) -> list[Chart]:
        maps = [one for column in self._measures for one in self._maps(column)] if len(self.keys) > 1 else []
        return [*maps, *(self._lines(column) for column in list(self._measures)[: 1 if maps else None])]

    def _unit(self, column: str) -> str:
        return "years" if column == "payback_years" else str(self.result.summary["currency"])

    def _lines(self, column: str) -> Chart:
        """Return the result against the first key, with a line for each policy and each value of the others."""
        (first, *others), traces = self.keys, []
        for (policy, *values), rows in self.table.groupby(["policy", *others], sort=False):
            rows = rows.sort_values(first) if rows[first].dtype.kind in "if" else rows
            if rows[column].notna().any():
                traces.append(line(_name(policy, others, values), rows[first], rows[column], mode="lines+markers"))
        traces.append(_stars(self.best[first], self.best[column]))
        return chart(f"{self._measures[column]} over the sweep", first, self._unit(column), traces)

    def _maps(self, column: str) -> list[Chart]:
        """Return a heat map over the first two keys, for each policy and each value of the others."""
        (across, up, *others), made = self.keys, []
        xs, ys = (_in_order(self.table[key]) for key in (across, up))
        table = pd.concat([self.table[self.table["policy"] == policy] for policy in self.best.index])
        for (policy, *values), rows in table.groupby(["policy", *others], sort=False):
            cells = rows.drop_duplicates([up, across]).pivot(index=up, columns=across, values=column)
            z = cells.reindex(index=ys, columns=xs).to_numpy(float)
            if np.isnan(z).all():
                continue
            style: dict[str, Any] = {"xgap": 2, "ygap": 2, "hoverongaps": False}
            style["reversescale"] = column in ("payback_years", self._column("cost"))
            if z.size <= MOST_LABELLED_CELLS:
                style["text"] = [["" if np.isnan(one) else _short(one) for one in row] for row in z]
                style["texttemplate"] = "%{text}"
            traces = [heatmap(self._unit(column), range(len(xs)), range(len(ys)), z, hoverinfo="z", **style)]
            if (best := self.best.loc[policy])["point"] in rows["point"].to_numpy():
                traces.append(_stars([xs.index(best[across]) + 0.33], [ys.index(best[up]) + 0.28]))
            title, tab = f"{self._measures[column]} by {across} and {up}", _name(policy, others, values)
            note = (
                f"The star marks the best point by {next(iter(self._measures.values())).lower()}. An empty cell failed"
                + " or never pays back" * (column == "payback_years")
            )
            made.append(chart(title, across, up, traces, f"{note}.", tab, showlegend=False))
            for name, ticks in (("xaxis", xs), ("yaxis", ys)):
                texts = line("", ticks, [])["x"] if isinstance(ticks[0], str) else list(map(_value_text, ticks))
                places = {"tickvals": list(range(len(ticks))), "ticktext": texts, "range": [-0.5, len(ticks) - 0.5]}
                made[-1].layout[name] |= places | {"showgrid": False, "zeroline": False}
        return made[:MOST_MAPS]


def _stars(x: Any, y: Any) -> Trace:
    return line("best", x, y, mode="markers", marker=STAR, hoverinfo="skip")


def _name(policy: str, keys: list[str], values: list[Any]) -> str:
    return ", ".join([policy, *(f"{key}={_value_text(value)}" for key, value in zip(keys, values, strict=True))])


def _in_order(values: pd.Series) -> list[Any]:
    return list((values.sort_values() if values.dtype.kind in "if" else values).unique())


def _is_at_edge(values: pd.Series, best: Any) -> bool:
    return values.dtype.kind in "if" and values.nunique() > 1 and best != 0 and best in (values.min(), values.max())


def _value_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _short(value: float) -> str:
    """Return a number in few enough characters for a cell."""
    for scale, suffix in ((1e9, "bn"), (1e6, "M"), (1e4, "k")):
        if abs(value) >= scale:
            return f"{value / (1e3 if suffix == 'k' else scale):.4g}{suffix}"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
