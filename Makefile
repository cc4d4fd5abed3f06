PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PARALLEL := --numprocesses 2 --dist worksteal

.PHONY: run quick test lint docs benchmarks

run: $(VENV)/.has-dev
	$(BIN)/distsolve solve uniform:100000 --time-limit 30

quick: $(VENV)/.has-dev
	$(BIN)/pytest $(PARALLEL) -m 'not serial and not slow'

# The second half runs even if the first fails.
test: $(VENV)/.has-dev
	$(BIN)/pytest $(PARALLEL) -m 'not serial'; first=$$?; $(BIN)/pytest -m serial && exit $$first

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build --strict

benchmarks: $(VENV)/.has-benchmarks
	$(BIN)/python benchmarks/peers.py

$(VENV)/.has-%: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
