"""Numbers, units and the choice of columns and rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stowatt.errors import InputError


def table(cells, header="price", separator=";", minutes=60):
    stamps = (f"2025-05-13 {n * minutes // 60:02}:{n * minutes % 60:02}" for n in range(len(cells)))
    return f"time{separator}{header}\n" + "".join(f"{t}{separator}{c}\n" for t, c in zip(stamps, cells, strict=True))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "-0,25", "+3", ",5"], [1.5, -0.25, 3, 0.5]),
        (["1.234,5", "1.234", "-1.234.567"], [1234.5, 1234, -1234567]),
        (["1,234.5", "1,234", "1.234"], [1234.5, 1234, 1.234]),
        (["1.234", "12,5"], [1234, 12.5]),
        (["1.234", "0.123"], [1.234, 0.123]),
        (["1,234", "1234,567"], [1.234, 1234.567]),
        (["1 234,5", "1\u00a0234", "1\u202f234,25", "1'234"], [1234.5, 1234, 1234.25, 1234]),
        (["\u22121.5", "(2.5)", " 7 ", "'8", "3,5-"], [-1.5, -2.5, 7, 8, -3.5]),
        (["1e3", "-2.5E-2", "1,234E+02"], [1000, -0.025, 123.4]),
        (["€ 5,50", "-€6", "7,25 €"], [5.5, -6, 7.25]),
        (["0.30000000000000004", "123456.78901234567", "5e-324"], [0.1 + 0.2, 123456.78901234567, 5e-324]),
    ],
)
def test_spellings_of_numbers(read, cells, expected):
    assert read(table(cells)).values.tolist() == expected


@pytest.mark.parametrize("cell", ["", " ", "-", "\u2013", "n/e", "N/A", "n.a.", "NaN", "null", "#N/A", "#DIV/0!"])
def test_a_missing_value_is_never_zero(read, cell):
    assert_array_equal(read(table([1, cell, 0])).values, [1, np.nan, 0])


@pytest.mark.parametrize(
    "cell", ["ca. 5", "5*", "1.2.3", "12,34.5", "inf", "1e999", "45%", "1_000", "--5", "5,-", "7" * 200]
)
def test_what_is_no_number_is_named(read, cell):
    with pytest.raises(InputError, match=r"row 3 has .* in column 'price'"):
        read(table([1, cell, 3]))


def test_a_mark_that_could_be_either_needs_evidence_or_a_choice(read):
    content = table(["1.234", "987"])
    with pytest.raises(InputError, match=r"row 2 has '1\.234' .* thousands mark\. Set decimal"):
        read(content)
    assert read(content, decimal=",").values.tolist() == [1234, 987]
    assert read(content, decimal=".").values.tolist() == [1.234, 987]
    assert read(content.replace(";", ",")).values.tolist() == [1.234, 987]
    assert read(table(["1.234;5,5", "987;6"], "load;price"), column="load").values.tolist() == [1234, 987]


def test_a_decimal_mark_that_the_numbers_contradict_is_refused(read):
    with pytest.raises(InputError, match="cannot have ',' as their decimal mark"):
        read(table(["1.234", "1.5"]), decimal=",")


def test_decimal_commas_without_quotes_are_not_cut_off(read):
    with pytest.raises(InputError, match="row 3 has 3 cells, but the table has 2 columns"):
        read(table(["12", "13,5"], separator=","))


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Price (EUR/MWh)", 1),
        ("day_ahead_mwh", 1),
        ("SpotPriceEUR", 1),
        ("price", 1),
        ("Preis [€/kWh]", 1000),
        ("price_eur_kwh", 1000),
        ("PriceEurPerKWh", 1000),
        ("Euro per kWh", 1000),
        ("SEK_per_kWh", 1000),
        ("price($/kWh)", 1000),
        ("Preis in ct/kWh", 10),
        ("Cent pro kWh", 10),
        ("€ct/kWh", 10),
        ("EUR cents / kWh", 10),
        ("Pris (öre/kWh)", 10),
        ("p/kWh", 10),
        ("Price\n;ct/kWh", 10),
        ("Price\n[local];[EUR/kWh]", 1000),
    ],
)
def test_prices_become_per_mwh_and_that_is_said(read, header, factor):
    reading = read(table([2, 3], header), model_unit="per MWh")
    assert_allclose(reading.values, [2 * factor, 3 * factor])
    assert any(f"times {factor}" in note for note in reading.notes) == (factor != 1)


@pytest.mark.parametrize(
    "content",
    [
        "Prices in ct/kWh\n\n" + table([2, 3]),
        "Unit;ct/kWh\n" + table([2, 3]),
        table(["2 ct/kWh", "3 ct/kWh"]),
        table(["2;ct/kWh", "3;ct/kWh"], "price;unit"),
    ],
)
def test_a_unit_outside_the_header_counts(read, content):
    assert read(content).values.tolist() == [20, 30]


@pytest.mark.parametrize("model_unit", ["per MWh", "MW"])
@pytest.mark.parametrize("title", ["Study of a 500 kW battery", "Grid fee: 2.5 ct/kWh"])
def test_a_quantity_in_a_title_is_no_unit(read, title, model_unit):
    assert read(f"{title}\n{table([2, 3])}", model_unit=model_unit).values.tolist() == [2, 3]


def test_a_few_blanks_at_an_end_are_gaps_and_many_are_cut_off(read):
    assert_array_equal(read(table(["", 1, 2, *["-"] * 20])).values, [np.nan, 1, 2])
    assert_array_equal(read(table([*["-"] * 20, 1, 2, ""])).values, [1, 2, np.nan])


def test_a_column_in_two_units_is_refused(read):
    with pytest.raises(InputError, match="several units"):
        read(table(["2;ct/kWh", "30;EUR/MWh"], "price;unit"))


@pytest.mark.parametrize(
    ("header", "model_unit", "factor"),
    [
        ("load_kw", "kW", 1),
        ("load_kw", "MW", 0.001),
        ("load_kw", None, 1),
        ("Load (MW)", "kW", 1000),
        ("LoadGW", "MW", 1000),
        ("PV [W]", "kW", 0.001),
        ("Verbrauch (kWh)", "kW", 4),
        ("Last [MWh]", "MW", 4),
        ("heat_kwh", "MW", 0.004),
        ("Flow (MWh/h)", "MW", 1),
        ("Yield (kW/kWp)", "MW", 1),
        ("Sun (W/m2)", "MW", 1),
        ("P (kW)", "MW", 0.001),
        ("p_mw", "MW", 1),
        ("power_w", "kW", 0.001),
        ("PV\n;W", "kW", 0.001),
        ("W", "kW", 1),
        ("Ron", "kW", 1),
        ("wind_pu", "MW", 1),
    ],
)
def test_powers_become_the_models_and_that_is_said(read, header, model_unit, factor):
    reading = read(table([2, 3], header, minutes=15), model_unit=model_unit)
    assert_allclose(reading.values, [2 * factor, 3 * factor])
    assert any(f"times {factor}" in note for note in reading.notes) == (factor != 1)


def test_energy_is_divided_by_the_length_of_its_own_row(read):
    rows = ["10:00 - 11:00;4", "11:00 - 11:15;1", "11:15 - 11:30;2"]
    content = "time;load (kWh)\n" + "".join(f"2025-05-13 {row}\n" for row in rows)
    assert read(content, model_unit="kW").values.tolist() == [4, 4, 4, 4, 4, 8]


@pytest.mark.parametrize(
    ("header", "model_unit"),
    [("Nuclear (MW)", "per MWh"), ("price_kwh", "per MWh"), ("Preis (ct)", "per MWh"), ("EUR/MWh", "MW")],
)
def test_a_unit_of_the_wrong_kind_is_refused_until_it_is_stated(read, header, model_unit):
    with pytest.raises(InputError, match=r"is needed\. Choose another column, or state"):
        read(table([2, 3], header), model_unit=model_unit)
    unit = "MW" if model_unit == "MW" else "EUR/MWh"
    assert read(table([2, 3], header), model_unit=model_unit, unit=unit).values.tolist() == [2, 3]


ZONES = table(["1;2;3;4;"] * 2, " Austria [€/MWh] ;Germany/Austria [€/MWh];Denmark 1;Denmark 10;Denmark blank")


@pytest.mark.parametrize(
    ("column", "value"), [("austria", 1), ("GERMANY", 2), ("denmark_1", 3), ("mark 10", 4), ("Austria [€/MWh]", 1)]
)
def test_a_column_is_found_by_a_unique_part_in_any_case(read, column, value):
    assert read(ZONES, column=column).values[0] == value


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("Denmark", "fits several columns: 'Denmark 1', 'Denmark 10'"),
        ("Austrai", r"Did you mean 'Austria \[€/MWh\]'\?"),
        ("zzz", "Choose from: 'Austria"),
        (None, "several columns of values"),
        ("blank", "has no values"),
    ],
)
def test_a_column_that_cannot_be_found(read, column, message):
    with pytest.raises(InputError, match=message):
        read(ZONES, column=column)


def test_columns_of_one_name_need_a_row_of_groups(read):
    content = table(["1;2", "3;4"], "price;price")
    with pytest.raises(InputError, match="2 columns named 'price'"):
        read(content, column="price")
    assert read(";North;South\n" + content, column="south").values.tolist() == [2, 4]


def test_a_pattern_takes_a_series_for_each_name(read):
    content = table(["1;2;3", "4;5;6"], "Ann_LOAD_kW;Ann_pv_kw;'=Bo_load_kw")
    reading = read(content, columns="{home}_load_kw")
    assert (reading.labels, reading.values.tolist()) == (("Ann", "=Bo"), [[1, 3], [4, 6]])
    assert read(table([1, 2], "Ann load (kW)"), columns="{home}_load_kw").labels == ("Ann",)
    with pytest.raises(InputError, match="'broken' in column 'Bo_kw'"):
        read(table(["1;broken", "2;broken"], "Ann_kw;Bo_kw"), columns="{home}_kw")
    with pytest.raises(InputError, match="no column fits"):
        read(content, columns="{home}_heat_kw")
    with pytest.raises(InputError, match="one pair of braces"):
        read(content, columns="load")


def stacked(name, labels):
    rows = [f"2025-05-13 1{n}:00;{label};{10 * k + n}\n" for n in range(3) for k, label in enumerate(labels)]
    return f"time;{name};price\n" + "".join(rows)


def test_sequence_one_is_taken_and_that_is_said(read):
    reading = read(stacked("Sequence", ["Sequence Sequence 2", "Sequence Sequence 1"]))
    assert reading.values.tolist() == [10, 11, 12]
    assert "took sequence 1" in reading.notes[0]
    assert read(stacked("Sequence", [1, 2])).values.tolist() == [0, 1, 2]
    assert "no sequence 1" in read(stacked("Sequence", ["Sequence 2"])).notes[0]


def test_several_areas_need_a_choice(read):
    content = stacked("PriceArea", ["DK1", "DK2"])
    with pytest.raises(InputError, match=r"several areas: 'DK1', 'DK2'\. Choose one, such as area"):
        read(content)
    assert read(content, area="dk2").values.tolist() == [10, 11, 12]
    with pytest.raises(InputError, match="no area 'DK3'"):
        read(content, area="DK3")
    with pytest.raises(InputError, match="They differ in column 'market'"):
        read(stacked("market", ["north", "south"]))
