import json

import numpy as np
import pandas as pd
import pytest

from tests.support import SHARED, command, command_json, needs_shared

TABLE = (
    "Datum;Preis [ct/kWh];Last (MW);Notiz\n"
    "26.10.2025 01:00;1,5;7;\n26.10.2025 02:00;-;8;neu\n26.10.2025 02:00;2,5;9;\n26.10.2025 03:00;3,5;10;\n"
)
BERLIN = ("--timezone", "Europe/Berlin")


@pytest.fixture
def file(tmp_path):
    (tmp_path / "prices.csv").write_text(TABLE)
    return tmp_path / "prices.csv"


def test_it_shows_period_step_zone_units_and_gaps(file):
    result = command("data", file, *BERLIN)
    shown = " ".join(result.stdout.split())
    assert "Period 2025-10-26 01:00+02:00 to 2025-10-26 04:00+01:00 Step 1h, 4 steps Zone Europe/Berlin" in shown
    assert "Preis [ct/kWh] EUR/MWh 15.00 25.00 35.00 1 2025-10-26 02:00+02:00 (row 3) Last (MW) MW 7.00" in shown
    assert "converted 'Preis [ct/kWh]' from ct/kWh to EUR/MWh" in result.stderr


def test_json(file):
    facts = command_json("data", file, "--column", "preis", *BERLIN)
    (column,) = facts["columns"]
    assert (facts["start"], facts["step_minutes"], facts["steps"]) == ("2025-10-26T01:00:00+02:00", 60, 4)
    assert (column["unit"], column["unit_in_file"], column["first_gap"]["row"]) == ("EUR/MWh", "ct/kWh", 3)


def test_out_is_in_utc_and_is_not_converted_again(file, tmp_path):
    command("data", file, *BERLIN, "--out", tmp_path / "clean.csv")
    clean = (tmp_path / "clean.csv").read_text()
    assert clean.splitlines()[:3] == [
        "time,Preis [EUR/MWh],Last (MW)",
        "2025-10-25T23:00:00+00:00,15.0,7.0",
        "2025-10-26T00:00:00+00:00,,8.0",
    ]
    command("data", tmp_path / "clean.csv", "--out", tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == clean


def test_options_settle_what_the_file_leaves_open(tmp_path):
    (tmp_path / "open.csv").write_text("time;price\n03/02/2025 10:00;1.234\n03/02/2025 11:00;2.345\n")
    options = ["--dates", "month-first", "--decimal", ",", "--stamps", "end", "--unit", "ct/kWh", "--timezone", "UTC"]
    command("data", tmp_path / "open.csv", *options, "--out", tmp_path / "clean.csv")
    lines = (tmp_path / "clean.csv").read_text().splitlines()
    assert lines[:2] == ["time,price (EUR/MWh)", "2025-03-02T09:00:00+00:00,12340.0"]


@pytest.mark.parametrize(
    ("options", "message"),
    [((), "names no zone"), (("--timezone", "Berlin"), "Europe/Berlin"), ((*BERLIN, "--column", "Pries"), "Preis")],
)
def test_bad_input_is_a_message_and_status_2(file, options, message):
    result = command("data", file, *options, "--json")
    assert result.exit_code == 2
    assert message in json.loads(result.stdout)["error"]


def test_out_never_replaces_the_file_itself(file):
    assert command("data", file, *BERLIN, "--out", file).exit_code == 2
    assert file.read_text() == TABLE


@needs_shared
def test_a_battery_trades_straight_from_an_entsoe_export(tmp_path):
    export = SHARED / "data" / "exports" / "entsoe_day_ahead_new_15min_fi_2025.csv"
    case = tmp_path / "case.toml"
    case.write_text(
        'system = "battery"\ntimezone = "Europe/Berlin"\nstart = 2025-09-30\nend = 2025-10-01\n'
        f"[series]\nday_ahead = {{ file = '{export}' }}\n[policies.expectation]\nlookahead_days = 1\n"
        "[plant]\ncapacity_mwh = 2\ncharge_max_mw = 1\ndischarge_max_mw = 1\n"
    )
    command_json("run", case, "--policy", "rolling", "--out", tmp_path / "run")
    traded_mw = pd.read_csv(tmp_path / "run" / "rolling" / "schedule.csv")["day_ahead_mw"].to_numpy()
    varies_within_hours = np.ptp(traded_mw.reshape(2, 24, 4), axis=2).max(axis=1) > 1e-6
    assert varies_within_hours.tolist() == [False, True]
    assert len(command_json("bid", case, "--day", "2025-10-26", "--out", tmp_path / "bid")["bids"]) == 100
