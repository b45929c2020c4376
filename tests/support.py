"""What tests of every room share."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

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
