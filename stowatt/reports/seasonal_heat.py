"""The charts of a seasonal heat store."""

import numpy as np
import pandas as pd

from stowatt.models.seasonal_heat.trading import PERIOD_MODELS
from stowatt.reports.cautions import PRICE_TAKER
from stowatt.reports.charts import (
    Chart,
    bars,
    chart,
    columns_as_lines,
    heatmap,
    line,
    power_maps,
    stacked,
)
from stowatt.reports.tables import figures_by_policy, rounded, tables_by_policy
from stowatt.runners.results import Result

MOST_POINTS, CURVES_SHOWN, PRICE_BINS = 3000, 6, 30
PLANT_NAME = "heat store"


def assumptions(result: Result) -> list[str]:
    is_plan = result.summary["command"] == "solve" and result.summary["model"] not in PERIOD_MODELS
    credits = [
        f"{name}: the cost is lowered by {rounded(credit)} {result.summary['currency']} for heat still in store."
        for name, figures in figures_by_policy(result).items()
        if (credit := -figures["money"].get("stored_heat", 0)) > 0.005
    ]
    return [*["This is a plan, and its money is at the prices that it expects."] * is_plan, *credits, PRICE_TAKER]


def charts(result: Result) -> list[Chart]:
    currency = result.summary["currency"]
    stores = {name: table for name, table in tables_by_policy(result).items() if "stored_mwh" in table}
    curves = tables_by_policy(result, "bid_curves")
    return [
        *power_maps(result, _bought_mw, "MW", "The power that the plant takes from the grid."),
        *(_operation(table, currency, name) for name, table in stores.items()),
        *(_daily_curves(table, currency, name) for name, table in curves.items()),
        *(_purchases(table, currency, name) for name, table in stores.items()),
    ]


def bid_charts(result: Result) -> list[Chart]:
    bids, currency = result.tables["bids"], result.summary["currency"]
    price = _price_column("", currency)
    prices = np.unique(bids[price])
    times, volumes = [], []
    for time, corners in bids.groupby("time"):
        times.append(time)
        volumes.append(np.append(corners["volume_mw"], 0)[np.searchsorted(corners[price], prices)])
    labels = [f"up to {value:.4g}" for value in prices]
    trace = heatmap("MW", pd.DatetimeIndex(times), labels, np.array(volumes).T, zmin=0)
    note = "The power that each product buys if the market's price lies in that row."
    return [chart("Bid curves", "", f"{currency}/MWh", [trace], note)]


def study_charts(result: Result) -> list[Chart]:
    found = []
    for name, title in (("table_1", "Savings in the day-ahead market"), ("table_3", "Savings in both markets")):
        if name in result.tables:
            table = result.tables[name].query("policy != 'no-storage'")
            labels = table["policy"] + ", " + table["buildings"].astype(str) + " buildings"
            labels = table["case"] + ": " + labels if "case" in table else labels
            traces = [bars("ours", labels, table["saving_pct"]), bars("paper", labels, table["paper_saving_pct"])]
            found.append(chart(title, "", "% of the cost without storage", traces))
    return found


def _bought_mw(table: pd.DataFrame) -> pd.Series:
    return table["day_ahead_mw"] + table.get("imbalance_mw", 0)


def _price_column(market: str, currency: str) -> str:
    return f"{market}price_{currency.lower()}_mwh"


def _operation(table: pd.DataFrame, currency: str, tab: str) -> Chart:
    note = "Layer 1 is the top."
    if len(table) > MOST_POINTS:
        table, note = table.resample("D", on="time").mean().dropna().reset_index(), f"Daily means. {note}"
    layers = [column for column in table if column.startswith("layer_")]
    powers = ["charge_mw", "demand_mw", *(name for name in ("backup_mw", "spilled_mw") if table[name].any())]
    panels = {
        "°C": columns_as_lines(table, layers, currency),
        "MW": columns_as_lines(table, powers, currency, steps=True, line={"width": 1}),
        f"{currency}/MWh": columns_as_lines(table, [_price_column("day_ahead_", currency)], currency, steps=True),
    }
    return stacked("Layer temperatures and operation", panels, note, tab)


def _daily_curves(table: pd.DataFrame, currency: str, tab: str) -> Chart:
    days, price, traces = table["day"].unique(), _price_column("", currency), []
    for day in days[np.unique(np.linspace(0, len(days) - 1, CURVES_SHOWN).round().astype(int))]:
        curve = table[table["day"] == day]
        # The last point of a built-in policy's curve stands far out, at the backup heater's price.
        curve, mode = (curve.iloc[:-1], "lines") if len(curve) > 2 else (curve, "lines+markers")
        traces.append(line(str(day), curve[price], curve["volume_mw"], line={"shape": "vh"}, mode=mode))
    return chart("Bid curves", f"{currency}/MWh", "MW", traces, "The mean over each day's products.", tab)


def _purchases(table: pd.DataFrame, currency: str, tab: str) -> Chart:
    day_ahead = table[_price_column("day_ahead_", currency)]
    trades = {"bought day-ahead": (day_ahead, table["day_ahead_mw"])}
    if "imbalance_mw" in table:
        short, long = (table[_price_column(f"imbalance_{side}_", currency)] for side in ("short", "long"))
        trades["bought as imbalance"] = (short, table["imbalance_mw"].clip(lower=0))
        trades["sold as imbalance"] = (long, table["imbalance_mw"].clip(upper=0))
    low, high = np.quantile(np.concatenate([prices for prices, _ in trades.values()]), [0.005, 0.995])
    edges = np.histogram_bin_edges([low, high], PRICE_BINS)
    middles, hours = (edges[:-1] + edges[1:]) / 2, table["step_hours"]

    def binned(prices: pd.Series, weights: pd.Series) -> np.ndarray:
        return np.histogram(prices.clip(low, high), edges, weights=weights)[0]

    traces = [bars(name, middles, binned(prices, hours * mw)) for name, (prices, mw) in trades.items()]
    traces.append(line("demand, at day-ahead prices", middles, binned(day_ahead, hours * table["demand_mw"])))
    note = "Energy by the price it was settled at. The outermost bars hold all beyond them."
    return chart("Purchases against price", f"{currency}/MWh", "MWh", traces, note, tab)
