PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs benchmark platforms

demo: .venv/installed
	$(BIN)/attitude run cubesat --out results/demo

test: .venv/installed-test
	$(BIN)/python -m pytest -n auto $(PYTEST_FLAGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/docs docs site

benchmark: .venv/installed .venv-basilisk/installed
	$(BIN)/python benchmarks/against_basilisk.py --basilisk .venv-basilisk/bin/python

platforms: .venv/installed-lint
	.ci/platforms $(PLATFORMS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	@touch $@ .venv/installed

.venv-basilisk/installed:
	$(PYTHON) -m venv .venv-basilisk
	.venv-basilisk/bin/python -m pip install --quiet --disable-pip-version-check bsk scipy mujoco
	@touch $@
