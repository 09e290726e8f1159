# Every target sets up what it needs in .venv, from nothing but Python 3.11+ and make.
PYTHON ?= python3
GRAPHS ?= graphs
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest
IN_PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo live check test differential lint bench soak faults clean

demo: .venv/with-core
	$(BIN)/python examples/demo.py

live: .venv/with-local .venv/with-web
	$(BIN)/python examples/live.py

check: lint
	STREAMBC_SCHEDULES=$${STREAMBC_SCHEDULES:-250} STREAMBC_RUNS=$${STREAMBC_RUNS:-200} \
		$(PYTEST) $(IN_PARALLEL) -m "not jvm and not browser" $(ARGS)

# Tests of Kafka or the browser mostly wait, so two files of them run at once. Storm has timeouts of its own,
# so its tests get the machine to themselves.
test: .venv/with-test
ifdef ARGS
	$(PYTEST) $(ARGS)
else
	$(PYTEST) $(IN_PARALLEL) -m "not jvm and not browser"; first=$$?; \
	$(PYTEST) --numprocesses 2 --dist loadfile -m "(jvm or browser) and not alone"; second=$$?; \
	$(PYTEST) -m alone && exit $$((first | second))
endif

differential: .venv/with-test
	STREAMBC_RUNS=$${STREAMBC_RUNS:-20000} $(PYTEST) $(IN_PARALLEL) tests/test_differential.py

lint: .venv/with-test .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/with-test .venv/with-bench
	$(BIN)/python -m benchmarks --graphs "$(GRAPHS)" $(ARGS)

soak: .venv/with-bench
	$(BIN)/python -m benchmarks soak

faults: .venv/with-test
	$(BIN)/python -m benchmarks.faults $(ARGS)

clean:
	rm -rf .venv _build _resources dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "streambc needs Python 3.11+: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter core,$*),,[$*])'
	@touch $@
