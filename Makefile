# Each target sets up what it needs in .venv, at the versions pinned in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint soak bench wheel-check reference pins

demo: .venv/.core
	$(BIN)/askprice demo --report askprice-demo.html

test: .venv/.test
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict src
	$(BIN)/lint-imports

soak: .venv/.test
	$(BIN)/pytest -m soak

# Installs the peers that the scripts in benchmarks/ compare with.
bench: .venv/.bench

wheel-check: .venv/.test
	.ci/wheel-check

reference: .venv/.core
	$(BIN)/python docs/scripts/reference.py

pins: .venv/.core
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --group test --group bench --universal \
		--python-version 3.11 --no-annotate --custom-compile-command "make pins" --quiet -o constraints.txt

.venv/.core: pyproject.toml constraints.txt
	@echo "Setting up .venv; this takes a minute, once."
	$(PYTHON) -m venv .venv
	$(INSTALL) "pip>=25.1"
	$(INSTALL) --editable ".[service]"
	@touch $@

.venv/.test: .venv/.core
	$(INSTALL) --editable ".[all]" --group test
	@touch $@

.venv/.bench: .venv/.test
	$(INSTALL) --group bench
	@touch $@
