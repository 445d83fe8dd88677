PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint soak benchmarks

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	@# Unlike pip, this uses every core and leaves out the libraries' tests. A file that fails is only not cached.
	-$(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib schema worker api_client
	touch $@

demo: install
	$(BIN)/structctl run examples/networks
	$(BIN)/structctl query "select name, states, diagonalizable, sensors, actuators from systems \
	  where batch = (select batch from batches order by created desc limit 1) order by states desc"

test: install
	$(BIN)/python -m compileall -q schema worker api_client
	$(BIN)/python -m structctl_worker.warmup
	$(BIN)/pytest -n 4 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

SEED ?= 1
FAULTS ?= 40
soak: install
	SOAK_SEED=$(SEED) SOAK_FAULTS=$(FAULTS) $(BIN)/pytest -s --timeout 3600 tests/acceptance/test_soak.py

benchmarks: install
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	for name in matching shapes targets scale reading throughput startup; do $(BIN)/python -m benchmarks.$$name || exit 1; done
