"""How long the report of a year of quarter-hours takes to open in Chromium, against that of a week."""

import shutil
import tempfile
from datetime import date
from pathlib import Path

from playwright.sync_api import sync_playwright
from timing import show, timed

import stowatt
from stowatt.data.calendar import Period
from stowatt.data.generated import generated_quarter_hours
from stowatt.reports.page import render

STAMP_PLOTS = """new MutationObserver(() => {
  const drawn = [...document.querySelectorAll(".plot")].map((plot) => plot.querySelector(".main-svg"));
  if (drawn[0]) console.timeStamp(drawn.every(Boolean) ? "all" : "first");
}).observe(document, { childList: true, subtree: true })"""
KEYS = {
    "start": "2026-01-01",
    "market.volume_tick_mw": 0,
    "forecast.refit_days": 92,
    "policies.expectation.lookahead_days": 1,
    "policies.rolling.lookahead_days": 1,
}


def seconds_to_open(browser, path):
    """Return the processor seconds of the page's main thread until the first plot is drawn, and until all are."""
    page, stamps = browser.new_page(viewport={"width": 1366, "height": 800}, offline=True), {}
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    session.on("Performance.metrics", lambda stamp: stamps.setdefault(stamp["title"], stamp["metrics"]))
    page.add_init_script(STAMP_PLOTS)
    page.goto(path.as_uri(), timeout=0)
    while "all" not in stamps:
        page.wait_for_timeout(200)
    page.close()
    return [next(one["value"] for one in stamps[name] if one["name"] == "TaskDuration") for name in ("first", "all")]


def main():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        print("Skipped, since Chromium is not installed.")
        return
    prices = generated_quarter_hours(Period(date(2025, 10, 1), date(2026, 12, 31), "Europe/Berlin"), seed=7)
    seconds = {}
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        for span, end in (("a week", "2026-01-07"), ("a year", "2026-12-31")):
            case = stowatt.load_case("battery", KEYS | {"end": end}, series={"day_ahead": prices})
            result = stowatt.run(case, ["expectation", "rolling"])
            text, writing = timed(lambda result=result: render(result))
            (path := Path(folder, "report.html")).write_text(text, encoding="utf-8")
            first, seconds[span] = seconds_to_open(browser, path)
            show(f"{span}: making the report", writing, "s")
            show(f"{span}: its size", path.stat().st_size / 1e6, "MB")
            show(f"{span}: opening it, until the first screen is drawn", first, "s")
            show(f"{span}: opening it, until every plot is drawn", seconds[span], "s")
    show("opening a year, against a week", seconds["a year"] / seconds["a week"], "times")


if __name__ == "__main__":
    main()
