PYTHON ?= python3
BIN := .venv/bin
SEED ?= 1
SIZE ?= 100
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal

.PHONY: demo test test-long kernels test-wheel test-oldest lint bench audit

demo: .venv/base
	$(BIN)/python examples/demo.py

test: kernels
	$(PYTEST) -m "not long"

test-long: kernels
	$(PYTEST) -m long

# Or each worker of the tests would compile the same kernels.
kernels: .venv/test
	$(BIN)/python -c "import mmp; mmp.precompile()"

# The test extra holds pandas back. This runs on the built wheel, with the versions that a plain install gets.
test-wheel: .venv/test
	rm -rf .venv/wheel
	$(BIN)/python -m hatchling build -t wheel -d .venv/wheel/dist
	$(PYTHON) -m venv .venv/wheel
	.venv/wheel/bin/pip install -q .venv/wheel/dist/*.whl hypothesis pytest pytest-timeout
	cd .venv/wheel && bin/pytest -q -p no:cacheprovider $(addprefix $(CURDIR)/tests/studies/,test_sweep.py test_results.py test_checkpoint.py)

# The oldest version of each dependency that pyproject.toml allows.
test-oldest:
	rm -rf .venv/oldest
	$(PYTHON) -m venv .venv/oldest
	.venv/oldest/bin/pip install -q . hypothesis pytest pytest-timeout $$(sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml)
	cd .venv/oldest && bin/pytest -q -p no:cacheprovider $(addprefix $(CURDIR)/tests/,test_first_steps.py models/test_equipment.py)

lint: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

audit: kernels
	OMP_NUM_THREADS=1 $(BIN)/python tests/audit.py --seed $(SEED) --size $(SIZE) $(if $(KINDS),--kinds $(KINDS))

bench: .venv/bench
	$(BIN)/python bench/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/test .venv/bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[$(@F)]"
	touch $@
