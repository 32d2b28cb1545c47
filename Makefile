# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile

.PHONY: wobble test test-slow lint bench docs notebooks

wobble: $(VENV)/installed
	$(BIN)/bayes-eou wobble $(ARGS)

test: $(VENV)/installed-test
	$(PYTEST) $(ARGS)

test-slow: $(VENV)/installed-test
	$(PYTEST) --dist=worksteal -m 'slow or lengthy' $(ARGS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed-bench
	$(BIN)/python benchmarks/run.py $(ARGS)

docs: $(VENV)/installed-docs
	PATH="$(abspath $(BIN)):$$PATH" mkdocs build --strict

# Without a name for the cells, warnings would show a temporary path.
notebooks: $(VENV)/installed-test
	PATH="$(abspath $(BIN)):$$PATH" IPYKERNEL_CELL_NAME=cell TQDM_DISABLE=1 \
		jupyter-execute --inplace notebooks/*.ipynb

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("bayes_eou needs Python 3.11 or later; name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/installed
