PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: demo test quick lint bench

demo: $(INSTALLED)
	$(BIN)/gridrunner run scenarios/quickstart.toml
	$(BIN)/gridrunner plot outputs/quickstart.zarr --out outputs/quickstart.png

test: $(INSTALLED)
	$(BIN)/pytest

quick: $(INSTALLED)
	$(BIN)/pytest -m "not slow"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(INSTALLED)
	$(BIN)/python benchmarks/models.py
	$(BIN)/python benchmarks/risk.py
	$(BIN)/python benchmarks/scale.py

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
