"""One series in many files, and the warnings that a case and `stowatt data` give. All data is made up."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import stowatt
from tests.data.reading.test_files import workbook, zipped
from tests.support import command, command_json

TIMES = pd.date_range("2025-02-01", periods=96, freq="1h", tz="UTC")
PRICES = pd.Series(np.arange(96) + 10.0, TIMES)
PLANT = {
    "capacity_mwh": 1,
    "charge_max_mw": 1,
    "discharge_max_mw": 1,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}


def csv(series, name="price", form="%Y-%m-%dT%H:%MZ"):
    return series.rename(name).rename_axis("time").to_csv(date_format=form)


def write(folder, **contents):
    folder.mkdir(exist_ok=True)
    for name, content in contents.items():
        (folder / f"{name}.csv").write_text(content)
    return folder / "*.csv"


def case(file, **keys):
    return stowatt.load_case({"system": "battery", "plant": PLANT, "series": {"day_ahead": {"file": file, **keys}}})


def prices(file, **keys):
    return case(file, **keys).series["day_ahead"]


def test_a_pattern_a_list_and_a_zip_give_the_same_series(tmp_path):
    contents = {"b": csv(PRICES[:50]), "a": csv(PRICES[40:])}
    pattern = write(tmp_path / "p [1]", **contents)
    sheet = [["time", "price"], *([time.isoformat(), value] for time, value in PRICES[:3].items())]
    (tmp_path / "all.zip").write_bytes(zipped(**contents, book=workbook(Prices=sheet), licence="Free to use."))
    listed = [pattern.with_name(name) for name in ("a.csv", "b.csv")]
    for file in (pattern, listed, tmp_path / "all.zip"):
        assert_array_equal(prices(file).raw, PRICES)
        facts = command_json("data", *(file if isinstance(file, list) else [file]))
        assert (facts["start"], facts["steps"], facts["columns"][0]["mean"]) == (TIMES[0].isoformat(), 96, 57.5)


def test_a_run_folder_opens_again_and_no_matched_file_is_replaced(tmp_path):
    write(tmp_path / "p", a=csv(PRICES[:48]), b=csv(PRICES[48:]))
    plant = "".join(f"{key} = {value}\n" for key, value in PLANT.items())
    for file in ('"p/*.csv"', '["p/a.csv", "p/b*"]'):
        (tmp_path / "case.toml").write_text(f'system = "battery"\nseries.day_ahead.file = {file}\n[plant]\n{plant}')
        stowatt.solve(stowatt.load_case(tmp_path / "case.toml"), out=tmp_path / "run", overwrite=True)
        again = stowatt.load_case(tmp_path / "run")
        assert_array_equal(again.series["day_ahead"].raw, PRICES)
        assert [path.name for path in again.input_files] == ["case.toml", "a.csv", "b.csv"]
    assert command("data", tmp_path / "p/*.csv", "--out", tmp_path / "p/b.csv", "--overwrite").exit_code == 2


def test_overlaps_must_agree(tmp_path):
    pattern = write(tmp_path, a=csv(PRICES[:50]), b=csv(PRICES[40:].replace(55, 0)))
    with pytest.raises(stowatt.InputError, match=r"21:00 UTC, row 47 of 'a.csv' has 55 and row 7 of 'b.csv' has 0"):
        prices(pattern)


def test_a_gap_is_filled_by_another_file_or_named_with_its_own(tmp_path):
    holed = PRICES.replace([55, 80], np.nan)
    series = prices(write(tmp_path, a=csv(holed[:50]), b=csv(PRICES[40:60]), c=csv(holed[60:]), d=csv(holed * np.nan)))
    with pytest.raises(stowatt.InputError, match=r"1 missing value.*\(row 12 of c.csv\)"):
        series.between(series.start, series.end)


def test_each_file_has_its_own_step_and_unit_but_not_its_own_currency(tmp_path):
    quarters = pd.Series(1.0, pd.date_range(TIMES[48], periods=8, freq="15min"))
    pattern = write(tmp_path, a=csv(PRICES[:48], "EUR/MWh"), b=csv(quarters, "ct/kWh"))
    assert prices(pattern).raw.tolist() == [*np.repeat(PRICES[:48], 4), *[10] * 8]
    with pytest.raises(stowatt.InputError, match=r"'a.csv' is in EUR/MWh and 'b.csv' in SEK/MWh"):
        prices(write(tmp_path, b=csv(quarters, "SEK/MWh")))


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_daily_files_settle_the_order_of_day_and_month_together(tmp_path, form):
    series = prices(write(tmp_path, **{f"d{n}": csv(PRICES[24 * n :][:24], form=form) for n in range(4)}))
    assert (series.start, series.raw.tolist()) == (TIMES[0], PRICES.tolist())


def test_what_names_no_files(tmp_path):
    write(tmp_path / "p", a=csv(PRICES))
    with pytest.raises(stowatt.InputError, match="no file fits this pattern"):
        prices(tmp_path / "p/*.txt")
    for file in ([], [3], 3):
        with pytest.raises(stowatt.InputError, match="write a path in quotes"):
            prices(file)
    with pytest.raises(stowatt.InputError, match="folder") as caught:
        prices(tmp_path / "p")
    assert_array_equal(prices(tmp_path / re.search('"(.*)"', str(caught.value))[1]).raw, PRICES)


def test_prices_that_look_per_kwh_draw_a_warning_until_a_unit_is_stated(tmp_path, caplog):
    file = write(tmp_path, a=csv(PRICES / 1000))
    assert "looks like a price per kWh" in command("data", file).stderr
    prices(file)
    unit = re.search('unit = "(.*?)"', caplog.text)[1]
    caplog.clear()
    assert prices(file, unit=unit).raw == pytest.approx(PRICES.to_numpy())
    prices(file, scale=1000), prices(file, unit="EUR/MWh"), prices(write(tmp_path, a=csv(PRICES)))
    assert "looks like" not in caplog.text


def test_a_case_warns_of_a_currency_in_a_field_and_of_a_zone_that_it_did_not_use(tmp_path, caplog):
    frame = PRICES.rename("price").rename_axis("time").to_frame().assign(currency="SEK")
    prices(write(tmp_path, a=frame.to_csv()), timezone="Europe/Stockholm")
    assert "its prices are in SEK and the case is in EUR" in caplog.text
    assert 'timezone = "Europe/Stockholm" was not used' in caplog.text


def test_data_says_when_quarter_hours_only_repeat_the_hour(tmp_path):
    quarters = PRICES.resample("15min").ffill()[:-1]
    varied = quarters + np.arange(len(quarters)) % 4
    notes = [
        command_json("data", write(tmp_path, a=csv(series)))["notes"]
        for series in (quarters, pd.concat([quarters[:192], varied[192:]]), varied, quarters * 0 + 50)
    ]
    assert "only repeat the hour, so" in notes[0][0] and "repeat the hour until 2025-02-03 00:00 UTC" in notes[1][0]
    assert notes[2:] == [[], []]


def test_steps_of_five_minutes_are_resampled_to_a_markets_step(tmp_path):
    series = pd.Series(50.0, pd.date_range("2025-02-01", periods=288, freq="5min", tz="UTC"))
    series.iloc[100] = 170
    result = stowatt.solve(case(write(tmp_path, a=csv(series)), step="15min"))
    assert result.summary["objective"] == pytest.approx((170 - 50) / 12)
