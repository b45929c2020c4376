"""What is shown of a result, and in which order. The page, the terminal and a notebook all take it from here.

A system's `reports/<system>.py` has `PLANT_NAME`, `assumptions(result)`, `charts(result)` for a solve or a run,
`bid_charts(result)` and `study_charts(result)`.
"""

from dataclasses import dataclass, field
from datetime import date
from importlib import import_module
from types import ModuleType

from stowatt.reports import cautions, money_charts
from stowatt.reports.answers import Answers, Card
from stowatt.reports.charts import Chart, stored_energy_charts
from stowatt.reports.earnings import Earnings
from stowatt.reports.forecasts import forecast_charts
from stowatt.reports.orders import order_charts
from stowatt.reports.sweeps import Sweep
from stowatt.reports.tables import TextTable, solution_table, text_tables, title
from stowatt.runners.results import Result
from stowatt.systems.table import entry


@dataclass(frozen=True)
class Overview:
    """All that is said in words and tables."""

    headline: str
    subject: str
    tables: list[TextTable]
    assumptions: list[str]
    """What flatters the result, besides the summary's warnings."""
    cards: list[Card] = field(default_factory=list)
    details: list[TextTable] = field(default_factory=list)


def overview(result: Result) -> Overview:
    summary, system, where = result.summary, _system_module(result), title(result)
    command, of_data = summary["command"], list(cautions.of_data(summary))
    if command in ("solve", "run"):
        answers = Answers(earnings := Earnings(result), system.PLANT_NAME)
        return Overview(
            answers.headline(),
            f"{answers.subject()}. Case: {where}",
            [answers.table()],
            [*cautions.of_earnings(earnings), *system.assumptions(result), *of_data],
            answers.cards(),
            [answers.details(), *([solution_table(result)] if command == "solve" else [])],
        )
    tables = text_tables(result)
    if command == "sweep":
        sweep, found = Sweep(result), list(cautions.of_future(summary.get("sees_future", ())))
        if sweep.is_appraised and summary["start"]:
            days = date.fromisoformat(summary["end"]) - date.fromisoformat(summary["start"])
            found += cautions.of_scaling(days.days + 1)
        found.append("The best point is picked with hindsight, on the same days that it is scored on.")
        found += [*system.assumptions(result), *of_data]
        return Overview(
            sweep.headline(), f"{sweep.subject()}. Case: {where}", [sweep.best_table()], found, details=tables
        )
    if command == "bid":
        subject = f"By the policy {summary['policy']}. Case: {summary['case']}"
        return Overview(f"The {system.PLANT_NAME}'s bids for {summary['start']}", subject, tables, of_data)
    if command == "forecast":
        return Overview(f"Price forecasts, and what the {system.PLANT_NAME} makes of them", where, tables, of_data)
    return Overview(f"The paper's experiments on the {system.PLANT_NAME}", where, tables, of_data)


def charts_and_tables(result: Result) -> list[Chart | TextTable]:
    """Return the charts in their order, with any table that belongs among them."""
    command, system = result.summary["command"], _system_module(result)
    if command == "sweep":
        return [*Sweep(result).charts()]
    if command == "forecast":
        return [*forecast_charts(result)]
    if command == "bid":
        return [*system.bid_charts(result), *order_charts(result)]
    if command == "study":
        return [*system.study_charts(result)]
    earnings = Earnings(result)
    return [
        *money_charts.cumulative_charts(earnings),
        *money_charts.monthly_charts(earnings, Answers(earnings, system.PLANT_NAME).part_name),
        *system.charts(result),
        *stored_energy_charts(result),
        *money_charts.forecast_charts(earnings),
        *money_charts.daily_charts(earnings),
        *money_charts.day_tables(earnings),
        *money_charts.difference_charts(earnings),
    ]


def _system_module(result: Result) -> ModuleType:
    return import_module(f"stowatt.reports.{entry(result.summary['system']).module}")
