PYTHON ?= python3
BIN := .venv/bin
PEERS := .venv-peers/bin
SPECS ?= $(wildcard backtests/*.toml)
export ROLLCAST_DATA ?= ../shared/data

.PHONY: demo test lint bench studies

demo: .venv/.installed
	$(BIN)/rollcast demo

test: .venv/.installed-dev
	$(BIN)/pytest -n auto

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv-peers/.installed
	for script in tests/benchmarks/bench_*.py; do echo "== $$script"; $(PEERS)/python $$script || exit; done

studies: .venv/.installed
	for spec in $(SPECS); do \
		$(BIN)/rollcast run $$spec --workspace results/$$(basename $$spec .toml).duckdb || exit; \
	done
	$(BIN)/python backtests/tables.py results

.venv/.installed: pyproject.toml
	test -d .venv || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml
	test -d .venv || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed

.venv-peers/.installed: pyproject.toml tests/benchmarks/peers.txt
	test -d .venv-peers || $(PYTHON) -m venv .venv-peers
	$(PEERS)/python -m pip install --quiet --editable . --requirement tests/benchmarks/peers.txt
	touch $@
