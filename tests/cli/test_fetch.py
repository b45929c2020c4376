"""`fetch` and `init --zone`, against a server on loopback."""

import json
import re
import shlex
import socket
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime
from functools import partial
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.cases import zone_starter
from stowatt.data.calendar import time_zone
from stowatt.data.downloads import connection, download, saved
from stowatt.data.downloads.bidding_zones import BIDDING_ZONES
from tests.publishers import KEY, LICENCE, Publishers, acknowledgement, generated, steps
from tests.support import ROOT, SHARED, command, command_json, needs_shared

SOURCES = ["energy-charts", "entsoe"]
TODAY = date(2026, 3, 10)
PRICE = "day_ahead_eur_mwh"
FILE = Path("prices.csv")


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    publishers, connect = Publishers(), socket.create_connection

    def on_loopback(address, *arguments, **keywords):
        assert address[0] == "127.0.0.1", "a test may reach only its own server"
        return connect(address, *arguments, **keywords)

    monkeypatch.setattr(socket, "create_connection", on_loopback)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("ENTSOE_API_KEY", KEY)
    monkeypatch.setattr(connection, "sleep", publishers.sleep)
    monkeypatch.setattr(connection, "monotonic", lambda: publishers.clock)
    for module in (download, zone_starter):
        monkeypatch.setattr(module, "today", lambda timezone: TODAY)
    monkeypatch.chdir(tmp_path)
    yield publishers
    publishers.close()


@pytest.fixture
def fetch(server):
    def fetch(first="2025-01-06", last="2025-01-08", *options, zone="DE-LU", out=FILE, url=server.url):
        return command("fetch", zone, "--from", first, "--to", last, "--out", out, "--url", url, *options)

    return fetch


def written(file=FILE):
    table = pd.read_csv(file)
    assert table.columns[0] == "time" and table["time"].str.endswith("+00:00").all()
    return table.set_index(pd.DatetimeIndex(table.pop("time")))


def assert_prices(table, first, last, timezone="Europe/Berlin"):
    times = steps("price", pd.Timestamp(first, tz=timezone), pd.Timestamp(last, tz=timezone) + pd.DateOffset(days=1))
    assert table.index.tolist() == times.tolist()
    assert table.iloc[:, 0].tolist() == generated("price", times).tolist()


def spans(server):
    """Return the local days of each request so far, and forget them. One that had to wait counts once."""

    def day(text, back):
        return str((pd.to_datetime(text, utc=True) - timedelta(minutes=back)).tz_convert("Europe/Berlin").date())

    asked, server.requests = [one for one, _ in groupby(server.requests)], []
    return [
        (one["start"], one["end"]) if "start" in one else (day(one["periodStart"], 0), day(one["periodEnd"], 1))
        for one in asked
    ]


def refused(done, *phrases):
    assert done.exit_code == 2 and all(phrase in done.stderr for phrase in phrases), done.stderr


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("zone", ["DE-LU", "FI"])
def test_prices_are_whole_over_the_switch_to_quarter_hours_and_a_clock_change(fetch, source, zone):
    timezone = {"DE-LU": "Europe/Berlin", "FI": "Europe/Helsinki"}[zone]
    done = fetch("2025-09-28", "2025-10-27", "--source", source, zone=zone)
    assert done.exit_code == 0 and "(1 of " in done.stderr and "Warning" not in done.stderr
    assert list(written()) == [PRICE]
    assert_prices(written(), "2025-09-28", "2025-10-27", timezone)
    licence = LICENCE if source == "energy-charts" else "ENTSO-E"
    assert licence in done.stdout and licence in saved.record_path(FILE).read_text()

    keys = {"timezone": timezone, "series.day_ahead": {"file": str(FILE)}, "start": None, "end": None}
    case = stowatt.load_case("battery", keys)
    assert str(case.period) == "2025-09-28 to 2025-10-27"
    assert case.series["day_ahead"].raw.tolist() == written()[PRICE].resample("15min").ffill().tolist()


