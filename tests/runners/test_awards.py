import pandas as pd
import pytest

import stowatt
from stowatt.errors import InputError
from tests.support import command, quick, quick_arguments, quick_case

SYSTEM = "district-heat"


def test_a_system_without_earlier_awards_refuses_them_and_writes_nothing(tmp_path):
    options = ["--day", quick(SYSTEM)["bid_day"], "--awards", tmp_path / "won.csv", "--out", tmp_path / "out"]
    result = command("bid", *quick_arguments(SYSTEM), *options)
    assert result.exit_code == 2
    assert "do not depend on earlier awards" in " ".join(result.stderr.split())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("awards", "message"), [(pd.DataFrame(), "Leave out --awards"), ([1], "not list")])
def test_python_refuses_them_too(awards, message):
    with pytest.raises(InputError, match=message):
        stowatt.bid(quick_case(SYSTEM), quick(SYSTEM)["bid_day"], awards=awards)
