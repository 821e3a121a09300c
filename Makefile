PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

BENCH ?= ordering ties rules box som throughput latency growth deleting points reading capacity precision search choice clusters

.PHONY: demo check test slurm-test image-test shortage-test bench lint format pictures claims constraints

demo: .venv/.installed
	$(BIN)/somsweep run examples/ordering.yaml

test: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

check: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m 'not slow' $(ARGS)

# These three need root, and take minutes. CONTRIBUTING.md lists their Debian packages.
slurm-test image-test shortage-test: %-test: .venv/.installed-dev
	$(BIN)/pytest --timeout 1800 tests/deployed/$*.py $(ARGS)

bench: .venv/.installed-bench
	@for name in $(BENCH); do $(BIN)/python benchmarks/$$name.py || exit 1; done

lint: .venv/.installed-dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

format: .venv/.installed-dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	$(BIN)/python docs/model_tables.py
	$(BIN)/python docs/python_reference.py

pictures: .venv/.installed-dev
	$(BIN)/python docs/pictures.py

claims: .venv/.installed-dev
	$(BIN)/somsweep reproduce --format json | $(BIN)/python docs/claim_tables.py

# Pins the versions that are installed now.
constraints: .venv/.installed-dev
	$(BIN)/python -m pip freeze --exclude-editable --exclude setuptools > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("somsweep needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || (rm -rf .venv; exit 1)

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[dev]'
	@touch $@ .venv/.installed

node_modules/.installed: package.json
	npm install --silent --no-audit --no-fund
	@touch $@

.venv/.installed-bench: .venv/.installed-dev
	$(PIP) --editable '.[bench]'
	@touch $@
