PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PARALLEL := --numprocesses 2 --dist worksteal

.PHONY: run quick test test-oldest-ray lint docs benchmarks

run: $(VENV)/.has-dev
	$(BIN)/distsolve solve uniform:100000 --time-limit 30

quick: $(VENV)/.has-dev
	$(BIN)/pytest $(PARALLEL) -m 'not serial and not slow'

# Each part runs even if an earlier one fails. Tests on hosts of their own mostly wait, so two files run at a time.
test: $(VENV)/.has-dev
	$(BIN)/pytest $(PARALLEL) -m 'not serial'; first=$$?; \
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m on_hosts; second=$$?; \
	$(BIN)/pytest -m 'serial and not on_hosts' && exit $$((first + second))

# The oldest Ray that pyproject.toml allows goes in front of the installed one, which is the newest.
test-oldest-ray: $(VENV)/.has-dev
	$(BIN)/pip install --quiet --upgrade --no-deps --target $(VENV)/oldest-ray \
		"ray==$$(sed -n 's/.*"ray>=\([0-9.]*\),.*/\1/p' pyproject.toml)"
	PYTHONPATH=$(abspath $(VENV))/oldest-ray $(BIN)/pytest -m any_ray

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
