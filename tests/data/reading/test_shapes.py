"""Tables whose rows have no stamp of their own, lists in JSON and XML, and steps of any length. All data is made up."""

import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from stowatt.errors import InputError

BERLIN = "Europe/Berlin"
PLAIN, SPRING, AUTUMN = "2025-05-13", "2025-03-29", "2025-10-25"


def steps_of(first, days=3, step="1h", zone=BERLIN):
    """Return the steps of some days, each with its place among them as its value."""
    end = pd.Timestamp(first) + pd.Timedelta(days=days)
    times = pd.date_range(first, end, freq=step, tz=zone, inclusive="left")
    return pd.Series(np.arange(len(times)) + 0.5, times)


def by_day(series):
    return list(series.groupby(series.index.date))


def text(rows, separator=";"):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def assert_reads(reading, series):
    assert (reading.start, reading.step) == (series.index[0], series.index[1] - series.index[0])
    assert_array_equal(reading.values, series)


def counted(name, step):
    """Steps numbered on through the day, with blanks where a day is shorter than the longest."""
    count = 25 * (pd.Timedelta("1h") // pd.Timedelta(step))
    return step, [name(n) for n in range(count)], lambda day: [*day, *[""] * (count - len(day))]


def by_clock(name, step):
    """Steps named by the clock, with the repeated hour twice and blanks on the days that lack an hour."""
    slots = [(t.hour, t.minute, t.fold) for t in steps_of("2025-10-26", 1, step).index.to_pydatetime()]

    def values(day):
        own = {(t.hour, t.minute, t.fold): value for t, value in zip(day.index.to_pydatetime(), day, strict=True)}
        return [own.get(slot, "") for slot in slots]

    return step, [name(hour, minute, "AB"[fold] * (hour == 2)) for hour, minute, fold in slots], values


STEP_NAMES = {
    "1": counted(lambda n: n + 1, "1h"),
    "H01": counted(lambda n: f"H{n + 1:02}", "1h"),
    "HE 1": counted(lambda n: f"HE {n + 1}", "1h"),
    "1 to 100": counted(lambda n: n + 1, "15min"),
    "1 to 50": counted(lambda n: n + 1, "30min"),
    "H1Q1": counted(lambda n: f"H{n // 4 + 1}Q{n % 4 + 1}", "15min"),
    "Hour 3A": by_clock(lambda h, m, mark: f"Hour {h + 1}{mark}", "1h"),
    "Hour 3A Q1": by_clock(lambda h, m, mark: f"Hour {h + 1}{mark} Q{m // 15 + 1}", "15min"),
    "00:00": by_clock(lambda h, m, mark: f"{h:02}:{m:02}", "15min"),
    "00 - 01": by_clock(lambda h, m, mark: f"{h:02} - {h + 1:02}", "1h"),
    "02a-03a": by_clock(lambda h, m, mark: f"{h:02}{mark.lower()}-{h + 1:02}{mark.lower()}", "1h"),
}


@pytest.mark.parametrize("first", [PLAIN, SPRING, AUTUMN])
@pytest.mark.parametrize("names", STEP_NAMES)
def test_steps_or_days_as_columns(read, first, names):
    step, header, values = STEP_NAMES[names]
    series = steps_of(first, step=step)
    rows = [["Date", *header], *([f"{day:%d.%m.%Y}", *values(own)] for day, own in by_day(series))]
    assert_reads(read("Prices\n\n" + text(rows)), series)
    assert_reads(read(text([rows[0], *rows[:0:-1]], ",")), series)
    assert_reads(read(text(zip(*rows, strict=True))), series)


def test_weekdays_and_means_beside_the_hours_are_no_series(read):
    series = steps_of(PLAIN)
    rows = [[f"{day:%a}", day, *own, own.mean()] for day, own in by_day(series)]
    reading = read(text([["Day", "Date", *range(1, 25), "Base"], *rows, ["Mean", "", *range(24), 3]]))
    assert_reads(reading, series)
    assert "left out totals, the first in row 5" in reading.notes[0]


def test_rows_for_several_series_become_columns_and_keep_their_numbers(read):
    series = steps_of(PLAIN)
    rows = [[day, area, *(own + n)] for day, own in by_day(series) for n, area in enumerate(["North", "South"])]
    rows[3][5] = "-"
    content = text([["Date", "Area", *range(1, 25)], *rows])
    assert_reads(read(content, column="north"), series)
    south = read(content, area="south")
    assert (south.values[0], south.rows[np.isnan(south.values)].tolist()) == (1.5, [5])
    with pytest.raises(InputError, match="row 5 has 'x' in column 'South'"):
        read(content.replace(";-;", ";x;"), column="south")


def test_columns_that_end_their_step_run_to_midnight(read):
    series = steps_of(PLAIN, step="15min")
    header = [f"{time:%H:%M}" for time in series.index[1:97]]
    assert_reads(read(text([["Date", *header], *([day, *own] for day, own in by_day(series))])), series)


def test_columns_may_run_backwards_and_days_may_be_a_spreadsheets_numbers(read):
    series = steps_of(PLAIN)
    rows = [["Date", *range(1, 25)], *([45790 + n, *own] for n, (_, own) in enumerate(by_day(series)))]
    assert_reads(read(text(rows)), series)
    assert_reads(read(text(row[::-1] for row in rows)), series)


def test_a_first_day_that_is_cut_short_keeps_the_headers_step(read):
    series = steps_of(PLAIN, step="15min")
    series.iloc[20:96] = np.nan
    rows = [["Date", *range(1, 97)], *([day, *own] for day, own in by_day(series))]
    assert_reads(read(text(rows)), series)


@pytest.mark.parametrize("steps", [range(1, 49), [f"{(23 + n) % 24:02}:00" for n in range(24)]])
def test_steps_that_outlast_the_day_in_the_title_are_refused(read, steps):
    with pytest.raises(InputError, match="run past midnight"):
        read("2025-05-13\n" + text([["Hour", "Price"], *([step, 5] for step in steps)]))


def test_numbered_homes_are_not_taken_for_hours(read):
    series = steps_of(PLAIN, 1)
    content = text([["time", *range(1, 25)], *([time, *[value] * 24] for time, value in series.items())])
    assert_reads(read(content, column="7"), series)


def test_a_mistyped_day_or_step_is_named(read):
    rows = [["Date", *range(1, 25)], *([day, *own] for day, own in by_day(steps_of(PLAIN)))]
    with pytest.raises(InputError, match="row 3 has '2O25-05-14' where a date"):
        read(text(rows).replace("2025-05-14", "2O25-05-14"))
    with pytest.raises(InputError, match=r"row \d+ has"):
        read(text(zip(*rows, strict=True)).replace("\n24;", "\n2x4;"))


@pytest.mark.parametrize(
    ("form", "title"), [("%a %d/%m", "2026-01-01"), ("%m/%d", "As of 01/02/2026"), ("%d %b", "1.1.2026")]
)
def test_days_without_a_year_take_it_from_the_title(read, form, title):
    series = steps_of("2025-12-30")
    columns = [[f"{day:{form}}", *own] for day, own in by_day(series)]
    table = text(zip(["Hour", *range(1, 25)], *columns, strict=True))
    assert_reads(read(f"{title}\n{table}"), series)
    with pytest.raises(InputError, match="have no year"):
        read(table)


@pytest.mark.parametrize(
    "title",
    [
        "Results for 26.10.2025",
        "2025-10-26",
        "Prices, Sunday, October 26, 2025",
        "Published;25/10/2025;Prices;26/10/2025",
        "Auction 25.10.2025, delivery 26.10.2025",
        "Day;26.10.2025\nReport of 25.10.2025 13:05",
    ],
)
def test_a_date_that_stands_only_in_the_title(read, title):
    series = steps_of("2025-10-26", 1)
    assert_reads(read(f"{title}\n" + text([["Hour", "Price"], *enumerate(series, 1)])), series)
    assert_reads(
        read(f"{title}\n" + text([["Time", "Price"], *zip(series.index.strftime("%H:%M"), series, strict=True)])),
        series,
    )
    assert_reads(read(f"{title}\n" + text([["", *range(1, 26)], ["Price", *series]])), series)


def test_the_day_of_publication_settles_the_order_of_day_and_month(read):
    series = steps_of("2025-02-03", 1)
    table = text([["Hour", "Price"], *enumerate(series, 1)])
    assert_reads(read("Issued 02/02/2025 13:00;03/02/2025\n" + table), series)
    with pytest.raises(InputError, match="day-first or month-first"):
        read("03/02/2025\n" + table)
    assert_reads(read("03/02/2025\n" + table, dates="day-first"), series)


def test_days_below_each_other_each_have_their_title(read):
    series = steps_of(AUTUMN)
    down = (f"Delivery {day}\n" + text([["Hour", "Price"], *enumerate(own, 1)]) for day, own in by_day(series))
    across = (f"{day}\n" + text([["", *range(1, len(own) + 1)], ["Price", *own]]) for day, own in by_day(series))
    assert_reads(read("\n".join(down)), series)
    assert_reads(read("\n".join(across)), series)


@pytest.mark.parametrize("first", [PLAIN, "2025-03-08", "2025-11-01"])
@pytest.mark.parametrize("step", ["15min", "5min"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_an_hour_with_an_interval(read, first, step, shuffled):
    series = steps_of(first, step=step, zone="America/Chicago")
    times, minutes = series.index.to_pydatetime(), int(step[:-3])
    rows = [
        [f"{t:%m/%d/%Y}", t.hour + 1, t.minute // minutes + 1, "NY"[t.fold], v]
        for t, v in zip(times, series, strict=True)
    ]
    if shuffled:
        rows = [rows[n] for n in np.random.default_rng(0).permutation(len(rows))]
    content = text(
        [["Date", "Delivery Hour", "Interval", "Repeated Hour Flag", "Price"], *rows, ["Total", 900, 90, "", 9]], ","
    )
    assert_reads(read(content, timezone="America/Chicago"), series)


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
@pytest.mark.parametrize("name", ["H{}", "Hour {:02}"])
def test_named_hours_beside_a_date(read, first, name):
    series = steps_of(first)
    rows = [[day, name.format(n), value] for day, own in by_day(series) for n, value in enumerate(own, 1)]
    for header in ("Hour", "Product"):
        assert_reads(read(text([["Date", header, "Price"], *rows])), series)


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
def test_named_blocks_with_directions_and_a_second_tender(read, first):
    hours = steps_of(first).index
    expected = pd.Series(hours.day + hours.hour // 4, hours, float)
    rows = [
        [
            day,
            tender,
            f"{side}_{4 * n:02}_{4 * n + 4:02}",
            sign * tender * (day.day + n) * (own.index.hour // 4 == n).sum(),
        ]
        for day, own in by_day(expected)
        for side, sign in (("UP", 1), ("DOWN", -1))
        for tender in (1, 2)
        for n in range(6)
    ]
    content = text([["Date", "Tender number", "Product", "Price (EUR/MW)"], *rows])
    assert_reads(read(content, area="down"), -expected)
    with pytest.raises(InputError, match='area = "UP"'):
        read(content)


@pytest.mark.parametrize("form", ["%Y%m%d:%H%M", "%Y%m%d-%H%M", "%Y%m%d_%H%M%S", "%d%b%Y:%H:%M:%S"])
def test_compact_stamps(read, form):
    series = steps_of(PLAIN, 1, "15min", "UTC")
    assert_reads(read(text(zip(series.index.strftime(form), series, strict=True)), timezone="UTC"), series)


def test_a_publishers_convention_comes_before_the_cases_zone_and_after_the_files_own(read):
    series = steps_of("2025-10-04", 2, "5min", "Etc/GMT-10")
    rows = (["SA1", f"{time + timedelta(minutes=5):%Y/%m/%d %H:%M:%S}", value] for time, value in series.items())
    content = text([["REGION", "SETTLEMENTDATE", "RRP"], *rows], ",")
    assert_reads(read(content), series)
    told = read(content, timezone="UTC", timezone_is_explicit=True)
    assert told.start == series.index[0] + timedelta(hours=10)
    assert "but AEMO writes such stamps in UTC+10" in told.notes[-1]
    assert read("time,P\n20250513:0011,1\n20250513:0111,2\n").start == pd.Timestamp(PLAIN, tz="UTC")


@pytest.mark.parametrize("header", ["time,local_time", "local_time,time"])
def test_a_legend_gives_each_column_its_zone_and_unit(read, header):
    series = steps_of(SPRING)
    stamps = {"time": series.index.tz_convert("UTC"), "local_time": series.index}
    columns = [stamps[name].strftime("%Y-%m-%d %H:%M") for name in header.split(",")]
    legend = f"# Units: time in UTC, local_time in Europe/Berlin, wind in MW, sun in kW\n{header},wind,sun\n"
    content = legend + text(zip(*columns, series, series * 1000, strict=True), ",")
    for column in ("wind", "sun"):
        assert_reads(read(content, column=column, timezone="Asia/Tokyo", model_unit="MW"), series)


@pytest.mark.parametrize("names", [("time", "time"), ("when", "stamp")])
@pytest.mark.parametrize("other", [steps_of("2025-05-15", 1), steps_of(PLAIN, 2, "15min")])
def test_tables_side_by_side_each_keep_their_times(read, names, other):
    one = steps_of(PLAIN, 1)
    halves = [[(f"{time:%Y-%m-%d %H:%M}", value) for time, value in own.items()] for own in (one, other)]
    halves[0] += [("", "")] * (len(other) - len(one))
    content = text([[names[0], "a", names[1], "b"], *([*left, *right] for left, right in zip(*halves, strict=True))])
    assert_reads(read(content, column="a"), one)
    assert_reads(read(content, column="b"), other)
    assert read(content, columns="{name}").labels == ("a", "b")


def records(series, **more):
    return [{"at": time.isoformat(), "price": value, **more} for time, value in series.items()]


def test_lists_that_are_alike_are_joined_and_others_are_named(read):
    series = steps_of(PLAIN, 2)
    use = [{"from": time.isoformat(), "load": 7} for time in series.index[:5]]
    content = json.dumps({"tomorrow": records(series[24:]), "today": records(series[:24]), "use": use})
    assert_reads(read(content), series)
    assert "left out the list 'use'. To read it, set sheet = \"use\"" in read(content).notes[0]
    assert read(content, sheet="use").values.tolist() == [7] * 5


def test_a_list_takes_its_day_from_the_record_around_it(read):
    series = steps_of("2025-10-26", 1)
    hours = [{"hour": n, "price": value} for n, value in enumerate(series, 1)]
    assert_reads(read(json.dumps({"updated": "2025-10-25", "day": "2025-10-26", "hours": hours})), series)


def test_a_list_of_days_is_not_joined_with_the_steps_within_them(read):
    series = steps_of(PLAIN)
    days = [{"at": own.index[0].isoformat(), "steps": records(own)} for _, own in by_day(series)]
    assert_reads(read(json.dumps(days)), series)


def test_lists_of_different_series_need_a_choice(read):
    series = steps_of(PLAIN, 1)
    by_key = {"north": records(series), "south": records(-series)}
    by_field = [{"name": name, "points": points} for name, points in by_key.items()]
    for content in map(json.dumps, (by_key, by_field)):
        with pytest.raises(InputError, match=r'area = ".*north"'):
            read(content)
        assert_reads(read(content, area="south"), -series)


def test_xml_of_plain_records(read):
    series = steps_of(AUTUMN)
    numbered = [(day, n, value) for day, own in by_day(series) for n, value in enumerate(own, 1)]
    as_children = "".join(f"<Row><Data>{d:%Y%m%d}</Data><Ora>{n}</Ora><P>{v}</P></Row>" for d, n, v in numbered)
    as_attributes = "".join(f'<p time="{time.isoformat()}">{value}</p>' for time, value in series.items())
    by_days = "".join(
        f'<day date="{day}">' + "".join(f'<step hour="{n}" price="{v}"/>' for n, v in enumerate(own, 1)) + "</day>"
        for day, own in by_day(series)
    )
    for body in (as_children.replace(".", ","), as_attributes, by_days):
        schema = '<field name="a" size="1"/>' * 100
        reading = read(f'<?xml version="1.0"?><Set xmlns="urn:x"><Currency>PLN</Currency>{schema}{body}</Set>')
        assert_reads(reading, series)
        assert reading.columns[0].unit == "PLN"


@pytest.mark.parametrize("minutes", [1, 2, 3, 4, 5, 6, 10, 12, 20, 30])
@pytest.mark.parametrize("first", [SPRING, AUTUMN])
def test_any_step_that_divides_an_hour(read, minutes, first):
    series, step = steps_of(first, 2, f"{minutes}min"), timedelta(minutes=minutes)
    starts, ends = (times.strftime("%Y-%m-%d %H:%M") for times in (series.index, series.index + step))
    forms = {
        "time": starts,
        "interval end": ends,
        "interval": starts + " - " + ends,
        "span": starts + " - " + (series.index + step - timedelta(minutes=1)).strftime("%H:%M"),
        "date;period": [f"{day};{n + 1}" for day, own in by_day(series) for n in range(len(own))],
    }
    for header, stamps in forms.items():
        assert_reads(read(text([[header, "price"], *zip(stamps, series, strict=True)])), series)


@pytest.mark.parametrize("header", ["time", "interval end"])
def test_half_hours_that_give_way_to_five_minutes(read, header):
    edges = steps_of(PLAIN, 1, "30min").index.append(steps_of("2025-05-14", 2, "5min").index[:289])
    stamps = edges[1:] if "end" in header else edges[:-1]
    reading = read(text([[header, "price"], *((stamp, n) for n, stamp in enumerate(stamps))]))
    assert_reads(reading, pd.Series([*np.repeat(range(48), 6), *range(48, 336)], steps_of(PLAIN, 2, "5min").index))
