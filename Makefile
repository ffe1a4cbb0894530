PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: install demo test lint schemas accuracy history calibration bench scale backtest densities challengers faults clean

install: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lsrisk needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[test,lint]'
	touch $@

demo: $(READY)
	$(BIN)/lsrisk demo jobs

test: $(READY)
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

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

backtest: $(READY)
	$(BIN)/python -m benchmarks.backtest
	$(BIN)/python -m benchmarks.backtest --cost

densities: $(READY)
	$(BIN)/python -m benchmarks.densities

challengers: $(READY)
	$(BIN)/python -m benchmarks.challengers

faults: $(READY)
	LSRISK_KILLS=20 $(BIN)/python -m pytest tests/batch/test_faults.py

clean:
	rm -rf $(VENV) jobs/data jobs/results
