# Each target sets up what it needs, in .venv. Choose the interpreter with `make PYTHON=python3.13 ...`.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test quick lint docs clean
.PHONY: lowest newest fuzz

demo: $(VENV)/.core
	$(BIN)/jaxca demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

quick: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile -m "not slow"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

# The tests, with every direct dependency at its lower bound. TESTS=tests/io narrows them.
LOWEST ?= build/lowest
lowest: $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --requirements pyproject.toml --extra dev
	$(BIN)/uv pip install --quiet --python $(LOWEST) --no-deps --editable .
	$(LOWEST)/bin/python -m pytest -q $(or $(TESTS),-n auto --maxprocesses 4 --dist loadfile)

# The quick tests, with the newest version of every dependency. Add PYTHON=python3.14 for the newest JAX.
NEWEST ?= build/newest
newest:
	$(PYTHON) -m venv --clear $(NEWEST)
	$(NEWEST)/bin/python -m pip install --quiet --editable '.[dev]'
	$(NEWEST)/bin/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile -m "not slow"

# Each of our parsers in turn, under atheris.
FUZZ_SECONDS ?= 180
fuzz: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet atheris
	set -e; for parser in jpeg png tiff heif webp bmp xmp; do $(BIN)/python fuzzing/fuzz.py $$parser $(FUZZ_SECONDS); done

clean:
	rm -rf $(VENV) site jaxca-demo.png

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "jaxca needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.core
