"""The charts and tables of money over time that every system's solve and run has."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import pandas as pd

from stowatt.data.calendar import DAY
from stowatt.reports.charts import COLOURS, Chart, bars, chart, line, plain
from stowatt.reports.earnings import Earnings, has_calendar
from stowatt.reports.tables import TextTable, cell_text, counted, percent, rounded, tables_by_policy

BLUE, ORANGE, GREEN, GREY, PALE = *COLOURS[:3], "#555555", "#b8c0cc"
FEWEST_DAYS, NAMED_DAYS, MOST_PAIRS = 3, 3, 15


def cumulative_charts(e: Earnings) -> list[Chart]:
    """Return each policy's running total, with the lead's worst drawdown."""
    schedule, traces, note = e.schedules[e.lead], [], ""
    if not has_calendar(schedule):
        return []
    is_daily = len(e.daily.get(e.lead, ())) >= FEWEST_DAYS
    for name in e.judged:
        style = {"width": 2.5} if name == e.lead else {"dash": "dot"} if e.sees_future(name) else {}
        if is_daily:
            days = e.daily[name].index
            traces.append(line(name, days.append(days[-1:] + DAY), np.append(0, e.daily[name].cumsum()), line=style))
        else:
            traces.append(line(name, schedule["time"], e.by_step(name).cumsum(), line=style))
    if is_daily and (fall := e.drawdown(e.lead)):
        note = f"There is no drawdown: {e.lead} never ended a day below an earlier peak."
        if fall.depth > 0.005:
            days, span = e.daily[e.lead].index, slice(fall.first, fall.last + 2)
            marked = {"x": traces[0]["x"][span], "y": traces[0]["y"][span], "line": {"color": "#b00020", "width": 5}}
            traces.append(traces[0] | marked | {"name": "worst drawdown", "hoverinfo": "skip"})
            dates = " to ".join(dict.fromkeys(str(days[day].date()) for day in (fall.first, fall.last)))
            note = f"The worst drawdown of {e.lead} is {rounded(fall.depth)} {e.currency}: {dates}."
    return [chart(f"Cumulative {e.name}", "", e.currency, traces, note, hovermode="x unified", height=300)]


def monthly_charts(e: Earnings, part_name: Callable[[str], str]) -> list[Chart]:
    """Return each month's money in its parts. Every column of cash or cost in the schedule is one."""
    if not e.daily:
        return []
    measure, ending = e.summary["measure"], f"_{e.currency.lower()}"
    parts = {name: _parts(e, name, ending) for name in e.judged}
    names = list(dict.fromkeys(part for own in parts.values() for part in own))
    note = "Costs are above zero." if e.is_cost else "Income is above zero, and costs are below."
    made = []
    for name, own in parts.items():
        times = e.schedules[name]["time"].dt
        monthly = own.assign(total=own.sum(axis=1)).groupby((100 * times.year + times.month).to_numpy()).sum()
        months = pd.to_datetime(monthly.index.astype(str), format="%Y%m").strftime("%b %Y")
        traces = [
            bars(part_name(part), months, monthly[part], marker={"color": COLOURS[names.index(part) % len(COLOURS)]})
            for part in own
        ]
        marker = {"color": "#1c2430", "size": 10, "symbol": "diamond"}
        traces.append(line(measure, months, monthly["total"], mode="markers", marker=marker))
        layout = {"barmode": "relative", "bargap": 0.3 if len(months) > 3 else 0.65, "showlegend": True}
        made.append(chart("Money by month and market", "", e.currency, traces, note, name, **layout))
        made[-1].layout["xaxis"]["type"] = "category"
    return made


def _parts(e: Earnings, name: str, ending: str) -> pd.DataFrame:
    """Return columns that add up to each step's profit or cost."""
    schedule, suffix = e.schedules[name], ("_cost" if e.is_cost else "_cash") + ending
    parts = schedule[[one for one in schedule if one.endswith(suffix)]].rename(columns=lambda c: c.removesuffix(suffix))
    if e.bet(name) and (spread := f"spread_profit{ending}") in schedule:
        # The two auctions' cash would hide the bet between two large and opposite sums.
        energy = parts.pop("day_ahead") + parts.pop("intraday") - schedule[spread]
        parts = pd.concat([energy.rename("energy"), schedule[spread].rename("spread"), parts], axis=1)
    rest = schedule[e.summary["measure"] + ending] - parts.sum(axis=1)
    if unlisted := [part for part in e.policies[name]["money"] if part not in (*parts, "energy", "spread")]:
        parts = parts.assign(**{"_and_".join(unlisted): rest})
    return parts.loc[:, parts.abs().max() > 1e-6]


