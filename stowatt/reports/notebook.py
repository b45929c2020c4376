"""The results that the Python interface returns: they show as a table, and give their figures."""

from html import escape
from typing import Any, Self

from stowatt.reports.charts import COLOURS, Chart
from stowatt.reports.contents import charts_and_tables, overview
from stowatt.reports.page import box_html, table_html
from stowatt.reports.terminal import as_text
from stowatt.runners import results


class Figures(list[Any]):
    """Plotly figures. As a notebook cell's last value, they are all drawn."""

    def _ipython_display_(self) -> None:
        for figure in self:
            figure.show()


class Result(results.Result):
    @classmethod
    def of(cls, result: results.Result) -> Self:
        return cls(result.summary, result.tables)

    def plot(self) -> Figures:
        """Return the report's charts as Plotly figures, in its order, each with its title."""
        return Figures(_figure(one) for one in charts_and_tables(self) if isinstance(one, Chart))

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        shown = overview(self)
        parts = [f"<h3>{escape(shown.headline)}</h3><p>{escape(shown.subject)}</p>"]
        parts += [*map(table_html, shown.tables), box_html(self, shown.assumptions)]
        return "".join(parts).replace("<h2>", "<h4>").replace("</h2>", "</h4>")


class SolveResult(Result, results.SolveResult):
    pass


class RunResult(Result, results.RunResult):
    pass


class ForecastResult(Result, results.ForecastResult):
    pass


CLASSES: dict[str, type[Result]] = {"solve": SolveResult, "run": RunResult, "forecast": ForecastResult}


def _figure(chart: Chart) -> Any:
    import plotly.graph_objects as go

    title = escape(f"{chart.title}: {chart.tab}" if chart.tab else chart.title, quote=False)
    style = {"title": {"text": title}, "template": "plotly_white", "colorway": COLOURS}
    return go.Figure(chart.traces, chart.layout | style | {"height": chart.layout["height"] + 120})
