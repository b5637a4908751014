# Each target makes .venv and installs what it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Names of tables or scripts, or options. Without any, every time and memory figure is measured.
BENCHMARKS ?=

.PHONY: demo test lint docs bench

demo: $(VENV)/extra-plot
	$(BIN)/flowtrack demo

test: $(VENV)/extra-dev
	$(BIN)/pytest -q -n auto

lint: $(VENV)/extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/extra-dev
	$(BIN)/mkdocs build --strict

bench: $(VENV)/extra-bench
	$(BIN)/python benchmarks $(BENCHMARKS)

$(VENV)/extra-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
