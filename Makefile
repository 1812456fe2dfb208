PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: reports test lab lint install constraints

reports: $(READY)
	$(BIN)/spo2lab reproduce

test: $(READY)
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

lab: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" JUPYTER_PREFER_ENV_PATH=1 $(BIN)/jupyter lab notebooks

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "spo2lab needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dask,dev]'
	touch $@

# Pins the newest versions that pyproject.toml allows.
constraints:
	rm -rf .venv
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dask,dev]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt
