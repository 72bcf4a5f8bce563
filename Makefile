PYTHON ?= python3
VENV ?= .venv
# On Linux, PyPI's torch brings 4.5 GB of CUDA. Without a GPU, set
# TORCH_INDEX=https://download.pytorch.org/whl/cpu
TORCH_INDEX ?=
TORCH = torch==2.13.0 $(if $(TORCH_INDEX),--index-url $(TORCH_INDEX))
BIN = $(VENV)/bin

.PHONY: demo test test-pandas3 test-r lint lint-r lint-js docs install-check benchmarks

demo: $(VENV)/.core
	$(BIN)/netfdr demo

test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4

# pandas 3's read-only arrays and its type for text, which pandas 2.3 can switch on.
test-pandas3: $(VENV)/.dev
	NETFDR_TEST_DATA= PANDAS_COPY_ON_WRITE=1 PANDAS_INFER_STRING=1 OMP_NUM_THREADS=1 \
	$(BIN)/pytest tests/io tests/cli/test_run.py tests/formats -k "not reticulate"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lint-r:
	sh .ci/check-r lint

# The report's scripts are joined into one module, and are checked as one.
lint-js:
	npm install --silent --no-package-lock --no-audit --no-fund --prefix .ci
	cat netfdr/_report/*.js | .ci/node_modules/.bin/eslint --config .ci/eslint.config.mjs --stdin

test-r: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" OMP_NUM_THREADS=1 sh .ci/check-r test

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

# Install both packages as a user would, outside the checkout. FROM=git takes the command from the
# last commit instead of a wheel.
install-check:
	TORCH_INDEX="$(TORCH_INDEX)" sh .ci/install-check $(PYTHON) $(FROM)

benchmarks: $(VENV)/.dev
	$(BIN)/pip install -q -e '.[benchmarks]'
	$(BIN)/python -m benchmarks

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q $(TORCH)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.dev: $(VENV)/.core
	$(BIN)/pip install -q -e '.[dev]'
	touch $@