def test_python_gives_the_days_asked_for_as_a_case_takes_them(server):
    table = stowatt.fetch("de_lu", date(2025, 9, 30), "2025-10-01", url=server.url)
    assert_prices(table, "2025-09-30", "2025-10-01")
    assert table.attrs["licence"] == LICENCE and not list(Path().iterdir())
    case = stowatt.load_case("battery", {"start": None, "end": None}, series={"day_ahead": table[PRICE]})
    assert len(stowatt.solve(case).schedule) == 2 * 96
    stowatt.fetch("DE-LU", "2025-03-28", "2025-04-02", FILE, url=server.url)
    assert_prices(stowatt.fetch("DE-LU", "2025-03-30", "2025-03-30", FILE, url=server.url), "2025-03-30", "2025-03-30")


@pytest.mark.parametrize("source", SOURCES)
def test_a_second_call_asks_only_for_the_missing_days(fetch, server, source):
    server.absent_days = {date(2025, 9, 29)}
    assert "lacks prices on 1 day(s): 2025-09-29" in fetch("2025-09-27", "2025-09-30", "--source", source).stderr
    server.absent_days, server.requests = set(), []
    assert fetch("2025-09-25", "2025-10-02", "--source", source).exit_code == 0
    assert spans(server) == [("2025-09-25", "2025-09-26"), ("2025-09-29", "2025-09-29"), ("2025-10-01", "2025-10-02")]
    assert_prices(written(), "2025-09-25", "2025-10-02")
    before = FILE.read_bytes()
    again = json.loads(fetch("2025-09-26", "2025-10-01", "--source", source, "--json").stdout)
    assert (again["requests"], server.requests, FILE.read_bytes()) == (0, [], before)
    assert again["licence"] != "not stated"


def test_nulls_stay_gaps_until_they_are_published_and_many_take_one_request(fetch, server):
    server.null_times = set(pd.date_range("2025-10-02 10:15", periods=6, freq="2D", tz="UTC"))
    assert "lacks prices on 6 day(s)" in fetch("2025-10-01", "2025-10-14").stderr
    assert set(written().index[written()[PRICE].isna()]) == server.null_times
    FILE.write_text(re.sub(r"(2025-10-03T12:00:00\+00:00),.*", r"\1,123.0", FILE.read_text()))
    server.null_times, server.requests = set(), []
    fetch("2025-10-01", "2025-10-14")
    assert spans(server) == [("2025-10-02", "2025-10-12")]
    assert written()[PRICE].notna().all() and written()[PRICE]["2025-10-03 12:00"] == 123


@pytest.mark.parametrize("lines", [1, 30], ids=["header", "mid-hour"])
def test_a_file_that_was_cut_short_and_saved_on_windows_is_completed(fetch, lines):
    fetch("2025-10-01", "2025-10-02")
    FILE.write_bytes(b"\xef\xbb\xbf" + b"\r\n".join(FILE.read_bytes().splitlines()[:lines]))
    assert fetch("2025-10-01", "2025-10-02").exit_code == 0
    assert_prices(written(), "2025-10-01", "2025-10-02")


def test_years_come_one_at_a_time_and_the_rate_limit_is_waited_out(fetch, server):
    done = fetch("2022-01-01", "2024-12-31")
    assert (server.refusals, server.pauses) == (1, [60]) and "Waiting 60 s" in done.stderr
    assert spans(server) == [(f"{year}-01-01", f"{year}-12-31") for year in (2022, 2023, 2024)]
    assert_prices(written(), "2022-01-01", "2024-12-31")


def test_a_pause_may_be_a_time_or_unstated_and_is_never_endless(fetch, server):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=100), usegmt=True)
    server.scripted = [(429, "", {"Retry-After": soon}), (429, "", {}), (503, "", {"Retry-After": 7})]
    assert fetch().exit_code == 0 and server.pauses == [pytest.approx(90, abs=10), 30, 7]
    server.scripted = [(429, "", {})]
    assert fetch("2025-01-06", "2025-01-06", "--source", "entsoe", out="other.csv").exit_code == 0
    assert server.pauses[-1] == 600
    for server.scripted in ([(429, "", {"Retry-After": 86400})], [(429, "", {"Retry-After": 1})] * 11):
        refused(fetch("2025-02-01", "2025-02-01"), "Try again later")


