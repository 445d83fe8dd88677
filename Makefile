PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test test-slow test-long test-oldest lint soak benchmarks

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
	$(BIN)/structctl run examples/pathway/pathway.csv --targets-file examples/pathway/targets.txt \
	  --actuator-candidates-file examples/pathway/candidates.csv --analysis dedicated_actuators
	$(BIN)/structctl show pathway
	$(BIN)/structctl run examples/models/five-masses.mat --analysis observability
	$(BIN)/structctl show five-masses
	$(BIN)/structctl run examples/models/furnace.json --analysis dedicated_sensors --max-error 0.2
	$(BIN)/structctl show furnace

test: MARKS = not slow and not long
test-slow: MARKS = slow and not long
test-long: MARKS = long
test test-slow test-long: install
	$(BIN)/python -m compileall -q schema worker api_client
	$(BIN)/python -m structctl_worker.warmup
	$(BIN)/pytest -n 4 --dist worksteal -m "$(MARKS) and not oldest"

.venv-oldest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) tests/support/lower_bounds.py > .venv-oldest/bounds.txt
	.venv-oldest/bin/python -m pip install --quiet --no-compile --constraint .venv-oldest/bounds.txt \
	  --editable ".[pandas]" pytest pytest-timeout pytest-xdist
	touch $@

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/python -m structctl_worker.warmup
	.venv-oldest/bin/pytest -n 2 tests/acceptance/test_versions.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

SEED ?= 1
FAULTS ?= 40
soak: install
	SOAK_SEED=$(SEED) SOAK_FAULTS=$(FAULTS) $(BIN)/pytest -s --timeout 3600 tests/acceptance/test_soak.py

# The first need every core. The others use one each, and run two at a time. A part follows its benchmark after a colon.
BENCHMARKS ?= commands startup largest:systems throughput energy
PAIRED ?= largest:states targets dedicated:failures dedicated:large matching dedicated:capped reading scale \
  exact_ranks dedicated:greedy shapes roles noise prune devices members transitions
MEASURE = sh -c 'OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.$$(echo $$0 | tr : " ") > .benchmarks/$$0.md'
benchmarks: install
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m structctl_worker.warmup
	rm -rf .benchmarks && mkdir .benchmarks
	for name in $(BENCHMARKS); do $(MEASURE) $$name || exit 1; done
	$(if $(PAIRED),echo $(PAIRED) | xargs -n 1 -P 2 $(MEASURE))
	tail -n +1 .benchmarks/*.md
