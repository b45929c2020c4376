"""The chart of a day's curve orders."""

from stowatt.reports.charts import POWER_COLOURS, Chart, chart, heatmap
from stowatt.runners.results import Result


def order_charts(result: Result) -> list[Chart]:
    if (sheet := result.tables.get("order_sheet")) is None:
        return []
    volumes = sheet.drop(columns="time")
    trace = heatmap("MW", sheet["time"], list(volumes), volumes.to_numpy(float).T, **POWER_COLOURS)
    note = "The volume that each product buys, or sells if negative, when the auction clears at a row's price."
    height = min(170 + 24 * volumes.shape[1], 480)
    made = chart(
        "The orders by product and price", "", f"{result.summary['currency']}/MWh", [trace], note, height=height
    )
    made.layout["yaxis"]["type"] = "category"
    return [made]
