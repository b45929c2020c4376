"""A built wheel and an install from git work outside the checkout, with no extra. Run by `make test-install`."""

import os
import subprocess
import sys
import venv

import pytest

from stowatt.systems.table import SYSTEMS
from tests.support import ROOT, policy_arguments, quick, quick_arguments

pytestmark = pytest.mark.install


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_every_system_works_in_a_clean_environment(tmp_path, route):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def call(*words, status=0):
        done = subprocess.run(list(map(str, words)), cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stderr

    venv.create(tmp_path / "clean", with_pip=True)
    pip, stowatt = (tmp_path / "clean" / "bin" / name for name in ("pip", "stowatt"))
    if route == "wheel":
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        call(pip, "install", "--no-compile", "--only-binary", ":all:", *tmp_path.glob("*.whl"))
    else:
        call(pip, "install", "--no-compile", f"git+{ROOT.as_uri()}")

    for system in SYSTEMS:
        call(stowatt, "init", system, system)
        case = [f"{system}/case.toml", *quick_arguments(system)[1:]]
        call(stowatt, "solve", *case)
        call(stowatt, "run", *case, *policy_arguments(system), "--out", f"{system}/run")
        call(stowatt, "bid", *case, "--day", quick(system)["bid_day"], "--out", f"{system}/bid")
        call(stowatt, "export", *case, f"{system}/model.lp")
        assert all(
            (tmp_path / system / name).stat().st_size for name in ("run/report.html", "bid/bids.csv", "model.lp")
        )

    assert "stowatt[ipopt]" in call(stowatt, "solve", "battery", "--solver", "ipopt", status=2)
    assert "stowatt[cluster]" in call(stowatt, "run", "battery", "--scheduler", "tcp://127.0.0.1:1", status=2)
    assert "stowatt[learn]" in call(stowatt, "run", *quick_arguments("seasonal-heat"), "--policy", "fitted-q", status=2)
