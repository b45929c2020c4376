"""Every report draws its plots in a real browser, offline, at laptop and phone width."""

import shutil

import pandas as pd
import pytest

import stowatt
from stowatt.systems.table import SYSTEMS
from tests.support import quick, quick_case

DRAWN = ".trace path[d], .trace .point, .heatmaplayer image"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=["--disable-background-networking"])


def check_page(browser, path, widths=(1366, 390)):
    """Return the page's text, after finding every plot of every tab drawn and nothing amiss."""
    for width in widths:
        page, faults = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
        page.on("console", lambda message, faults=faults: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error, faults=faults: faults.append(error))
        page.on("request", lambda sent, faults=faults: sent.url.startswith("http") and faults.append(sent.url))
        page.goto(path.as_uri())
        sections = page.locator("section:has(.plot)").all()
        assert sections
        for section in sections:
            for tab in section.locator(".tabs button").all()[1:] or [None]:
                section.locator(DRAWN).first.wait_for(state="attached")
                if tab:
                    tab.click()
                    assert tab.get_attribute("aria-pressed") == "true"
            assert section.locator(DRAWN).count()
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert not faults
        text = page.inner_text("main")
        page.close()
    return text


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_systems_reports(browser, tmp_path, system):
    case = quick_case(system)
    result = stowatt.run(case, quick(system)["policies"], out=tmp_path / "run")
    text = check_page(browser, tmp_path / "run" / "report.html")
    assert all(f"{total:,.2f}" in text for total in result.totals if abs(total) >= 2)
    assert all(figure.data for figure in result.plot())
    stowatt.solve(case, out=tmp_path / "solve")
    check_page(browser, tmp_path / "solve" / "report.html", [1366])
    stowatt.bid(case, quick(system)["bid_day"], out=tmp_path / "bid")
    check_page(browser, tmp_path / "bid" / "report.html", [390])


def test_a_sweeps_report_keeps_names_as_text(browser, tmp_path):
    name = "</script><img src=x onerror=alert(1)>"
    stowatt.sweep(quick_case("battery"), {"market.trading": ["day-ahead", name]}, "rolling", out=tmp_path)
    assert name in check_page(browser, tmp_path / "report.html")


def test_a_long_schedule_is_shown_a_month_at_a_time(browser, tmp_path):
    prices = pd.Series(50.0, pd.date_range("2026-01-01", "2026-02-05 23:45", freq="15min", tz="Europe/Berlin"))
    case = stowatt.load_case("battery", {"start": None, "end": None}, {"day_ahead": prices + prices.index.hour})
    stowatt.solve(case, out=tmp_path)
    page = browser.new_page(offline=True)
    page.goto((tmp_path / "report.html").as_uri())
    section = page.locator("section:has(select)")
    for month, days in (("2026-02", 5), ("2026-01", 31), ("", 36)):
        section.locator("select").select_option(month)
        assert section.locator(".plot").evaluate("(plot) => plot.data[0].y.length") == 96 * days
