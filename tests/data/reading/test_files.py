"""Encodings, wrappers, formats, layouts and limits."""

import gzip
import io
import json
import tracemalloc
import zipfile
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from openpyxl import Workbook

from stowatt.data.reading import Choices, read_file, unpacking
from stowatt.errors import InputError

START = datetime(2025, 5, 13, 11, tzinfo=UTC)
VALUES = [1.5, -2, 30.25]
HEADER = "Zeit;Börse [€/MWh]\n"
ROWS = ["13.05.2025 13:00;1,5\n", "13.05.2025 14:00;-2\n", "13.05.2025 15:00;30,25\n"]
BODY = "".join(ROWS)
CLEAN = HEADER + BODY


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def assert_clean(reading):
    assert (reading.start, reading.step, reading.values.tolist()) == (START, timedelta(hours=1), VALUES)


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{f"separator {one!r}": CLEAN.replace(";", one) for one in ("\t", "|", " ; ", "   ")},
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "zip": zipped(prices=CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "quoted commas": '"' + CLEAN.replace(";", '", "').replace("\n", '"\n"')[:-1],
    "sep line": "sep=;\n" + CLEAN,
    "title": 'Prices, "final" version 2.1\n\n' + CLEAN,
    "stray quote": '"Prices\n' + CLEAN,
    "export details": "Exported;14.05.2025 09:00\nRows;3\n13.05.2025\n\n" + CLEAN,
    "blank rows": HEADER + "\n" + ROWS[0] + " \n;\n" + ROWS[1] + ROWS[2] + ";\n\n",
    "totals below": CLEAN + "Summe;29,75\n;9,9\nSource: the exchange\n",
    "totals above": HEADER + "Total;29,75\n" + BODY,
    "subtotals": HEADER + ROWS[0] + "Total 13.05.2025;1,5\n" + ROWS[1] + ROWS[2],
    "joined files": HEADER + ROWS[0] + ROWS[1] + "\ufeff" + HEADER + ROWS[1] + ROWS[2],
    "unsorted": HEADER + ROWS[2] + ROWS[0] + ROWS[1],
    "last separator": HEADER + BODY.replace("\n", ";\n"),
    "time last": "".join(";".join(line.split(";")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "bars in a cell": "Zeit,Area,Börse\n" + BODY.replace(",", ".").replace(";", ",BZN|FI,"),
    "rows in quotes": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "single spaces": "Datum Zeit Börse\n" + BODY.replace(",", ".").replace(";", " "),
    "code fence": f"```csv\n{CLEAN}```\n",
    "row index": ";" + HEADER + "".join(f"{n};{row}" for n, row in enumerate(ROWS)),
    "markdown": "|Zeit|Börse|\n|---|---|\n" + "".join(f"| {row[:-1].replace(';', ' | ')} |\n" for row in ROWS),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("column", [None, "börse"])
def test_ways_to_save_one_table(read, way, column):
    assert_clean(read(SAVED[way], column=column))


def test_a_table_needs_no_header(read):
    assert_clean(read(BODY))


def test_another_scripts_code_page(read):
    reading = read(("Время поставки;Цена на сутки вперёд\n" + BODY).encode("cp1251"), column="цена")
    assert_clean(reading)
    assert "cp1251" in reading.notes[0]


def test_rows_are_counted_as_a_spreadsheet_shows_them(read):
    assert read(SAVED["title"]).rows.tolist() == [4, 5, 6]
    assert read(SAVED["unsorted"]).rows.tolist() == [3, 4, 2]


def test_a_mistyped_first_row_is_not_taken_for_the_header(read):
    with pytest.raises(InputError, match=r"row 2 has '13\.O5\.2025 13:00'"):
        read(CLEAN.replace("13.05", "13.O5", 1))


def test_joined_files_with_different_headers_are_refused(read):
    with pytest.raises(InputError, match="row 3 has 'Zeit'"):
        read(HEADER + ROWS[0] + "Zeit;Börse [ct/kWh]\n" + ROWS[1])


@pytest.mark.parametrize(
    "stamp",
    [
        lambda hour: [datetime(2025, 5, 13, hour)],
        lambda hour: [datetime(2025, 5, 13, hour) - timedelta(milliseconds=5)],
        lambda hour: [date(2025, 5, 13), time(hour)],
        lambda hour: [date(2025, 5, 13), timedelta(hours=hour)],
        lambda hour: [45790 + hour / 24],
        lambda hour: [f"13.05.2025 {hour}:00"],
    ],
)
def test_a_workbooks_times(read, stamp):
    rows = [[*stamp(13 + n), value] for n, value in enumerate(VALUES)]
    header = [*["Date", "Time"][: len(rows[0]) - 1], "Price"]
    reading = read(workbook(Prices=[["Prices"], [], header, *rows, ["Total", "=SUM(B4:B6)"]]))
    assert_clean(reading)
    assert reading.rows.tolist() == [4, 5, 6]


def test_a_workbooks_numbers_need_no_guess_beside_numbers_typed_as_text(read):
    rows = [[datetime(2025, 5, 13, hour), value] for hour, value in enumerate([1.234, "2,5", 7])]
    assert read(workbook(Prices=rows)).values.tolist() == [1.234, 2.5, 7]


def test_sheets(read):
    def rows(values):
        return [["time", "price"], *([datetime(2025, 5, 13, 13 + n), value] for n, value in enumerate(values))]

    content = workbook(Cover=[["Made on", date(2025, 5, 14)]], First=rows(VALUES), Second=rows([7, 8, 9]))
    assert_clean(read(content))
    assert "read sheet 'First'" in read(content).notes[0]
    assert read(content, sheet="second").values.tolist() == [7, 8, 9]
    with pytest.raises(InputError, match="Did you mean 'Second'"):
        read(content, sheet="Secnod")


EPOCHS = [1747134000 + 3600 * n for n in range(3)]
RECORDS = [{"start": epoch, "price": value} for epoch, value in zip(EPOCHS, VALUES, strict=True)]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS),
        json.dumps({"meta": [{"id": 1}], "days": [{"points": RECORDS[:2]}, {"points": RECORDS[2:]}]}, indent=1),
        json.dumps({"unix_seconds": EPOCHS, "price": [value / 10 for value in VALUES], "unit": "ct / kWh"}),
        json.dumps({"series": [[1000 * one["start"], one["price"]] for one in RECORDS]}),
        json.dumps([{"period": {"start": one["start"]}, "price": str(one["price"])} for one in RECORDS]),
        json.dumps({"price": dict(zip(EPOCHS, VALUES, strict=True))}),
        "\n".join(map(json.dumps, RECORDS)),
    ],
)
def test_shapes_of_json(read, text):
    assert_clean(read(text, timezone=None))


