PYTHON ?= python3
BIN := .venv/bin
SEED ?= 1
SIZE ?= 400
KINDS ?= systems plants wide processes

.PHONY: demo test lint bench audit

demo: .venv/base
	$(BIN)/python examples/demo.py

test: .venv/test
	$(BIN)/python -m pytest -q -n 2

lint: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

audit: .venv/test
	$(BIN)/python tests/audit.py --seed $(SEED) --size $(SIZE) --kinds $(KINDS)

bench: .venv/bench
	$(BIN)/python bench/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/test .venv/bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$(@F)]"
	touch $@
