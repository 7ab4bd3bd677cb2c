PYTHON ?= python3
BIN := .venv/bin
# Bytecode is written on first use and not by pip, which would compile far more than is ever imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint install-dev

demo: .venv/installed
	$(BIN)/sysim run quickstart

test: install-dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install-dev: .venv/installed-dev

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@ .venv/installed
