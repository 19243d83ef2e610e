# Each target sets up what it needs in .venv, at the versions pinned in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PARALLEL := --numprocesses 2 --dist worksteal

# Between them, these tests use every dependency, the extras' too. The longest runs are left out.
CORE := tests/tables --ignore tests/tables/test_table_fuzz.py \
	tests/geometry/test_regions.py tests/geometry/test_compiling.py::test_any_fault_of_the_cache_is_a_miss \
	tests/policies/test_auto_refits.py \
	tests/lab/test_parallel.py tests/lab/test_ray_cluster.py tests/cli/test_replay_command.py \
	tests/store/test_market.py tests/store/test_stored_schemas.py \
	tests/service/test_service_command.py tests/service/test_service_selling.py \
	-k "not demo and not diamonds and not killed_supervisor"

.PHONY: demo test test-slow test-lowest lint soak bench wheel-check reference pins

demo: .venv/.core
	$(BIN)/askprice demo --report askprice-demo.html

test: .venv/.test
	$(BIN)/pytest $(PARALLEL) -m "not slow and not soak"

test-slow: .venv/.test
	$(BIN)/pytest $(PARALLEL) -m "slow and not soak"

# Numba keeps one version's kernels in a folder, so this run has its own.
test-lowest: .venv-lowest/.test
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/kernels .venv-lowest/bin/pytest $(PARALLEL) $(CORE)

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

pins: .venv/.uv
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

.venv/.uv: .venv/.core
	$(INSTALL) uv
	@touch $@

# The lowest versions are fixed first, so that no test tool can raise one.
.venv-lowest/.test: .venv/.uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip compile --quiet --python .venv-lowest pyproject.toml --all-extras --resolution lowest-direct \
		-o .venv-lowest/lowest.txt
	$(BIN)/uv pip install --quiet --python .venv-lowest -r .venv-lowest/lowest.txt --editable . --group test
	@touch $@

.venv/.bench: .venv/.test
	$(INSTALL) --group bench
	@touch $@
