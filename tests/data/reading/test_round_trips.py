"""Series written in random dialects read back as they were, and damaged files never give a traceback."""

import csv
import gzip
import io
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from stowatt.data.reading import Choices, Table, read_file
from stowatt.data.reading.overview import clean_table, overview
from stowatt.data.stored import csv_text
from stowatt.errors import InputError

CLOCK_CHANGES = {
    "Europe/Berlin": ["2025-03-30", "2025-10-26"],
    "Europe/London": ["2024-03-31", "2024-10-27"],
    "Europe/Helsinki": ["2023-03-26", "2023-10-29"],
    "America/New_York": ["2025-03-09", "2025-11-02"],
    "Australia/Adelaide": ["2025-04-06", "2025-10-05"],
    "Asia/Kolkata": ["2025-01-01"],
    "UTC": ["2024-02-29"],
}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%b %d, %Y", "%d %B %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M%z"]


@st.composite
def written_series(draw):
    def pick(*options):
        return draw(st.sampled_from(options))

    zone = pick(*CLOCK_CHANGES)
    day = pd.Timestamp(draw(st.sampled_from(CLOCK_CHANGES[zone]) | st.dates(date(2001, 1, 1), date(2035, 1, 1))))
    edges = pd.date_range(
        day - pd.Timedelta(days=1), day + pd.Timedelta(days=2), freq=pick("15min", "30min", "1h"), tz=zone
    )
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    values = np.round(rng.normal(0, pick(1, 80, 5000), len(edges) - 1), 2)
    values[rng.integers(1, len(values) - 1, pick(0, 5))] = np.nan
    day_form, clock_form, shape = pick(*DATES), pick(*CLOCKS), pick("one cell", "apart", "interval", "two cells")
    stamps = edges.strftime(f"{day_form} {clock_form}")
    times = {
        "one cell": {"Time": stamps[:-1]},
        "apart": {"Date": edges.strftime(day_form)[:-1], "Time": edges.strftime(clock_form)[:-1]},
        "interval": {"MTU": stamps[:-1] + " - " + stamps[1:]},
        "two cells": {"From": stamps[:-1], "To": stamps[1:]},
    }[shape]
    thousands, decimal = pick(("", "."), ("", ","), (",", "."), (".", ","), ("\u00a0", ","), ("'", "."))
    marks, missing = str.maketrans({",": thousands, ".": decimal}), pick("", "-", "n/e", "N/A")
    cells = [missing if np.isnan(value) else f"{value:,.2f}".translate(marks) for value in values]
    rows = [list(row) for row in zip(*times.values(), cells, strict=True)][:: pick(1, -1)]
    if "%z" in clock_form and pick(False, True):
        rows = [rows[index] for index in rng.permutation(len(rows))]
    header = [*times, pick("Price", " PRICE (€/MWh) ", "Börse price")]
    above, below = pick([], [["Prices for März"], []]), pick([], [[], ["Total", *[""] * (len(times) - 1), "12"]])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=pick(*",;\t|"), lineterminator=pick("\n", "\r\n"), quoting=pick(0, 1))
    writer.writerows([*above, header, *rows, *below])
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return gzip.compress(content) if pick(False, True) else content, zone, edges, values


@settings(max_examples=150)
@given(written_series())
def test_any_dialect_reads_back(tmp_path_factory, written):
    content, zone, edges, values = written
    path = tmp_path_factory.getbasetemp() / "dialect"
    path.write_bytes(content)
    reading = read_file(path, Choices(timezone=zone))
    assert (reading.start, reading.step) == (edges[0], edges[1] - edges[0])
    assert_array_equal(reading.values, values)


NAMES = st.text("ab1 =+-@,;\"'é\n", min_size=1, max_size=5).filter(lambda name: name == name.strip().lstrip("'"))


@settings(max_examples=100)
@given(st.lists(NAMES, min_size=1, max_size=3, unique=True), st.data())
def test_what_stowatt_writes_reads_back_exactly(tmp_path_factory, names, data):
    numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-9999, 9999).map(lambda n: n / 1000)
    times = pd.date_range("2025-10-26", periods=5, freq="1h", tz="Europe/Berlin", name="time")
    frame = pd.DataFrame({name: data.draw(st.lists(numbers, min_size=5, max_size=5)) for name in names}, index=times)
    path = tmp_path_factory.getbasetemp() / "own.csv"
    path.write_bytes(csv_text(frame.reset_index(), exact=True).encode())
    reading = read_file(path, Choices(columns="{name}"))
    assert (reading.start, reading.labels) == (times[0], tuple(names))
    assert_array_equal(reading.values, frame.to_numpy())


@settings(max_examples=100)
@given(written_series(), st.data())
def test_damage_gives_a_message_or_an_even_grid(tmp_path_factory, written, data):
    content = bytearray(written[0][: data.draw(st.sampled_from([200, 1000, 10**6]))])
    for _ in range(data.draw(st.integers(1, 4))):
        place = data.draw(st.integers(0, len(content)))
        content[place : place + data.draw(st.integers(0, 9))] = data.draw(
            st.text('09:.,;"-+ \n€e', max_size=4)
        ).encode()
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content)
    with suppress(InputError):
        reading = Table(path).read_all(Choices(timezone=written[1]))
        assert overview(reading, None)["steps"] == len(clean_table(reading)) == len(reading.rows)
        assert not np.isinf(reading.values).any()
