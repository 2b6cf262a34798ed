PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
# Open MPI would refuse two ranks on one core, or to run as root in a container.
export OMPI_MCA_rmaps_base_oversubscribe := 1
export PRTE_MCA_rmaps_default_mapping_policy := :oversubscribe
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile

.PHONY: demo test test-torch acceptance bytecode lint docs bench install

demo: install
	env mpiexec -n 2 $(BIN)/hpcseis run inputs/demo.yaml --overwrite

test: bytecode
	$(PYTEST) -m 'not long'

acceptance: bytecode
	$(PYTEST) -m long

# On Linux, pip's PyTorch brings about 3 GB of CUDA, which no other test needs.
test-torch: bytecode $(VENV)/.test-torch
	$(PYTEST) -k torch

# Where Python may not write bytecode, every rank of every test would compile the package anew.
bytecode: $(VENV)/.test
	$(BIN)/python -m compileall -q hpcseis

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.bench
	for benchmark in drivers/bench/bench_*.py; do $(BIN)/python $$benchmark || exit; done

install: $(VENV)/.installed

# The mpich wheel is taken only where the machine has no MPI that works.
$(VENV)/.installed: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	(command -v mpiexec && $(BIN)/python -c 'from mpi4py import MPI') >/dev/null 2>&1 \
		|| $(BIN)/pip install --quiet --editable '.[mpich]'
	touch $@

$(VENV)/.test $(VENV)/.test-torch $(VENV)/.lint $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
