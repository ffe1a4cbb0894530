PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: install demo test lint schemas accuracy history calibration bench scale clean

install: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lsrisk needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[test,lint]'
	touch $@

demo: $(READY)
	$(BIN)/lsrisk demo jobs

test: $(READY)
	$(BIN)/python -m pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: $(READY)
	$(BIN)/python -m lsrisk.batch.schema_files schemas

accuracy: $(READY)
	$(BIN)/python -m benchmarks.accuracy

history: $(READY)
	$(BIN)/python -m benchmarks.history

calibration: $(READY)
	$(BIN)/python -m benchmarks.calibration

bench: $(READY)
	$(BIN)/python -m benchmarks.speed

scale: $(READY)
	$(BIN)/python -m benchmarks.scale

clean:
	rm -rf $(VENV) jobs/data jobs/results
