PYTHON ?= python3
BIN := .venv/bin
COMPILED := $(wildcard kernel/* popsolve/*/*.pxd) $(shell grep -rl '^import cython' popsolve --include='*.py')

.PHONY: demo test mutants bench clean

demo: .venv/.base
	$(BIN)/popsolve problems/example1.gms --order 3

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/pytest -n 2

mutants: .venv/.dev
	$(BIN)/python tests/mutants.py

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(CASES)

clean:
	rm -rf .venv $(shell find popsolve -name '*.so') build dist *.egg-info .mypy_cache .ruff_cache .pytest_cache

.venv/.base: pyproject.toml setup.py $(COMPILED)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: .venv/.base
	$(BIN)/pip install --quiet --editable '.[dev,plot,cluster]'
	touch $@

.venv/.bench: .venv/.base
	$(BIN)/pip install --quiet --editable '.[bench]'
	touch $@