def xml_series(points, start="11:00", end="15:00", resolution="PT60M", curve="A03", sequence=None, area="NORTH"):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    listed = (f"<Point><position>{n}</position><price.amount>{p}</price.amount></Point>" for n, p in points.items())
    return f"""<TimeSeries><in_Domain.mRID>{area}</in_Domain.mRID><currency_Unit.name>EUR</currency_Unit.name>
        <price_Measure_Unit.name>MWH</price_Measure_Unit.name>{f"<{tag}>{sequence}</{tag}>" if sequence else ""}
        <curveType>{curve}</curveType><Period><timeInterval><start>2025-05-13T{start}Z</start>
        <end>2025-05-13T{end}Z</end></timeInterval><resolution>{resolution}</resolution>{"".join(listed)}</Period>
        </TimeSeries>"""


def xml(*series):
    return f'<?xml version="1.0" encoding="utf-8"?>\n<Document xmlns="urn:example">{"".join(series)}</Document>'


def test_curve_a03_repeats_a_price_up_to_the_end_of_its_period(read):
    reading = read(xml(xml_series({1: 5.125, 3: 7})), timezone=None)
    assert (reading.start, reading.values.tolist()) == (START, [5.125, 5.125, 7, 7])
    assert reading.columns[0].unit == "EUR/MWh"


def test_curve_a01_leaves_a_gap(read):
    assert_array_equal(read(xml(xml_series({1: 5, 3: 7, 4: 8}, curve="A01"))).values, [5, np.nan, 7, 8])


