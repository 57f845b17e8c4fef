PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint .ci/constraints.txt

.PHONY: demo test lint

demo: .venv/run-installed
	$(BIN)/plethflow demo

test: .venv/test-installed
	$(BIN)/python -m pytest

lint: .venv/test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run-installed: pyproject.toml .ci/constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[plot]"
	touch $@

.venv/test-installed: pyproject.toml .ci/constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[test,lint]"
	touch $@
