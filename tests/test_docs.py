"""Every command and snippet of the docs runs, every example runs, and the generated pages are up to date."""

import re
import runpy

import pytest
import typer.main

from docs.generator.pages import generated_pages
from docs.generator.snippets import blocks, run_page
from stowatt.cli.app import app
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = [page for page in PAGES if page.parent.name == "tutorials"]


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def anchors(page):
    """Return the anchors that GitHub gives to a page's headings."""
    text = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"^#+ (.+)", text, re.M)}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page) and page not in TUTORIALS], ids=page_id)
def test_a_pages_commands_and_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page)


@pytest.mark.parametrize("page", TUTORIALS, ids=page_id)
def test_a_tutorial_runs_and_gives_the_output_that_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_page(page)
    files = [path.read_text(encoding="utf-8") for path in tmp_path.rglob("*") if path.suffix in (".csv", ".lp")]
    output = "\n".join([capsys.readouterr().out, *files]).splitlines()
    shown = [line for _, text in blocks(page, "text") for line in text.splitlines()]
    assert shown
    assert not set(shown) - set(output)


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere_and_commands_in_the_text_exist(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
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
