"""Each remedy that a message gives is tried, and must lead to the right values. All data is made up."""

import json
import re

import pandas as pd
import pytest

from stowatt.errors import InputError
from tests.data.reading.test_shapes import AUTUMN, PLAIN, SPRING, assert_reads, records, steps_of, text


def table(series, header="time;price", form="%Y-%m-%d %H:%M"):
    return f"{header}\n" + text(zip(series.index.strftime(form), series, strict=True))


def keys_in(message):
    return dict(re.findall(r'(\w+) = "([^"]*)" \(--', message))


def refusal(read, content, **keys):
    with pytest.raises(InputError) as caught:
        read(content, **keys)
    return str(caught.value)


def following_advice(read, content, **keys):
    """Set the keys that each refusal names, until the file reads."""
    for _ in range(4):
        try:
            return read(content, **keys)
        except InputError as error:
            advised = keys_in(str(error))
            assert advised and not advised.items() <= keys.items(), error
            keys |= advised
    raise AssertionError(keys)


@pytest.mark.parametrize(
    ("zone", "first", "given"),
    [
        ("Europe/Berlin", SPRING, None),
        ("Europe/Berlin", AUTUMN, "UTC"),
        ("Europe/Helsinki", AUTUMN, None),
        ("Europe/Helsinki", SPRING, "Europe/Berlin"),
        ("Europe/London", AUTUMN, "Europe/Berlin"),
        ("Etc/GMT-1", SPRING, "Europe/Berlin"),
        ("Etc/GMT-10", "2025-10-04", "Australia/Melbourne"),
        ("Etc/GMT+6", "2025-03-08", "America/Chicago"),
        ("Australia/Darwin", "2025-10-04", "Australia/Adelaide"),
        ("UTC", SPRING, "Europe/London"),
    ],
)
@pytest.mark.parametrize("step", ["1h", "15min"])
def test_the_zone_that_is_advised_is_the_right_one(read, zone, first, given, step):
    series = steps_of(first, step=step, zone=zone)
    assert_reads(following_advice(read, table(series), timezone=given), series)


@pytest.mark.parametrize(("zone", "first"), [("America/Chicago", "2025-11-01"), ("Australia/Adelaide", "2025-04-05")])
def test_zones_that_stamps_cannot_tell_apart_are_offered_together(read, zone, first):
    series = steps_of(first, zone=zone)
    message = refusal(read, table(series))
    assert f'"{zone}"' in message and not keys_in(message)
    assert_reads(read(table(series), timezone=zone), series)


def test_no_zone_is_advised_where_the_stamps_show_none(read):
    assert not keys_in(refusal(read, table(steps_of(PLAIN)), timezone=None))


def test_a_wrong_zone_in_the_header(read):
    series = steps_of(SPRING, zone="Etc/GMT-1")
    content = table(series, "time [Europe/Berlin];price")
    assert_reads(following_advice(read, content, timezone_is_explicit=True), series)
    local = steps_of(AUTUMN)
    message = refusal(read, table(local, "time (UTC);price"))
    assert "take the zone out of the header" in message
    assert_reads(read(table(local), **keys_in(message)), local)


def test_a_value_in_the_skipped_hour_can_be_left_blank(read):
    content = table(steps_of(SPRING, zone="UTC"))
    assert "leave the values of that hour blank" in refusal(read, content)
    assert len(read(content.replace(";26.5", ";")).values) == 71


@pytest.mark.parametrize(("header", "form"), [("time (UTC);price", "%F %H:%M"), ("time;price", "%FT%H:%MZ")])
def test_an_explicit_zone_is_never_ignored_in_silence(read, header, form):
    series = steps_of(PLAIN, zone="UTC")
    content = table(series, header, form)
    reading = read(content, timezone_is_explicit=True)
    assert_reads(reading, series)
    assert 'timezone = "Europe/Berlin" was not used' in reading.notes[0]
    assert not read(content).notes + read(content, timezone="Etc/UTC", timezone_is_explicit=True).notes


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
def test_a_zone_that_agrees_with_the_file_draws_no_warning(read, first):
    series = steps_of(first)
    numbered = text([day, n, v] for day, own in series.groupby(series.index.date) for n, v in enumerate(own, 1))
    ends = table(series.shift(freq="1h"), "end (CET);price")
    for content in (table(series, "time (CET);price"), ends, "day;hour (CET)\n".replace("\n", ";p\n") + numbered):
        assert not any("was not used" in note for note in read(content, timezone_is_explicit=True).notes)


