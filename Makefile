PYTHON ?= python3
BIN := .venv/bin
# Python compiles what is imported, once, which is much quicker than pip compiling everything.
PIP_INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
OLD := .venv-pandas2
OLD_INSTALL := $(OLD)/bin/python -m pip install --quiet --no-compile --constraint $(OLD)/constraints.txt
PROCESSES ?= 2
PYTEST := -m pytest --numprocesses $(PROCESSES) --dist loadfile --no-loadscope-reorder
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo serve kernels test test-schema quick test-pandas2 lint format openapi

install: .venv/.everything

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.12")'
	@echo "Making a Python environment in .venv."
	@$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.venv/.service: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing panelinfer and its libraries, which takes about a minute, once."
	@$(PIP_INSTALL) .
	@touch $@

.venv/.everything: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing panelinfer with the tools for its tests, which takes a minute or two, once."
	@$(PIP_INSTALL) '.[dev,benchmarks]'
	@touch $@ .venv/.service

demo: .venv/.service
	$(BIN)/panelinfer submit examples/demand.csv --analysis examples/forecast_evaluation.json --temporary-service
	$(BIN)/panelinfer submit examples/demand.csv --analysis examples/forecast_evaluation.json --type strategies

serve: .venv/.service
	$(BIN)/panelinfer serve

# The kernels are compiled once, rather than by every test process and worker at the same time.
kernels: install
	$(BIN)/python -c 'import inference; inference.warm_up()'

test: kernels
	$(BIN)/python $(PYTEST) --durations 15

test-schema: kernels
	EVERY_FIELD=1 $(BIN)/python -m pytest --timeout 1200 tests/service/test_openapi.py

quick: kernels
	$(BIN)/python $(PYTEST) -m 'not slow' tests/inference tests/service/reports

# As a user of statsforecast has it: that first, with the oldest pandas that we support, and then our wheel.
$(OLD)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv --clear $(OLD)
	grep -v '^pandas==' constraints.txt > $(OLD)/constraints.txt
	$(OLD_INSTALL) statsforecast==2.1.1 pandas==2.2.3
	$(OLD)/bin/python -m pip wheel --quiet --no-deps --wheel-dir $(OLD) .
	$(OLD_INSTALL) "$$(ls $(OLD)/*.whl)[benchmarks]" \
		hypothesis mpmath openpyxl polars pytest pytest-timeout pytest-xdist xlwt
	@touch $@

# The statistics meet pandas only on the way in and out, so the tests of their arithmetic are left out.
# With PYTHONPATH, the service that the tests start finds this checkout's compiled kernels.
test-pandas2: $(OLD)/.installed kernels
	PYTHONPATH=$(CURDIR) $(OLD)/bin/python $(PYTEST) -m 'not slow' \
		tests/test_statsforecast.py tests/service/test_python.py tests/service/reports/test_views.py tests/inference \
		$(addprefix --ignore tests/inference/,analyses clustering decisions forecasts guided resampling selective variance)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

openapi: install
	$(BIN)/python openapi/generate.py
