PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check
INSTALL := $(BIN)/python $(PIP) --constraint .ci/constraints.txt

# $(call run-tests,PYTHON). The kernels and the bytecode are compiled first, or each worker and each server would do it.
# Files go to the workers in their own order, which keeps those that share a browser together and the short ones last.
PYTEST := -m pytest --numprocesses auto --maxprocesses 6 --dist loadfile --no-loadscope-reorder
run-tests = $(1) -m compileall -q kernels clients service && $(dir $(1))plethflow compile && $(1) $(PYTEST)

# Something of every part, with the slowest to start first.
QUICK := \
	tests/clients/dashboard/test_beds.py::test_a_bed_in_full \
	tests/service/live/test_streams.py \
	tests/service/rest/test_jobs.py::test_a_segment_gets_what_the_library_gives \
	tests/service/record/test_review.py::test_what_was_shown_comes_back \
	tests/service/cluster/test_entries.py \
	tests/service/commands/test_file_commands.py::test_separate_prints_a_summary_and_what_it_chose \
	tests/service/access/test_credentials.py \
	tests/service/exports/test_edf.py \
	tests/service/server/routes/test_health.py \
	tests/service/ward/test_notices.py \
	tests/kernels/live/test_saving.py \
	tests/kernels/methods/test_ssa.py \
	tests/kernels/recordings/text/test_layouts.py \
	tests/training/datasets/test_conversion.py::test_a_missing_or_wrong_folder_is_refused \
	tests/clients/bridges/oximeters/test_frames.py \
	tests/clients/test_device.py \
	tests/docker/test_image.py \
	tests/test_links.py

.PHONY: demo test test-quick lint test-floors test-newest
.PHONY: image image-check

demo: .venv/run-installed
	$(BIN)/plethflow demo

test: .venv/test-installed
	$(call run-tests,$(BIN)/python)

test-quick: .venv/test-installed
	$(BIN)/python -m compileall -q kernels clients service
	$(BIN)/python $(PYTEST) $(QUICK)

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
