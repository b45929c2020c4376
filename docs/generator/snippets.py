"""Run the commands and snippets of a page, as a reader would, for the tests and for the tutorials' pictures."""

import re
import shlex
import tomllib
from pathlib import Path

from typer.testing import CliRunner

from stowatt.cli.app import app

# Run by the test of the installed package, or by CI itself.
SET_UP = ("make ", "python3 -m venv ", ". .venv/", "pip install ")
HERE_DOCUMENT = re.compile(r"^cat > (\S+) <<'END'\n(.*?)^END\n", re.M | re.S)


def blocks(page, languages="sh|python|toml"):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run_page(page):
    """Run a page's blocks in the current folder, and return the names that its Python defines."""
    names = {"__name__": "snippet"}
    for language, text in blocks(page):
        if language == "python":
            assert "fetch(" not in text, "put what downloads in a 'py' block"
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            assert tomllib.loads(text), f"{page.name} has a block of TOML without keys"
        else:
            run_commands(text)
    return names


def run_commands(text):
    for name, content in HERE_DOCUMENT.findall(text):
        Path(name).write_text(content, encoding="utf-8")
    for line in HERE_DOCUMENT.sub("", text).replace("\\\n", " ").splitlines():
        if (words := shlex.split(line, comments=True)) and not line.startswith(SET_UP):
            assert words[0] == "stowatt", line
            assert words[1] != "fetch" and "--zone" not in line, "put what downloads in a 'shell' block"
            result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
            assert result.exit_code == 0, f"{line}\n{result.stderr}"
