PYTHON ?= python3
VENV ?= .venv
PIP_FLAGS ?=
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet $(PIP_FLAGS)

.PHONY: demo test test-oldest test-install lint bench

demo: $(VENV)/.has-package
	$(BIN)/python -m survaccessor

# Each process has a core, so the threads of BLAS would only compete.
test: $(VENV)/.has-test
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile

test-oldest:
	$(MAKE) test VENV=.venv-oldest PIP_FLAGS="--constraint .ci/oldest.txt"

test-install:
	PYTHON=$(PYTHON) .ci/install

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# In an environment of its own, since lifelines needs pandas < 3. coxstream is compiled here,
# since its wheel does not import everywhere.
bench:
	$(MAKE) .venv-bench/.has-bench VENV=.venv-bench PIP_FLAGS="$(PIP_FLAGS) --no-binary coxstream"
	.venv-bench/bin/python benchmarks/against_peers.py
	.venv-bench/bin/python benchmarks/start_stop_rows.py
	.venv-bench/bin/python benchmarks/judging.py
	.venv-bench/bin/python benchmarks/penalties.py
	.venv-bench/bin/python benchmarks/adjusted_curves.py
	.venv-bench/bin/python benchmarks/screen.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-package: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@