def test_quarter_hours_under_one_stamp_are_not_to_be_deleted(read):
    series = steps_of(PLAIN, step="15min")
    message = refusal(read, table(series, form="%F %H:00"))
    assert "If they are steps of 15 minutes, write the minutes" in message and "delete" not in message
    assert_reads(read(table(series)), series)


def test_a_few_short_steps_need_their_ends(read):
    edges = pd.DatetimeIndex([*steps_of(PLAIN, 1).index[:9], *steps_of(PLAIN, 1, "30min").index[17:20]])
    assert "a column named 'End'" in refusal(read, table(pd.Series(range(11), edges[:-1])))
    reading = read(text([["time", "End", "price"], *zip(edges[:-1], edges[1:], range(11), strict=True)]))
    assert reading.values.tolist() == [n // 2 for n in range(16)] + [8, 9, 10]


def test_series_below_each_other_are_chosen_by_one_word_or_two(read):
    series = steps_of(PLAIN, 1)
    pairs = [(area, kind) for area in ("DK1", "DK2") for kind in ("Solar", "Wind")]
    rows = [[time, *pair, value + n] for n, pair in enumerate(pairs) for time, value in series.items()]
    content = text([["time", "area", "kind", "mw"], *rows])
    assert_reads(following_advice(read, content), series)
    assert_reads(following_advice(read, content, area="wind"), series + 1)
    assert "add a column that names the series" in refusal(read, text([row[0], row[3]] for row in rows))


@pytest.mark.parametrize(
    ("content", "keys", "values"),
    [
        ("time;a;b\n2025-05-13 10:00;1;5\n2025-05-13 11:00;2;6\n", {}, [1, 2]),
        ("time;a\n03/02/2025 10:00;1.234\n03/02/2025 11:00;2.500\n", {}, [1234, 2500]),
        ("time;price_kwh\n2025-05-13 10:00;1\n2025-05-13 11:00;2\n", {"model_unit": "per MWh"}, [1000, 2000]),
    ],
)
def test_keys_for_columns_dates_decimals_and_units(read, content, keys, values):
    assert following_advice(read, content, **keys).values.tolist() == values


def test_hours_without_a_day_or_with_two(read):
    series = steps_of("2025-03-30", 1)
    hours = text([["Hour", "Price"], *enumerate(series, 1)])
    line = re.search("'(Delivery day .*?)'", refusal(read, "Exported 2025-04-02\n" + hours))[1]
    assert_reads(read(f"Exported 2025-04-02\n{line}\n{hours}"), series)
    assert "Write 'Delivery day' before the right one" in refusal(read, "2025-03-29;2025-03-30\n" + hours)
    assert_reads(read("2025-03-29;Delivery day 2025-03-30\n" + hours), series)


@pytest.mark.parametrize(
    ("fields", "unit", "factor"),
    [
        ({"currency": "SEK"}, "SEK", 1),
        ({"currency": "NOK", "unit": "kWh"}, "NOK/MWh", 1000),
        ({"currencyCode": "PLN", "unit": "MWh"}, "PLN/MWh", 1),
        ({"unit": "DKK/kWh"}, "DKK/MWh", 1000),
    ],
)
def test_a_currency_or_unit_in_a_field_of_its_own(read, fields, unit, factor):
    series = steps_of(PLAIN, 1)
    for content in (
        json.dumps({**fields, "data": records(series)}),
        json.dumps({"meta": fields, "data": records(series)}),
        json.dumps(records(series, **fields)),
        pd.DataFrame(records(series, **fields)).to_csv(index=False),
    ):
        reading = read(content, model_unit="per MWh")
        assert_reads(reading, series * factor)
        assert (reading.columns[0].unit, reading.columns[0].found_unit.currency) == (unit, unit[:3])