def difference_charts(e: Earnings) -> list[Chart]:
    """Return the band of the difference between each two policies."""
    pairs = list(combinations(e.judged, 2))[:MOST_PAIRS]
    found = {f"{later} less {first}": band for first, later in pairs if (band := e.band(later, less=first))}
    if not found:
        return []
    traces = []
    for verdict, colour, differs in (("they differ", BLUE, True), ("could be chance", ORANGE, False)):
        if own := {pair: band for pair, band in found.items() if band.excludes_zero == differs}:
            low, middle, high = np.array(list(own.values())).T
            spans = {"array": plain(high - middle), "arrayminus": plain(middle - low), "color": colour}
            marker = {"color": colour, "size": 9}
            traces.append(line(verdict, middle, list(own), mode="markers", marker=marker, error_x=spans))
            traces[-1]["y"] = [pair.replace(" less ", "<br>less ") for pair in traces[-1]["y"]]
    note = f"95 % bands from resampling the same {e.resampled} for both. A band that holds zero shows no difference."
    title, height = "Do the policies really differ?", 100 + 42 * len(found)
    made = chart(title, f"difference in {e.name} ({e.currency})", "", traces, note, height=height, showlegend=True)
    made.layout["xaxis"] |= {"rangemode": "tozero", "zerolinecolor": GREY}
    made.layout["yaxis"] |= {"type": "category", "range": [len(found) - 0.5, -0.5]}
    return [made]


def _ranked_days(e: Earnings, name: str) -> tuple[pd.Series, pd.Series]:
    """Return the best days and the worst days, each from the most extreme one on."""
    ranked = e.daily[name].sort_values(ascending=e.name == "cost", kind="stable")
    count = min(NAMED_DAYS, len(ranked) // 3)
    return ranked.iloc[:count], ranked.iloc[::-1].iloc[:count]


def daily_charts(e: Earnings) -> list[Chart]:
    made = []
    for name, daily in e.daily.items():
        if len(daily) >= FEWEST_DAYS:
            best, worst = _ranked_days(e, name)
            groups = {"best": (best, GREEN), "worst": (worst, ORANGE)}
            groups["other days"] = (daily.drop([*best.index, *worst.index]), PALE)
            width = 0.85 * DAY.total_seconds() * 1000
            traces = [bars(k, v.index, v, marker={"color": c}, width=width) for k, (v, c) in groups.items() if len(v)]
            note = "A day that fills the store for the next one bears that cost."
            made.append(chart(f"{e.name.capitalize()} by day", "", e.currency, traces, note, name, barmode="overlay"))
            if len(daily) < 10:
                made[-1].layout["xaxis"]["dtick"] = "D1"
    return made


def day_tables(e: Earnings) -> list[TextTable]:
    """Return the lead's best and worst days, with their prices."""
    if len(daily := e.daily.get(e.lead, pd.Series())) < FEWEST_DAYS:
        return []
    schedule, (best, worst) = e.schedules[e.lead], _ranked_days(e, e.lead)
    price = next(column for column in schedule if column.endswith(f"price_{e.currency.lower()}_mwh"))
    ranges = schedule[price].groupby(schedule["time"].dt.tz_localize(None).dt.normalize()).agg(["min", "max"])
    rows: list[list[str]] = []
    for kind, days in (("Best", best), ("Worst", worst)):
        rows.append([kind])
        rows += [[f"{day:%a %Y-%m-%d}", *map(cell_text, (one, *ranges.loc[day]))] for day, one in days.items()]
    note = f"Prices are in {e.currency}/MWh."
    if e.name != "cost" and daily.sum() > 0 and (tenth := len(daily) // 10):
        share = percent(daily.nlargest(tenth).sum(), daily.sum())
        note += f" The best {counted(tenth, 'day')} of {len(daily)} made {share} of the {e.name}."
    header = ["", f"{e.name} ({e.currency})", "lowest price", "highest price"]
    return [TextTable(f"The best and worst days of {e.lead}", header, rows, note)]


def forecast_charts(e: Earnings) -> list[Chart]:
    """Return the prices that each policy expected when it bid, beside the real ones."""
    made, unit = [], f"price_{e.currency.lower()}_mwh"
    for name, table in tables_by_policy(e.result, "price_forecast").items():
        schedule = e.schedules[name]
        for column in table.columns[1:]:
            market = column.removeprefix("expected_").removesuffix(f"_{unit}")
            real = schedule[f"{market}_{unit}" if f"{market}_{unit}" in schedule else unit]
            error = f"forecast, off by {(table[column] - real).abs().mean():,.2f} on average"
            traces = [
                line("real", table["time"], real, steps=True, line={"color": "#222222", "width": 1}),
                line(error, table["time"], table[column], steps=True, line={"color": ORANGE}),
            ]
            title, tab = "The forecast against the real price", f"{name}, {market.replace('_', '-')}"
            note = (
                "The forecast is the one that the policy had at that auction's gate. The error is of the whole period."
            )
            made.append(chart(title, "", f"{e.currency}/MWh", traces, note, tab, hovermode="x unified"))
    return made
