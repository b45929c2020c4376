"""Run each tutorial and draw its picture from its own results: python -m docs.generator.pictures

It needs Chromium or Chrome on the PATH.
"""

import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from playwright.sync_api import sync_playwright
from plotly.subplots import make_subplots

from docs.generator.snippets import run_page

TUTORIALS = Path(__file__).resolve().parent.parent / "tutorials"
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#8c8c8c"
WIDTH = 820
MID_HOURS = np.arange(24) + 0.5


def day_figure(*axis_titles):
    figure = make_subplots(len(axis_titles), 1, shared_xaxes=True, vertical_spacing=0.06)
    for row, title in enumerate(axis_titles, start=1):
        figure.update_yaxes(title=title, row=row)
    figure.update_xaxes(range=[0, 24], dtick=3, ticksuffix=":00")
    return figure.update_layout(height=60 + 160 * len(axis_titles))


def hourly_steps(values):
    return go.Scatter(x=np.arange(25), y=[*values, values.iloc[-1]], line={"shape": "hv", "color": "black"})


def backtest(names):
    figure = go.Figure(layout={"height": 360, "yaxis": {"title": "Profit so far (EUR)", "tickformat": ","}})
    for policy, colour in (("perfect-foresight", GREY), ("expectation", BLUE)):
        schedule = names["result"].schedules[policy]
        daily = schedule.groupby(schedule["time"].dt.date)["profit_eur"].sum()
        figure.add_scatter(x=daily.index, y=daily.cumsum(), name=policy, line_color=colour)
    return figure.update_xaxes(tickformat="%-d %B")


def bid(names):
    bids, figure = names["bids"], day_figure("Forecast (EUR/MWh)", "Bid (MW)", "Level (MWh)")
    volume_mw, level_mwh = bids["day_ahead_mw"], bids["level_mwh"]
    figure.add_trace(hourly_steps(bids["expected_day_ahead_price_eur_mwh"]).update(showlegend=False), 1, 1)
    figure.add_bar(x=MID_HOURS, y=volume_mw.clip(lower=0), name="buy", marker_color=BLUE, row=2, col=1)
    figure.add_bar(x=MID_HOURS, y=volume_mw.clip(upper=0), name="sell", marker_color=ORANGE, row=2, col=1)
    figure.add_scatter(x=np.arange(1, 25), y=level_mwh, fill="tozeroy", line_color=GREY, showlegend=False, row=3, col=1)
    return figure.update_layout(barmode="relative")


def model(names):
    figure = day_figure("Price (EUR/MWh)", "Fed in (MW)")
    figure.add_trace(hourly_steps(names["free"].schedule["day_ahead_price_eur_mwh"]).update(showlegend=False), 1, 1)
    for name, label, colour in (("free", "without the limit", GREY), ("limited", "with the limit", BLUE)):
        schedule = names[name].schedule
        fed_in_mw = schedule["discharge_mw"] - schedule["charge_mw"]
        figure.add_bar(x=MID_HOURS, y=fed_in_mw, name=label, marker_color=colour, row=2, col=1)
    return figure.add_vrect(17, 22, fillcolor=ORANGE, opacity=0.12, line_width=0, layer="below")


def main():
    with sync_playwright() as driver:
        path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
        tab = driver.chromium.launch(executable_path=path).new_page(offline=True)
        for draw in (backtest, bid, model):
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                figure = draw(run_page(TUTORIALS / f"{draw.__name__}.md"))
            figure.update_layout(
                template="plotly_white",
                width=WIDTH,
                margin={"l": 70, "r": 25, "t": 45, "b": 35},
                title={"text": "Generated prices", "x": 0.97, "font": {"size": 12, "color": GREY}},
                legend={"orientation": "h", "y": 1.01, "yanchor": "bottom"},
            )
            tab.set_content(figure.to_html(config={"staticPlot": True}))
            tab.wait_for_selector(".legend")
            tab.locator(".plotly-graph-div").screenshot(path=TUTORIALS / f"{draw.__name__}.png")


if __name__ == "__main__":
    main()
