# Each target makes the virtual environment first, if it is missing or out of date.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: run test lint benchmark notebooks

run: $(VENV)/has-package
	$(BIN)/maintop solve models/yfxx.toml

# The tests already use every core, so idle BLAS threads would only slow them.
test: $(VENV)/has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/has-package
	$(INSTALL) ".[storm]" || echo "stormpy is not available here, so Storm is left out"
	$(BIN)/python tests/benchmarks/targets.py

notebooks: $(VENV)/has-test
	$(BIN)/python tests/docs/test_notebooks.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-package: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	@touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@ $(VENV)/has-package
