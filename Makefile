PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= .venv-lowest
UV ?= $(BIN)/uv
INSTALL := $(BIN)/python -m pip install --quiet --only-binary :all: --editable

.PHONY: demo test test-install test-lowest lint docs bench

demo: .venv/core-installed
	$(BIN)/python examples/battery_demo.py

test: .venv/dev-installed
	$(BIN)/pytest --numprocesses auto --dist worksteal

test-install: .venv/dev-installed
	$(BIN)/pytest --numprocesses auto -m install

test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest --numprocesses auto --dist worksteal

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

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --only-binary :all: uv

# The oldest version of each dependency that pyproject.toml allows, and the newest test tools.
$(LOWEST)/installed: pyproject.toml | $(UV)
	$(UV) venv --quiet --clear --python $(PYTHON) $(LOWEST)
	$(UV) pip install --quiet --python $(LOWEST) --only-binary :all: --no-binary stowatt --resolution lowest-direct --editable ".[all]"
	$(UV) pip install --quiet --python $(LOWEST) --only-binary :all: hypothesis openpyxl playwright pytest pytest-xdist
	touch $@
