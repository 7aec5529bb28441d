PYTHON ?= python3
BIN := .venv/bin

# Tests and benchmarks start the command hundreds of times. Each start would compile it anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run demo test lint bench

run: .venv/.installed
	$(BIN)/firstfix serve $(ARGS)

demo: .venv/.installed
	$(BIN)/firstfix demo $(ARGS)

test: .venv/.installed-dev
	$(BIN)/pytest -n 4 --dist worksteal $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
