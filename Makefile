PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PEER := .venv-financepy
RUNNABLE := $(VENV)/.runnable
INSTALLED := $(VENV)/.installed
PYTEST := $(BIN)/pytest -n 2 --dist loadgroup

.PHONY: demo test quick lint bench

demo: $(RUNNABLE)
	$(BIN)/gridrunner run scenarios/quickstart.toml
	$(BIN)/gridrunner plot outputs/quickstart.zarr --out outputs/quickstart.png

test: $(INSTALLED)
	$(PYTEST)

quick: $(INSTALLED)
	$(PYTEST) -m "not slow"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(INSTALLED) $(PEER)/.installed
	$(BIN)/python benchmarks/peer.py $(PEER)/bin/python
	$(BIN)/python benchmarks/program.py
	$(BIN)/python benchmarks/models.py
	$(BIN)/python benchmarks/risk.py
	$(BIN)/python benchmarks/cells.py 1000 20
	$(BIN)/python benchmarks/fitting.py
	$(BIN)/python benchmarks/positions.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/part_start.py
	$(BIN)/python benchmarks/plan.py
	$(BIN)/python benchmarks/loan_books.py

$(RUNNABLE): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q gridrunner
	touch $@

$(INSTALLED): $(RUNNABLE)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

# FinancePy is under the GPL, so it stays in an environment of its own.
$(PEER)/.installed:
	$(PYTHON) -m venv $(PEER)
	$(PEER)/bin/python -m pip install --quiet financepy==1.1.2
	touch $@
