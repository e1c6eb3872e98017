PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench trials mutants

demo: $(VENV)/.runs
	$(BIN)/gpu-tracker demo

test: $(VENV)/.develops
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --durations 10

lint: $(VENV)/.develops
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.develops
	$(BIN)/pytest benchmarks

trials: $(VENV)/.develops
	$(BIN)/python ../shared/trials/run.py $(TRIALS)

mutants: $(VENV)/.develops
	$(BIN)/python -m tests.cuda_host.mutants

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.develops: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable ".[dev]"
	touch $@ $(VENV)/.runs
