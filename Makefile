PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check
INSTALL := $(BIN)/python $(PIP) --constraint .ci/constraints.txt

# $(call run-tests,PYTHON). The kernels are compiled first, or each worker and each server would compile its own.
run-tests = $(1) docker/compile_kernels.py && $(1) -m pytest --numprocesses auto --maxprocesses 6 --dist loadfile

.PHONY: demo test lint test-floors test-newest
.PHONY: image image-check

demo: .venv/run-installed
	$(BIN)/plethflow demo

test: .venv/test-installed
	$(call run-tests,$(BIN)/python)

lint: .venv/test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --cache-dir .venv/import-linter
	$(BIN)/mypy

# With docker, podman or buildah. Where no image registry is in reach: make image FROM=packages
image:
	docker/image.sh build
	docker/image.sh check

image-check:
	docker/image.sh check

# Each has a cache of its own, since one version of Numba overwrites another's.
test-floors test-newest: export PLETHFLOW_CACHE_DIR = $(CURDIR)/.venv-$(@:test-%=%)/kernels
test-floors test-newest: test-%: .venv-%/installed
	$(call run-tests,.venv-$*/bin/python)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run-installed: pyproject.toml .ci/constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[plot]"
	touch $@

.venv/test-installed: pyproject.toml .ci/constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[test,lint]"
	touch $@

# The lowest version of every dependency. PYTHON should be the oldest that is supported.
.venv-floors/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python .ci/floors.py > $(@D)/floors.txt
	$(@D)/bin/python $(PIP) --constraint $(@D)/floors.txt --editable ".[test]"
	touch $@

# The newest version of every dependency, installed afresh each time: make test-newest PYTHON=python3.13
.PHONY: .venv-newest/installed
.venv-newest/installed:
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python $(PIP) --editable ".[test]"
