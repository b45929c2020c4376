"""The charts of pumped hydro and batteries."""

import pandas as pd

from stowatt.reports.charts import Chart, columns_as_lines, cumulative_chart, line, money_chart, stacked
from stowatt.reports.tables import tables_by_policy
from stowatt.runners.results import Result


def charts(result: Result) -> list[Chart]:
    currency = result.summary["currency"]
    schedules = [_schedule("Schedule", table, currency, name) for name, table in tables_by_policy(result).items()]
    return [*schedules, cumulative_chart(result), money_chart(result)]


def bid_charts(result: Result) -> list[Chart]:
    return [_schedule("Bids and the plan behind them", result.tables["bids"], result.summary["currency"])]


def _schedule(title: str, table: pd.DataFrame, currency: str, tab: str = "") -> Chart:
    prices = sorted((column for column in table if "_price_" in column), reverse=True)
    power = columns_as_lines(table, ["day_ahead_mw"], currency, steps=True, line={"width": 1, "color": "#555555"})
    power[0]["name"] = "day-ahead position"
    for column, sign in (("pump_mw", 1), ("charge_mw", 1), ("turbine_mw", -1), ("discharge_mw", -1)):
        if column in table:
            style = {"width": 0, "color": "#009e73" if sign > 0 else "#cc79a7"}
            power.append(line(column[:-3], table["time"], sign * table[column], steps=True, fill="tozeroy", line=style))
    panels = {f"{currency}/MWh": columns_as_lines(table, prices, currency, steps=True), "MW": power}
    if "level_mwh" in table:
        step_ends = table["time"] + table["time"].diff().shift(-1).ffill()
        panels["MWh"] = [line("level", step_ends, table["level_mwh"], fill="tozeroy", line={"color": "#56b4e9"})]
    return stacked(
        title, {unit: traces for unit, traces in panels.items() if traces}, "Power is positive when buying.", tab
    )
