"""The charts of `stowatt forecast`."""

import pandas as pd

from stowatt.reports.charts import Chart, bars, chart, line
from stowatt.runners.results import Result

REAL_STYLE = {"color": "#222", "width": 2}


def forecast_charts(result: Result) -> list[Chart]:
    summary, table, scores = result.summary, result.tables["forecasts"], result.tables["scores"]
    currency, measure, times = summary["currency"], summary["measure"], table["time"]
    unit, suffix = f"{currency}/MWh", f"_day_ahead_{currency.lower()}_mwh"
    real = table[f"real{suffix}"]
    expected = {name: table[name + suffix] for name in summary["methods"] if name + suffix in table}
    errors = pd.DataFrame(expected, table.index).sub(real, axis=0).abs()

    prices = [line(name, times, values, steps=True) for name, values in expected.items()]
    prices.append(line("real", times, real, steps=True, line=REAL_STYLE))
    by_hour = errors.groupby(times.dt.hour).mean()
    by_month = errors.groupby(times.dt.strftime("%Y-%m")).mean()
    totals = bars(measure, scores["method"], scores[f"{measure}_{currency.lower()}"], showlegend=False)
    title = "Mean absolute error"
    return [
        chart("The day-ahead price and its forecasts", "", unit, prices, "Drag to zoom in.", hovermode="x unified"),
        chart(title, "hour of the day", unit, [line(n, by_hour.index, by_hour[n]) for n in errors], tab="By hour"),
        chart(title, "", unit, [bars(name, by_month.index, by_month[name]) for name in errors], tab="By month"),
        chart(f"{measure.capitalize()} of {summary['policy']} with each forecast", "", currency, [totals]),
    ]