def test_entsoe_is_never_asked_often_enough_for_a_ban(server):
    asking = connection.Connection("ENTSO-E", server.url, print, usual_wait_seconds=600)
    assert {asking.get("/api", {}).status for _ in range(410)} == {401} and not server.refusals


def test_entsoe_is_paged_and_only_the_coupled_auction_is_taken(fetch, server):
    server.sequences = (2, 1, 3, 4)
    assert fetch("2025-03-04", "2025-03-31", "--source", "entsoe").exit_code == 0
    assert [one["offset"] for one in server.requests] == ["0", "100"]
    assert_prices(written(), "2025-03-04", "2025-03-31")
    server.sequences = (2,)
    refused(fetch("2025-04-01", "2025-04-01", "--source", "entsoe"), "has no prices")


@pytest.mark.parametrize("source", SOURCES)
def test_forecasts_are_the_day_ahead_ones_on_the_prices_rows_and_are_warned_of(fetch, server, source, caplog):
    fetch("2025-09-30", "2025-10-01", "--source", source)
    server.absent_kinds, server.requests = {"wind_offshore"}, []
    done = fetch("2025-09-30", "2025-10-01", "--source", source, "--with-forecasts")
    assert "18:00" in done.stderr and "has no wind_offshore_forecast_mw" in done.stderr
    assert not any(one["path"] == "/price" or one.get("documentType") == "A44" for one in server.requests)
    table = written()
    assert list(table) == [PRICE, "load_forecast_mw", "solar_forecast_mw", "wind_onshore_forecast_mw"]
    assert_prices(table, "2025-09-30", "2025-10-01")
    for kind in ("load", "solar", "wind_onshore"):
        quarters = generated(kind, pd.date_range(table.index[0], periods=192, freq="15min"))
        expected = [*quarters[:96].reshape(24, 4).mean(axis=1), *quarters[96:]]
        assert table[f"{kind}_forecast_mw"].tolist() == expected
    for kind, is_late in (("load", False), ("solar", True)):
        caplog.clear()
        assert stowatt.load_case("battery", {"forecast.inputs.mine": {"file": str(FILE), "column": kind}}).inputs
        assert ("18:00" in caplog.text) == is_late


def test_forecasts_that_come_before_the_price_are_kept_and_the_price_joins_them(fetch, server):
    fetch("2025-01-06", "2025-01-06")
    server.absent_kinds = {"price"}
    assert "lacks prices" in fetch("2025-01-06", "2025-01-07", "--with-forecasts").stderr
    assert written().count().tolist() == [24, *[24 + 96] * 4]
    server.absent_kinds, server.requests = set(), []
    fetch("2025-01-06", "2025-01-07", "--with-forecasts")
    assert len(server.requests) == 1 and written().notna().all(axis=None)
    assert_prices(written(), "2025-01-06", "2025-01-07")


def test_a_countrys_forecasts_are_not_passed_off_as_a_zones(fetch):
    assert "for all of NO" in fetch("2025-01-06", "2025-01-06", "--with-forecasts", zone="NO2").stderr


@pytest.mark.parametrize("source", SOURCES)
def test_no_data_is_said_and_writes_nothing(fetch, server, source):
    server.absent_kinds = {"price"}
    refused(fetch("2017-01-01", "2017-01-02", "--source", source), "has no prices of DE-LU", "DE-AT-LU")
    assert not list(Path().iterdir())


def prices_json(**changes):
    content = {"unix_seconds": [1736118000, 1736121600], "price": [1, 2], "unit": "EUR / MWh"} | changes
    return 200, json.dumps(content), {}


