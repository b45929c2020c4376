import io
import os

import numpy as np
import pandas as pd
import pytest

from stowatt.data.stored import arrays_bytes, csv_text, iso_times, load_arrays, save_arrays, write_atomically
from stowatt.errors import InputError


def test_a_failed_write_leaves_the_old_content_and_no_litter(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "new folder" / "file.txt"
    write_atomically(path, "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(path, "new")
    assert [one.read_text() for one in path.parent.iterdir()] == ["old"]


def test_arrays_come_back_with_their_header(tmp_path):
    save_arrays(tmp_path / "a.npz", {"table": np.eye(2), "count": np.array(3)}, {"policy": "é"})
    arrays, header = load_arrays(tmp_path / "a.npz")
    assert {name: one.tolist() for name, one in arrays.items()} == {"table": [[1, 0], [0, 1]], "count": 3}
    assert header == {"format_version": 1, "policy": "é"}


def pickled():
    buffer = io.BytesIO()
    np.savez(buffer, __header__='{"format_version": 1}', table=np.array([{}], object))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "damaged"),
        (arrays_bytes({"a": np.ones(99)}, {})[:-40], "damaged"),
        (pickled(), "damaged"),
        (arrays_bytes({}, {"format_version": 2}), "version 2.*upgrade"),
    ],
    ids=["empty", "cut", "pickle", "later"],
)
def test_unusable_arrays_are_refused(tmp_path, content, message):
    (tmp_path / "a.npz").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_arrays(tmp_path / "a.npz")


def test_names_cannot_become_formulas_and_numbers_stay_numbers():
    table = pd.DataFrame({"=name": ["=1+1", "@x", "plain"], "value": [-1.5, 2, np.nan]})
    assert csv_text(table) == "'=name,value\n'=1+1,-1.5\n'@x,2.0\nplain,\n"


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/St_Johns", "Asia/Kathmandu", "UTC"])
def test_iso_times_match_the_standard_library(zone):
    times = pd.date_range("2025-10-25", "2025-11-03", freq="30min", tz=zone)
    assert iso_times(times) == [time.isoformat() for time in times.to_pydatetime()]