def test_xml_with_two_auctions_two_resolutions_and_two_areas(read):
    hours = xml_series({1: 5}, end="12:00", sequence=1)
    other = xml_series({1: 90, 2: 91}, end="12:00", resolution="PT15M", sequence=2)
    quarters = xml_series({1: 6, 3: 7}, "12:00", "13:00", "PT15M", sequence=1)
    assert read(xml(other, hours, quarters).encode("utf-16")).values.tolist() == [5, 5, 5, 5, 6, 6, 7, 7]
    assert read(xml(hours, xml_series({1: 3}, area="SOUTH")), area="south").values.tolist() == [3] * 4
    with pytest.raises(InputError, match="two different values"):
        read(xml(hours, other.replace(">2</class", ">1</class")))


REFUSED = {
    "It is empty": b"",
    "no rows with a date. It begins with 'Zeit Börse": HEADER,
    "no column of numbers": "time\n2025-05-13 10:00\n2025-05-13 11:00\n",
    "not a text file": b"%PDF\0\0\1\2\0\3" * 9,
    "damaged or cut short": gzip.compress(CLEAN.encode(), mtime=0)[:-20],
    "holds another archive": zipped(one=zipped(two=CLEAN)),
    "workbook cannot be opened": b"\xd0\xcf\x11\xe0" + bytes(600),
    "not valid JSON.*line 1": '{"data": [',
    "no list of records": '{"error": "no token"}',
    "nested too deeply": "[" * 100_000,
    "web page": "<!DOCTYPE html><html><body>Log in</body></html>",
    "not valid XML": xml(xml_series({1: 5}))[:-30],
    "answered 'No matching data'": xml("<Reason><text>No matching data</text></Reason>"),
    "position 9 .* outside 1 to 4": xml(xml_series({9: 5})),
    "resolution is 'P1D'": xml(xml_series({1: 5}, resolution="P1D")),
    "more than 2,000,000 records": xml(xml_series({1: 5}, resolution="PT1M").replace("<end>2025", "<end>2125")),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_no_table_gets_its_cause(read, message):
    with pytest.raises(InputError, match=f"table: .*{message}"):
        read(REFUSED[message])


def test_a_wrong_path_gets_the_nearest_name(tmp_path):
    (tmp_path / "prices.csv").touch()
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'prices\.csv'"):
        read_file(tmp_path / "price.csv", Choices())
    with pytest.raises(InputError, match="folder"):
        read_file(tmp_path, Choices())


def test_a_stray_cell_in_a_far_corner_is_refused(read):
    book, buffer = Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1000000"] = 1, 2
    book.save(buffer)
    with pytest.raises(InputError, match="reaches to cell XFD1000000"):
        read(buffer.getvalue())


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(unpacking.LARGEST_BYTES + 1)
    with pytest.raises(InputError, match="more than 1 GB"):
        read_file(tmp_path / "huge.csv", Choices())


def test_a_gzip_bomb_that_hides_its_size_is_refused_in_little_memory(read):
    bomb = gzip.compress(bytes(10**7)) * 500
    tracemalloc.start()
    with pytest.raises(InputError, match="more than 1 GB"):
        read(bomb)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < unpacking.LARGEST_BYTES / 5


def test_large_content_within_the_limit_is_read_whole(read, monkeypatch):
    monkeypatch.setattr(unpacking, "_TRUSTED_BYTES", 16)
    assert_clean(read(gzip.compress(CLEAN.encode())))
    monkeypatch.setattr(unpacking, "LARGEST_BYTES", 1000)
    for packed in (gzip.compress(CLEAN.encode()) * 50, zipped(prices=CLEAN * 50)):
        with pytest.raises(InputError, match="after unpacking"):
            read(packed)


@pytest.mark.parametrize(
    ("start", "item", "end"),
    [(b"[", b"{},", b"{}]"), (b"[", b"[],", b"[]]"), (b"<r>", b"<a/>", b"</r>"), (b"<r>", b'<a b="" c=""/>', b"</r>")],
    ids=["objects", "lists", "elements", "attributes"],
)
def test_a_small_zip_of_endless_json_or_xml_is_refused_before_it_is_parsed(read, start, item, end):
    packed = zipped(bomb=start + item * (24_000_000 // len(item)) + end)
    tracemalloc.start()
    with pytest.raises(InputError, match=r"(JSON|XML) of more than 250 MB or [\d,]+ items.*as CSV"):
        read(packed)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 100_000_000
