PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Many tests wait for Ray or for a time limit, so three at once keep two cores busy.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist loadgroup --no-loadscope-reorder
RUN_DIR := distsolve-runs/first-$(shell date +%Y%m%d-%H%M%S)
HEADLINES := peers records
PAGES := $(HEADLINES) scaling memory papers papers_at_size control matrices bounds open_instances start_up

.PHONY: run quick test test-clusters test-oldest-ray lint docs benchmarks all-benchmarks

run: $(VENV)/.is-installed
	$(BIN)/distsolve solve uniform:100000 --time-limit 30 --bound --run-dir $(RUN_DIR)
	@$(BIN)/distsolve report $(RUN_DIR)
	@echo "Open that file in a browser to see the tour."

quick: $(VENV)/.has-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m 'not slow'

test: $(VENV)/.has-dev
	$(PYTEST) -m 'not on_hosts'

# The largest groups start first, or Slurm's would be left to run alone, mostly waiting.
test-clusters: $(VENV)/.has-dev
	$(PYTEST) --loadscope-reorder -m on_hosts

# The oldest Ray that pyproject.toml allows goes in front of the installed one, which is the newest.
test-oldest-ray: $(VENV)/.has-dev
	$(BIN)/pip install --quiet --upgrade --no-deps --target $(VENV)/oldest-ray \
		"ray==$$(sed -n 's/.*"ray>=\([0-9.]*\),.*/\1/p' pyproject.toml)"
	PYTHONPATH=$(abspath $(VENV))/oldest-ray $(PYTEST) -m any_ray

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build --strict

benchmarks: PAGES := $(HEADLINES)
benchmarks all-benchmarks: $(VENV)/.has-benchmarks
	$(BIN)/distsolve warmup --all
	for page in $(PAGES); do $(BIN)/python benchmarks/$$page.py || exit; done

$(VENV)/.is-installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	@echo "Installing takes a minute or so."
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/.is-installed
