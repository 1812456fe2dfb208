PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
OLDEST_PYTHON := 3.11.0
PYTEST := -m pytest -q -n 2 --dist worksteal

.PHONY: docs results fuzz reports test test-released test-floors lab lint install constraints

reports: $(READY)
	$(BIN)/spo2lab reproduce

test: $(READY)
	$(BIN)/python $(PYTEST)

# Runs every release's notebooks at quick size, today's at full size, and the other tests that take long.
test-released: $(READY)
	$(BIN)/python $(PYTEST) -m full_run

# The long fuzz of the readers. FUZZ_ROUNDS=5000 makes it longer.
fuzz: $(READY)
	$(BIN)/python $(PYTEST) -m full_run tests/io/test_fuzz.py

# Tests with the lowest version of each dependency that pyproject.toml allows.
test-floors: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-floors
	$(BIN)/uv pip install --quiet --python .venv-floors --resolution lowest-direct --editable '.[dask,dev]'
	.venv-floors/bin/python $(PYTEST)

docs: $(READY)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_build/html

# Runs on the public recordings, and copies the findings into README.md and docs/results.md.
results: $(READY)
	$(BIN)/spo2lab reproduce --real
	$(BIN)/python docs/write_results.py reports

lab: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" JUPYTER_PREFER_ENV_PATH=1 $(BIN)/jupyter lab notebooks

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info[:2] <= (3, 14) else "spo2lab needs Python 3.11, 3.12, 3.13 or 3.14, and this is %d.%d. Name one, as in: make PYTHON=python3.13" % sys.version_info[:2])'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dask,dev]'
	touch $@

# Pins versions that install on every platform and on every Python from the oldest on. UPGRADE=--upgrade takes the newest.
constraints: $(READY)
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version $(OLDEST_PYTHON) \
		--fork-strategy fewest --no-header --no-annotate --output-file constraints.txt $(UPGRADE)
