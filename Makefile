# Needs Python 3.11 or newer and make. Everything else is installed into $(VENV).
PYTHON ?= python3
# Not taken from the environment, since `make clean` deletes it.
VENV = .venv
SCALE ?= small
BIN := $(VENV)/bin

.PHONY: help install demo reproduce-tables test lint clean

help:
	@echo "make demo                          a small real experiment, with its table and profile"
	@echo "make reproduce-tables              all five papers at their smallest sizes"
	@echo "make reproduce-tables SCALE=full   every row; says first how long it will take"
	@echo "make install                       only install, as $(BIN)/nlal"
	@echo "make test                          the tests, ruff, mypy and import-linter"

install: $(VENV)/.installed

demo: install
	$(BIN)/nlal run demo
	$(BIN)/nlal profile results/demo

reproduce-tables: install
	$(BIN)/nlal reproduce --scale $(SCALE) $(if $(JOBS),--jobs $(JOBS))

test: lint
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf $(VENV) build dist .mypy_cache .pytest_cache .ruff_cache .import_linter_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nlal needs Python 3.11 or newer. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing nlal with IPOPT and POUNCE into $(VENV) ..."
	$(BIN)/pip install --quiet --editable '.[ipopt,peers]'
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $(VENV)/.installed $@
