"""The benchmarks reach into the package, so they must move with it. No time is judged here."""

import runpy
import sys

import pytest

from tests.support import ROOT, command

FOLDER = ROOT / "benchmarks"


@pytest.fixture(autouse=True)
def _as_a_script(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr(sys, "argv", ["benchmark"])


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.py")), ids=lambda script: script.stem)
def test_a_benchmark_finds_what_it_imports_and_says_what_it_measures(script):
    assert runpy.run_path(script)["__doc__"]


def test_the_sampled_stage_milps_agree_with_the_recursion(tmp_path, capsys):
    command("init", "pumped-hydro", tmp_path)
    sys.argv.append(str(tmp_path / "case.toml"))
    main = runpy.run_path(FOLDER / "pumped_hydro.py")["main"]
    main.__globals__["SAMPLES"] = 3
    main()
    assert "HiGHS on 3 stage MILPs" in capsys.readouterr().out
