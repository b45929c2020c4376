PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --only-binary :all: --editable

.PHONY: demo test test-install lint docs bench

demo: .venv/core-installed
	$(BIN)/stowatt run pumped-hydro --out demo --overwrite

test: .venv/dev-installed
	$(BIN)/pytest --numprocesses auto --dist worksteal

test-install: .venv/dev-installed
	$(BIN)/pytest --numprocesses auto -m install

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/dev-installed
	$(BIN)/python -m docs.generator

bench: .venv/dev-installed
	for script in $(filter-out %/timing.py,$(wildcard benchmarks/*.py)); do echo "== $$script"; $(BIN)/python $$script || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core-installed: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/dev-installed: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@ .venv/core-installed
