"""What tests of every layer share."""

import json
import tomllib
from pathlib import Path

import highspy
import pyscipopt
import pytest
import tomli_w
from typer.testing import CliRunner

import stowatt
from stowatt.cli.app import app

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real data in ../shared is not here")


def shared_case(name):
    return SHARED / "cases" / f"{name}.toml"


def command(*arguments):
    """Run the command line in this process. An error that is not meant for users is raised."""
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def command_json(*arguments):
    result = command(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def read_back(path, solver):
    """Solve an exported file with the solver's own reader, and return the optimum."""
    if solver == "highs":
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", 0.0)
        assert highs.readModel(str(path)) != highspy.HighsStatus.kError
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue()
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getStatus() == "optimal"
    return scip.getObjVal()


def quick(system):
    """Return the overrides, policies and bid day with which a system's example runs in a moment."""
    return tomllib.loads((ROOT / "tests" / "quick" / f"{system}.toml").read_text())


def quick_case(system, **overrides):
    return stowatt.load_case(system, quick(system)["overrides"] | overrides)


def quick_arguments(system):
    """Return the same for the command line: CASE and its `--set` options."""
    lines = (tomli_w.dumps({"_": value}).strip() for value in quick(system)["overrides"].values())
    texts = (f"{key}={line.removeprefix('_ = ')}" for key, line in zip(quick(system)["overrides"], lines, strict=True))
    return [system, *(part for text in texts for part in ("--set", text))]


def policy_arguments(system):
    return [part for policy in quick(system)["policies"] for part in ("--policy", policy)]
