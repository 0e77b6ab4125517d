# Every target first builds .venv from requirements.txt. ARGS goes to the command that the target runs.
PYTHON ?= python3
BIN ?= .venv/bin
SITE ?= site
ENV := .venv/.installed
PYTEST = $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# The tests fill every core, so more BLAS threads would only wait for each other.
test quick soak lowest: export OPENBLAS_NUM_THREADS ?= 1

.PHONY: env benchmarks paper figures test quick soak lowest lab site lint

env: $(ENV)

$(ENV): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --requirement requirements.txt
	.venv/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

paper: $(ENV)
	$(BIN)/fteam reproduce --paper --out out/paper

figures: $(ENV)
	$(BIN)/fteam reproduce --out . $(ARGS)

benchmarks: $(ENV)
	$(BIN)/python benchmarks/run.py $(ARGS)

test: $(ENV)
	$(PYTEST) -m "not soak" $(ARGS)

quick: $(ENV)
	$(PYTEST) -m "not slow and not soak" $(ARGS)

soak: $(ENV)
	$(PYTEST) -m soak $(ARGS)

lowest: $(ENV)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct --editable ".[dask,lab]"
	$(BIN)/uv pip install --quiet --python .venv/lowest pytest hypothesis
	.venv/lowest/bin/python -m pytest tests/test_docs.py::test_examples $(ARGS)

lab: $(ENV)
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter lab --config jupyter_lab_config.py $(ARGS)

site: $(ENV)
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir $(SITE)/.build/doctrees . $(SITE)
	cp $(SITE)/README.html $(SITE)/index.html

lint: $(ENV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
