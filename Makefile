# Needs Python 3.11 or newer and make. Everything else is installed into $(VENV).
PYTHON ?= python3
# Not taken from the environment, since `make clean` deletes it.
VENV = .venv
SCALE ?= small
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --only-binary casadi,pounce-solver,unopy,piqp,alpaqa,qpalm,nlopt --editable

.PHONY: help install demo reproduce-tables reference test lint clean

help:
	@echo "make demo                          a small real experiment, with its table and profile"
	@echo "make reproduce-tables              all five papers at their smallest sizes"
	@echo "make reproduce-tables SCALE=full   every row; says first how long it will take"
	@echo "make install                       only install, as $(BIN)/nlal"
	@echo "make reference                     write docs/reference.md from the docstrings"
	@echo "make test                          the tests, ruff, mypy and import-linter"

install: $(VENV)/.installed
	@$(BIN)/nlal compile

demo: install
	$(BIN)/nlal run demo
	$(BIN)/nlal profile results/demo

reproduce-tables: install
	$(BIN)/nlal reproduce --scale $(SCALE) $(if $(JOBS),--jobs $(JOBS))

reference: $(VENV)/.installed
	$(BIN)/python docs/make_reference.py

test: $(VENV)/.installed-cyipopt
	@$(MAKE) --no-print-directory -j2 lint install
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
	@echo "Installing nlal with IPOPT and the other rivals into $(VENV) ..."
	$(INSTALL) '.[ipopt,peers]' || { echo "Going on without the extra peers."; $(INSTALL) '.[ipopt]'; }
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $(VENV)/.installed $@

# The official cyipopt is compiled against the system's IPOPT. Without one, its tests are skipped.
$(VENV)/.installed-cyipopt: $(VENV)/.installed-dev
	@if pkg-config --exists ipopt 2>/dev/null && CFLAGS=-O0 $(BIN)/pip install --quiet 'cyipopt>=1.5'; \
	then touch $@; else echo "No IPOPT to compile cyipopt against, so its tests will be skipped."; fi