@pytest.mark.parametrize(
    ("source", "reply", "said"),
    [
        ("energy-charts", (422, '{"detail": "start is faulty"}', {}), "start is faulty"),
        ("energy-charts", (400, "no such bzn", {}), "no such bzn"),
        ("energy-charts", (500, "", {}), "HTTP 500"),
        ("energy-charts", (302, "", {"Location": "/elsewhere"}), "has moved"),
        ("energy-charts", (200, "<html>Log in</html>", {}), "not JSON"),
        ("energy-charts", (200, "", {}), "not JSON"),
        ("energy-charts", (200, "{}", {}), "no 'unix_seconds'"),
        ("energy-charts", (200, "[1]", {}), "cannot be used"),
        ("energy-charts", (200, "{", {"Content-Length": 99}), "did not answer in full"),
        ("energy-charts", prices_json(price=[1]), "2 times and 1 values"),
        ("energy-charts", prices_json(price=[1, "n/a"]), "cannot be used"),
        ("energy-charts", prices_json(price=[1, float("inf")]), "infinite"),
        ("energy-charts", prices_json(unix_seconds=[1736118000] * 2), "two values"),
        ("energy-charts", prices_json(unix_seconds=[1736118000, 1736118300]), "steps"),
        ("energy-charts", prices_json(unit="ct / kWh"), "not per MWh"),
        ("energy-charts", prices_json(unit="PLN / MWh"), "in PLN, and the others in EUR"),
        ("energy-charts", prices_json(unix_seconds=[], price=[]), "has no prices"),
        ("energy-charts", prices_json(price=[None, None]), "has no prices"),
        ("entsoe", (200, acknowledgement(f"Too much is asked with {KEY}"), {}), "Too much is asked with <key>"),
        ("entsoe", (400, acknowledgement("Delivered date is faulty"), {}), "date is faulty"),
        ("entsoe", (400, acknowledgement("No matching data found"), {}), "has no prices"),
        ("entsoe", (200, "<GL_MarketDocument></GL_MarketDocument>", {}), "has no prices"),
        ("entsoe", (200, "<GL_MarketDocument><TimeSeries>", {}), "not valid XML"),
        ("entsoe", (200, "", {}), "cannot be used"),
        ("entsoe", (503, "<html>Maintenance</html>", {}), "HTTP 503"),
    ],
)
def test_a_faulty_answer_is_named_and_leaves_the_file_as_it_is(fetch, server, source, reply, said):
    fetch("2025-01-05", "2025-01-05", "--source", source)
    before, server.scripted = FILE.read_bytes(), [reply] * 4
    done = fetch("2025-01-06", "2025-01-06", "--source", source)
    refused(done, said)
    assert FILE.read_bytes() == before and KEY not in done.output


def test_a_passing_fault_is_tried_again_and_a_closed_port_is_named(fetch, server):
    server.scripted = [(502, "", {}), (200, "{", {"Content-Length": 99})]
    assert fetch().exit_code == 0 and server.pauses == [1, 2]
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        refused(fetch(out="other.csv", url=f"http://127.0.0.1:{deaf.getsockname()[1]}"), "Check the network")


