PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: book test lint lab bench mutants clean

book: $(READY)
	$(BIN)/jupyter-book build --warningiserror --nitpick --keep-going .

test: lint
	$(BIN)/pytest --numprocesses 2 --dist worksteal
	$(BIN)/pytest --nbmake --nbmake-timeout 600 --numprocesses 2 book

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY)
	$(BIN)/jupyter lab book

bench: $(READY)
	$(BIN)/pip install --quiet --requirement benchmarks/requirements.txt
	$(BIN)/python -m benchmarks $(ARGS)

mutants: $(READY)
	$(BIN)/python tests/plant_errors.py

clean:
	rm -rf _build

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt
	touch $@
