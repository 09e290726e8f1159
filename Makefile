# Every target sets up what it needs in .venv, from nothing but Python 3.11+ and make.
PYTHON ?= python3
GRAPHS ?= graphs
BIN := .venv/bin

.PHONY: demo live test lint bench soak clean

demo: .venv/with-core
	$(BIN)/python examples/demo.py

live: .venv/with-local .venv/with-web
	$(BIN)/python examples/live.py

test: .venv/with-test
	$(BIN)/python -m pytest $(ARGS)

lint: .venv/with-test .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/with-local .venv/with-bench
	$(BIN)/python -m benchmarks --graphs "$(GRAPHS)" $(ARGS)

soak: .venv/with-bench
	$(BIN)/python -m benchmarks soak

clean:
	rm -rf .venv _build _resources dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "streambc needs Python 3.11+: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter core,$*),,[$*])'
	@touch $@
