"""Stamps, zones, clock changes and steps."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from stowatt.errors import InputError

HOUR, QUARTER = timedelta(hours=1), timedelta(minutes=15)
SPRING, AUTUMN = "2025-03-30", "2025-10-26"
NAN = np.nan


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def table(stamps, header="time", values=None):
    values = range(len(stamps)) if values is None else values
    return f"{header};price\n" + "".join(f"{stamp};{value}\n" for stamp, value in zip(stamps, values, strict=True))


def day_times(day, step="1h", days=1):
    start = pd.Timestamp(day)
    return pd.date_range(start, start + pd.Timedelta(days=days), freq=step, tz="Europe/Berlin", inclusive="left")


@pytest.mark.parametrize(
    ("one", "two"),
    [
        ("2025-05-13T11:00:00Z", "2025-05-13T12:00:00Z"),
        ("2025-05-13T11:00:00.000Z", "2025-05-13T11:59:59.998Z"),
        ("2025-05-13 16:30+05:30", "2025-05-13 17:30+0530"),
        ("2025-05-13 07:00-04:00", "2025-05-13 08:00:00-04"),
        ("2025-05-13 13:00:00 +0200", "2025-05-13 14:00 CEST"),
        ("2025-05-13 12:00 UTC+1", "2025-05-13 12:00 (UTC)"),
        ("2025-05-13T13:00+02:00[Europe/Berlin]", "2025-05-13T14+02:00"),
        ("2025/5/13 13:00", "2025.05.13 14:00"),
        ("13.05.2025 13:00", "13.5.25 14:00 Uhr"),
        ("13.5.2025 13.00", "13. 5. 2025 14.00"),
        ("13/05/2025 13h00", "13-05-2025, 14:00"),
        ("5/13/2025 1:00 PM", "5/13/25 2 p.m."),
        ("May 13, 2025 1:00\u202fPM", "Tuesday, May 13th, 2025 2:00:00 PM"),
        ("13-May-25 13:00", "Di. 13. Mai 2025 14:00"),
        ("13MAY2025 13:00", "13 mei 2025 14:00"),
        ("Tue, 13 May 2025 11:00:00 GMT", "Tue, 13 May 2025 14:00:00 +0200"),
        ("20250513T1100Z", "20250513T120000Z"),
        ("202505131300", "202505131400"),
        ("2025051313", "2025051314"),
        ("1747134000", "1747137600"),
        ("1747134000000", "1747137600000"),
        ("45790,54167", "45790,583333333"),
        ("2025年5月13日 13:00", "2025年5月13日 14:00"),
        ("13.05.2025 13:00 - 13.05.2025 14:00", "13.05.2025 14:00 - 15:00"),
        ("2025-05-13T11:00Z/2025-05-13T12:00Z", "2025-05-13T12:00Z/2025-05-13T13:00Z"),
        ("13.05.2025 13:00 - 13:59", "13.05.2025 14:00 - 14:59"),
    ],
)
def test_spellings_of_the_same_two_hours(read, one, two):
    reading = read(table([one, two]))
    assert (reading.start, reading.step, reading.values.tolist()) == (utc("2025-05-13 11:00"), HOUR, [0, 1])


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date;Time", "{t:%b %d, %Y};{t:%I:%M %p}"),
        ("Datum;von;bis", "{t:%d.%m.%Y};{t:%H:%M};{e:%H:%M}"),
        ("Datum;bis;von", "{t:%d.%m.%Y};{e:%H:%M};{t:%H:%M}"),
        ("Date;Hours", "{t:%d-%m-%Y};{t:%H}\u00a0-\u00a0{e:%H}"),
        ("Date;Slot", "{t:%Y-%m-%d} 00:00:00;{t:%H:%M}-{e:%H:%M}"),
        ("Date;Hour", "{t:%Y%m%d};{t.hour}"),
        ("Date;Hour ending", "{t:%Y-%m-%d};{n}"),
        ("Date;Period", "{t:%Y-%m-%d};{n}"),
        ("Date;Time", "{t:%Y-%m-%d};{share}"),
        ("Year;Month;Day;Hour", "{t.year};{t.month};{t.day};{t.hour}"),
        ("Interval", "{t:%Y-%m-%d %H:%M}-{e:%H:%M}"),
        ("Date;Time", "{t:%Y-%m-%d};{t:%I:%M%p}-{e:%I:%M%p}"),
        ("End;Start", "{e:%Y-%m-%d %H:%M};{t:%Y-%m-%d %H:%M}"),
        ("Created;Delivery", "2024-01-01 12:00Z;{t:%Y-%m-%d %H:%M}"),
        ("HourUTC;HourDK", "{u:%Y-%m-%d %H:%M};{t:%Y-%m-%d %H:%M}"),
        ("Datum;Zeitzone;von", "{u:%d.%m.%Y};UTC;{u:%H:%M}"),
        ("Datum;Zeitzone;von", "{t:%d.%m.%Y};{t:%Z};{t:%H:%M}"),
        ("Interval end", "{e:%Y-%m-%d %H:%M}"),
        ("Interval end", "{later:%Y-%m-%d %H:%M}"),
        ("Date;Time", "{t:%Y-%m-%d};{ending:02}:00"),
    ],
)
@pytest.mark.parametrize("day", ["2025-05-13", SPRING, AUTUMN])
def test_times_across_columns_and_clock_changes(read, header, form, day):
    times = day_times(day)
    stamps = [
        form.format(
            t=t,
            e=t + HOUR,
            u=t.tz_convert(UTC),
            n=n,
            share=t.hour / 24,
            later=t.tz_localize(None) + HOUR,
            ending=t.hour + 1,
        )
        for n, t in enumerate(times, 1)
    ]
    reading = read(table(stamps, header))
    assert (reading.start, reading.step, reading.values.tolist()) == (times[0], HOUR, list(range(len(times))))


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("step", ["15min", "30min"])
def test_numbered_periods_may_come_in_any_order(read, day, step):
    count = len(day_times(day, step))
    numbers = np.random.default_rng(0).permutation(count)
    reading = read(table([f"{day};{number + 1}" for number in numbers], "date;period", numbers))
    assert (reading.step, reading.values.tolist()) == (pd.Timedelta(step), list(range(count)))


def test_a_date_may_stand_only_on_the_first_row_of_its_day(read):
    stamps = [f"{t:%d.%m.%Y};00:00" if t.hour == 0 else f";{t:%H:%M}" for t in day_times("2025-05-13", days=3)]
    assert read(table(stamps, "Datum;Zeit")).values.tolist() == list(range(72))


@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_repeated_hour_follows_the_order_of_the_rows(read, step, direction):
    stamps = day_times(AUTUMN, step).strftime("%Y-%m-%d %H:%M")
    values = list(range(len(stamps)))
    assert read(table(stamps[::direction], values=values[::direction])).values.tolist() == values


def test_a_row_missing_from_the_repeated_hour_stays_in_its_pass(read):
    stamps = list(day_times(AUTUMN, "15min").strftime("%Y-%m-%d %H:%M"))
    expected = np.arange(100.0)
    expected[10] = NAN
    assert_array_equal(read(table(stamps[:10] + stamps[11:], values=np.delete(expected, 10))).values, expected)


def test_an_autumn_day_of_24_rows_has_a_gap(read):
    values = read(table([f"{AUTUMN} {hour:02}:00" for hour in range(24)])).values
    assert_array_equal(values, [0, 1, 2, NAN, *range(3, 24)])


def test_shuffled_rows_cannot_place_the_repeated_hour(read):
    order = np.random.default_rng(1).permutation(25)
    with pytest.raises(InputError, match=r"rows \d+ and \d+ lie in the hour that the clocks repeat"):
        read(table(day_times(AUTUMN).strftime("%Y-%m-%d %H:%M")[order], values=order))


def test_the_skipped_spring_hour_may_be_blank_and_nothing_else(read):
    stamps = [f"{SPRING} {hour:02}:00" for hour in range(5)]
    assert read(table(stamps, "time (CET)", [0, 1, "", 2, 3])).values.tolist() == [0, 1, 2, 3]
    with pytest.raises(InputError, match=r"row 4 has a value for 2025-03-30 02:00, which the clocks skip.*Etc/GMT-1"):
        read(table(stamps))


@pytest.mark.parametrize(
    ("header", "hour"),
    [
        ("MTU (CET/CEST)", 11),
        ("Zeit (MEZ)", 11),
        ("time_utc", 13),
        ("Timestamp converted to UTC", 13),
        ("MTU (EET/EEST)", 10),
        ("Date (GMT+1)", 12),
        ("Time (UTC-05:00)", 18),
        ("time [Europe/London]", 12),
        ("Time zone: UTC\ntime", 13),
        ("Exported at 09:00 UTC\ntime", 4),
    ],
)
def test_the_headers_zone_comes_before_the_given_one(read, header, hour):
    reading = read(table(["2025-05-13 13:00", "2025-05-13 14:00"], header), timezone="Asia/Tokyo")
    assert reading.start == utc(f"2025-05-13 {hour:02}:00")


@pytest.mark.parametrize("header", ["time (CET)", "time (GMT+1)"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Etc/GMT-1"])
@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_a_clock_change_shows_whether_cet_means_summer_time_too(read, header, zone, day):
    times = day_times(day)
    reading = read(table(times.tz_convert(zone).strftime("%Y-%m-%d %H:%M"), header))
    assert (reading.start, reading.values.tolist()) == (times[0], list(range(len(times))))


def test_a_fixed_offset_in_summer_is_pointed_out(read):
    assert "in summer too" in read(table(["2025-05-13 13:00", "2025-05-13 14:00"], "Date (GMT+1)")).notes[0]
    assert not read(table(["2025-01-13 13:00", "2025-01-13 14:00"], "Date (GMT+1)")).notes


def test_hour_numbers_need_a_whole_day_to_show_where_they_begin(read):
    with pytest.raises(InputError, match="counts from 0 or 1"):
        read(table(["2025-05-13;13", "2025-05-13;14"], "date;hour"))


def test_naive_stamps_need_a_zone(read):
    with pytest.raises(InputError, match=r"row 2 .* names no zone\. Set timezone"):
        read(table(["2025-05-13 13:00", "2025-05-13 14:00"]), timezone=None)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%m.%d.%Y", "%d-%m-%y", "%m/%d/%y", "%y-%m-%d"])
def test_the_sequence_settles_the_order_of_day_and_month(read, form):
    times = day_times("2025-02-03", days=2)
    reading = read(table(times.strftime(f"{form} %H:%M")))
    assert (reading.start, len(reading.values), reading.notes) == (times[0], 48, ())


def test_one_day_does_not_settle_it(read):
    content = table(["03/02/2025 10:00", "03/02/2025 11:00"])
    with pytest.raises(InputError, match=r"row 2 has '03/02/2025 10:00', which could be day-first or month-first"):
        read(content)
    assert read(content, dates="day-first").start == utc("2025-02-03 09:00")
    assert read(content, dates="month-first").start == utc("2025-03-02 09:00")
    dotted = read(content.replace("/", "."))
    assert dotted.start == utc("2025-02-03 09:00")
    assert "read day-first" in dotted.notes[0]


def test_a_mistyped_month_does_not_turn_the_other_dates_around(read):
    stamps = list(day_times("2025-02-03", days=6).strftime("%d/%m/%Y %H:%M"))
    stamps[30] = "04/20/2025 06:00"
    with pytest.raises(InputError, match="row 32 has '04/20/2025 06:00', which is no date"):
        read(table(stamps))


@pytest.mark.parametrize("with_ends", [False, True])
@pytest.mark.parametrize("hours", [3, 48])
def test_hours_that_give_way_to_quarter_hours(read, with_ends, hours):
    switch = pd.Timestamp("2025-10-01", tz="Europe/Berlin")
    edges = [switch - n * HOUR for n in range(hours, 0, -1)] + [switch + n * QUARTER for n in range(9)]
    stamps = [f"{edges[n]:%Y-%m-%d %H:%M}" + with_ends * f" - {edges[n + 1]:%H:%M}" for n in range(len(edges) - 1)]
    reading = read(table(stamps))
    assert (reading.start, reading.step) == (edges[0], QUARTER)
    assert reading.values.tolist() == [*np.repeat(range(hours), 4), *range(hours, hours + 8)]
    assert "rows of 15 and 60 minutes" in reading.notes[0]


def test_missing_quarter_hours_are_gaps_and_not_hourly_rows(read):
    kept = np.delete(np.arange(96), [41, 42, 43, 45, 46, 47])
    reading = read(table(day_times("2025-05-13", "15min")[kept], values=kept))
    assert np.flatnonzero(np.isnan(reading.values)).tolist() == [41, 42, 43, 45, 46, 47]
    assert reading.rows[[40, 41, 44]].tolist() == [42, 0, 43]


def test_a_missing_hour_before_the_switch_is_a_gap(read):
    times = day_times("2025-09-30").delete(5).append(day_times("2025-10-01", "15min"))
    assert np.flatnonzero(np.isnan(read(table(times)).values)).tolist() == [20, 21, 22, 23]


def test_stamps_can_be_declared_as_ends(read):
    content = table(day_times("2025-05-13") + HOUR)
    assert "If they are the ends" in read(content).notes[0]
    assert read(content, stamps="end").start == utc("2025-05-12 22:00")


def test_equal_duplicates_merge_and_different_ones_are_named(read):
    stamps = [f"2025-05-13 {hour}:00Z" for hour in (10, 11, 11, 12, 12)]
    assert read(table(stamps, values=[1, 2, 2, "", 3])).values.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="two different values for one time: rows 5 and 6 at 2025-05-13 12:00 UTC"):
        read(table(stamps, values=[1, 2, 2, 4, 3]))


def test_a_stray_offset_is_mended_only_where_the_clock_runs_on(read):
    stamps = [time.isoformat() for time in day_times("2025-05-13")]
    stamps[3:5] = ["2025-05-13T03:00+03:00", "2025-05-13T04:00+03:00"]
    mended = read(table(stamps))
    assert mended.values.tolist() == list(range(24))
    assert "row 5 has '2025-05-13T03:00+03:00' (likewise the next 1)" in mended.notes[0]
    stamps[3:5] = ["2025-05-13T04:00+03:00", "2025-05-13T05:00+03:00"]
    same_instants = read(table(stamps))
    assert (same_instants.values.tolist(), same_instants.notes) == (list(range(24)), ())


def test_local_stamps_read_as_utc_point_to_the_zone(read):
    with pytest.raises(InputError, match=r"rows 4 and 5 .* If the stamps are local time"):
        read(table(day_times(AUTUMN).strftime("%Y-%m-%d %H:%M")), timezone="UTC")


@pytest.mark.parametrize(
    ("stamp", "message"),
    [
        ("2025-05-13 05:07", "row 7, fall between the steps of 60 minutes"),
        ("2025-05-13 05:30", "row 7, fall between the steps of 60 minutes"),
        ("2025-05-13 25:00", "row 7 has '2025-05-13 25:00' where a time"),
        ("2025-02-30 05:00", "row 7 .* no date"),
        ("2025-05-13 05:00+77:00", "row 7 .* offset"),
        ("", "row 7 has '' where a time"),
        ("soon", "row 7 has 'soon'"),
    ],
)
def test_a_faulty_stamp_is_named(read, stamp, message):
    stamps = list(day_times("2025-05-13").strftime("%Y-%m-%d %H:%M"))
    stamps[5] = stamp
    with pytest.raises(InputError, match=message):
        read(table(stamps))


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["2025-05-13", "2025-05-14"], "no row has a time of day"),
        (["2025-05-13 10:00"], "only one time"),
        (["2025-05-13 10:00", "2025-05-13 14:00"], "240 minutes apart"),
        (["2025-05-13 10:00", "2025-05-13 10:01", "2125-05-13 10:02"], "longest leap in time comes after row 3"),
    ],
)
def test_times_that_make_no_grid(read, stamps, message):
    with pytest.raises(InputError, match=message):
        read(table(stamps))
