PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --only-binary :all: --editable

.PHONY: demo test lint

demo: .venv/core-installed
	$(BIN)/stowatt run pumped-hydro --out demo --overwrite

test: .venv/dev-installed
	$(BIN)/pytest --numprocesses auto --dist worksteal

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core-installed: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/dev-installed: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@ .venv/core-installed