def interrupt(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize("status", [2, 130], ids=["failure", "ctrl-c"])
def test_a_stop_keeps_what_is_saved_and_the_same_command_goes_on(fetch, server, monkeypatch, status):
    server.scripted = [None, *[(500, "", {})] * 4]
    with monkeypatch.context() as patch:
        patch.setattr(connection, "sleep", interrupt if status == 130 else server.sleep)
        done = fetch("2023-01-01", "2024-02-01")
    assert done.exit_code == status and "the same command goes on" in done.stderr
    assert_prices(written(), "2023-01-01", "2023-12-31")
    server.scripted, server.requests = [], []
    fetch("2023-01-01", "2024-02-01")
    assert spans(server) == [("2024-01-01", "2024-02-01")]
    assert_prices(written(), "2023-01-01", "2024-02-01")


def test_the_key_is_needed_and_is_in_no_message_or_file(fetch, server, monkeypatch):
    assert fetch("2025-01-06", "2025-01-06", "--source", "entsoe", url=f"{server.url}/api").exit_code == 0
    assert not any("0123" in file.read_text() for file in Path().iterdir())
    monkeypatch.setenv("ENTSOE_API_KEY", "wrong-0123")
    done = fetch("2025-01-07", "2025-01-07", "--source", "entsoe", "--json")
    refused(done, "Check the key in ENTSOE_API_KEY")
    assert "0123" not in done.output
    monkeypatch.delenv("ENTSOE_API_KEY")
    refused(fetch("2025-01-07", "2025-01-07", "--source", "entsoe"), "needs a key")


def test_no_file_is_replaced_or_mixed_into_unasked(fetch, server):
    FILE.write_text("mine\n")
    refused(fetch(), "--overwrite")
    refused(fetch("2025-01-06", "2025-01-06", "--overwrite", out="case.toml"), "case file")
    assert FILE.read_text() == "mine\n" and not server.requests
    assert fetch("2025-01-06", "2025-01-08", "--overwrite").exit_code == 0
    refused(fetch(zone="FR"), "holds DE-LU")
    refused(fetch("2025-01-06", "2025-01-09", "--source", "entsoe"), "from energy-charts")
    FILE.write_text(edited := FILE.read_text().replace("\n", ",mine\n"))
    refused(fetch(last="2025-01-09"), "columns and times")
    Path("other.csv.source.json").write_text("{}")
    refused(fetch("2025-01-06", "2025-01-06", "--overwrite", out="other.csv"), "in the way")
    assert FILE.read_text() == edited


def test_bad_input_is_refused_before_any_request(fetch, server):
    for zone, hint in {"DE": "'DE-LU'", "DE-LUX": "'DE-LU'", "no": "'NO5'", "Germany": "Choose from"}.items():
        refused(fetch(zone=zone), f"unknown bidding zone '{zone}'", hint)
    refused(fetch(zone="GB"), "--source entsoe")
    refused(fetch("2025-02-01", "2025-01-01"), "Swap")
    refused(fetch("1.1.2025"), "YYYY-MM-DD")
    refused(fetch("2026-03-12", "2026-03-13"), "and 2026-03-11")
    refused(fetch("2025-01-06", "2025-01-08", "--source", "entso-e"), "Did you mean 'entsoe'")
    refused(fetch(url=f"{server.url}?securityToken=1"), "--url")
    refused(fetch(url=server.url.removeprefix("http://")), "--url")
    refused(command("init", "battery", "--url", server.url), "--zone")
    assert not server.requests
    assert "not asked for" in fetch("2026-03-10", "2026-12-31").stderr
    assert spans(server) == [("2026-03-10", "2026-03-11")]


@pytest.mark.parametrize("zone", BIDDING_ZONES, ids=lambda zone: zone.name)
def test_a_zones_code_has_its_check_character(zone):
    alphabet = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    weighted = sum(alphabet.index(character) * (16 - place) for place, character in enumerate(zone.code[:15]))
    assert zone.code[15:] == alphabet[36 - (weighted - 1) % 37] and time_zone(zone.timezone)


def recorded(server, name, zone, first, last, before=(), **options):
    content = (SHARED / "data" / "answers" / name).read_bytes()
    server.scripted = [*before, (200, content, {})]
    source = "entsoe" if name.startswith("entsoe") else "energy-charts"
    return content, stowatt.fetch(zone, first, last, source=source, url=server.url, **options)


def xml_values(content, wanted=lambda series: True):
    """Return a document's values in order. One that is left out repeats the last."""
    values = []
    for series in filter(wanted, ElementTree.fromstring(content).iterfind("{*}TimeSeries")):
        points = {int(point[0].text): float(point[1].text) for point in series.iterfind(".//{*}Point")}
        count = 96 if series.findtext(".//{*}resolution") == "PT15M" else 24
        values += pd.Series(points).reindex(range(1, count + 1)).ffill().tolist()
    return values


@needs_shared
def test_recorded_answers_of_energy_charts(server):
    content, table = recorded(server, "energycharts_v1_price_de_2024_12.json", "DE-LU", "2024-12-10", "2024-12-11")
    assert table[PRICE].tolist() == json.loads(content)["price"] and "CC BY 4.0" in table.attrs["licence"]
    content, table = recorded(server, "energycharts_v2_price_de_2023_10_29.json", "DE-LU", "2023-10-29", "2023-10-29")
    assert table[PRICE].tolist() == [row["values"]["day_ahead_price"] for row in json.loads(content)["data"]]
    assert len(table) == 25 and "CC BY 4.0" in table.attrs["licence"]


@needs_shared
def test_recorded_answers_of_entsoe(server):
    content, table = recorded(server, "entsoe_price_de_2021_two_sequences.xml", "DE-LU", "2021-01-01", "2021-01-02")
    assert table[PRICE].tolist() == xml_values(content, lambda series: series.findtext(".//{*}resolution") == "PT60M")
    content, table = recorded(server, "entsoe_price_es.xml", "ES", "2025-09-29", "2025-10-02")
    assert table[PRICE].tolist() == xml_values(content) and len(table) == 2 * 24 + 2 * 96
    content, table = recorded(server, "entsoe_price_pt_omitted_points.xml", "PT", "2024-12-28", "2024-12-29")
    assert table[PRICE].tolist() == xml_values(content)
    with pytest.raises(stowatt.InputError, match="has no prices"):
        recorded(server, "entsoe_no_data.xml", "FR", "2025-01-01", "2025-01-01")

    days = ("2023-12-28", "2023-12-31")
    content, table = recorded(server, "entsoe_load_forecast_dk2.xml", "DK2", *days, [None], with_forecasts=True)
    assert table["load_forecast_mw"].tolist() == xml_values(content)
    days = ("2024-02-08", "2024-02-11")
    content, table = recorded(server, "entsoe_wind_solar_forecast_fi.xml", "FI", *days, [None] * 2, with_forecasts=True)
    wind = xml_values(content, lambda series: series.findtext(".//{*}psrType") == "B19")
    assert table["wind_onshore_forecast_mw"].dropna().tolist() == pytest.approx(np.reshape(wind, (-1, 4)).mean(axis=1))


@pytest.mark.parametrize("system", ["battery", "pumped-hydro"])
def test_init_starts_a_case_on_two_years_that_runs(server, system):
    init = ["init", system, "mine", "--zone", "FI", "--url", server.url]
    server.scripted = [None, (400, "", {})]
    assert command(*init).exit_code == 2 and not Path("mine/case.toml").exists()
    server.absent_days, server.requests = {date(2025, 8, 1)}, []
    assert LICENCE in command(*init).stdout and spans(server) == [("2025-03-11", "2026-03-10")]
    case = stowatt.load_case("mine/case.toml")
    assert (case.settings.timezone, str(case.period)) == ("Europe/Helsinki", "2025-03-11 to 2026-03-10")
    assert written("mine/prices.csv").index[0] == pd.Timestamp("2024-03-11", tz="Europe/Helsinki")
    assert "generated" not in Path("mine/case.toml").read_text()
    day = ["--set", "end=2025-03-11", "--set", "series.day_ahead.step=1h"]
    run = command_json("run", "mine/case.toml", *day, "--policy", "perfect-foresight")
    assert run["policies"]["perfect-foresight"]["profit"] > 0
    refused(command(*init), "already exists")


def test_init_takes_the_currency_of_the_prices_and_leaves_a_users_file(server):
    server.currency, server.absent_days = "GBP", set(pd.date_range("2024-01-01", "2026-03-01").date)
    options = ["--zone", "GB", "--source", "entsoe", "--url", server.url]
    command_json("init", "battery", "mine", *options)
    assert stowatt.load_case("mine/case.toml").settings.currency == "GBP"
    assert list(written("mine/prices.csv")) == ["day_ahead_gbp_mwh"]
    FILE.write_text("mine\n")
    refused(command("init", "battery", *options), "prices.csv already exists")
    refused(command("init", "seasonal-heat", "heat", *options), "stowatt fetch")


def test_the_docs_downloads_run(server, monkeypatch):
    monkeypatch.setattr(stowatt, "fetch", partial(stowatt.fetch, url=server.url), raising=False)
    text = (ROOT / "docs" / "fetch.md").read_text()
    lines = re.findall(r"^stowatt ((?:fetch|init) .*)", text, re.M)
    assert [command(*shlex.split(line, comments=True), "--url", server.url).exit_code for line in lines] == [0] * 3
    exec(re.search(r"^```py\n(.*?)^```", text, re.M | re.S)[1], {})


def test_only_the_downloads_speak_http():
    speaks = re.compile(r"^\s*(import|from) (urllib|http|socket|requests|httpx)\b", re.M)
    assert {file.parent.name for file in (ROOT / "stowatt").rglob("*.py") if speaks.search(file.read_text())} == {
        "downloads"
    }
