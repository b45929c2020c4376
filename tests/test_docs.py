"""Every command and snippet of the docs runs, every example runs, and the generated pages are up to date."""

import re
import runpy
import shlex
import tomllib

import pytest
import typer.main

from docs.generator.pages import generated_pages
from stowatt.cli.app import app
from tests.support import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Run by the test of the installed package, or by CI itself.
SET_UP = ("make ", "python3 -m venv ", ". .venv/", "pip install ")
HERE_DOCUMENT = re.compile(r"^cat > (\S+) <<'END'\n(.*?)^END\n", re.M | re.S)


def blocks(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_a_pages_commands_and_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "snippet"}
    for language, text in blocks(page):
        if language == "python":
            assert "fetch(" not in text, "put what downloads in a 'py' block"
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            assert tomllib.loads(text)
        else:
            for name, content in HERE_DOCUMENT.findall(text):
                (tmp_path / name).write_text(content, encoding="utf-8")
            for line in HERE_DOCUMENT.sub("", text).replace("\\\n", " ").splitlines():
                if (words := shlex.split(line, comments=True)) and not line.startswith(SET_UP):
                    assert words[0] == "stowatt"
                    assert words[1] != "fetch" and "--zone" not in line, "put what downloads in a 'shell' block"
                    result = command(*words[1:])
                    assert result.exit_code == 0, f"{line}\n{result.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_in_the_text_exist(page):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    commands = typer.main.get_command(app).commands
    for name, rest in re.findall(r"`stowatt ([a-z]+)([^`]*)`", text):
        options = {option for parameter in commands[name].params for option in parameter.opts}
        assert set(re.findall(r"(?<![\w-])--[a-z-]+", rest)) <= options


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_an_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def test_generated_pages_are_up_to_date():
    problems = []
    stale = [path.name for path, text in generated_pages(problems) if path.read_text(encoding="utf-8") != text]
    assert not problems, "\n".join(problems)
    assert not stale, "these pages are out of date: run make docs"
