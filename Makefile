PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist worksteal
EXTRAS := ac,dev,mpich,pglib,pypsa
CLUSTER_PACKAGES := ca-certificates debootstrap environment-modules fakeroot git iproute2 \
    libpmix-dev mpich munge openmpi-bin python3-pip shellcheck slurm-wlm

.PHONY: demo test test-slow test-extra test-floors test-cluster cluster-packages lint benchmark \
    benchmark-proofs clean

demo: $(VENV)/installed
	$(BIN)/factsplan run ieee118 --ranks 2

test: lint
	$(PYTEST) -m "not slow and not extra"

test-slow: $(VENV)/installed
	$(PYTEST) -m "slow and not extra"

test-extra: $(VENV)/installed
	$(PYTEST) -m extra

test-floors: $(VENV)/floors/installed
	$(VENV)/floors/bin/pytest tests/test_smoke.py

# An install with the oldest version of each dependency that pyproject.toml allows.
$(VENV)/floors/installed: pyproject.toml .ci/floors.py | $(BIN)/pip
	$(BIN)/python -m venv --clear $(@D)
	$(BIN)/python .ci/floors.py > $(@D)/floors.txt
	$(@D)/bin/pip install --quiet --no-compile --constraint $(@D)/floors.txt \
	    --editable ".[ac,mpich,pglib]" hypothesis psutil pytest
	touch $@

test-cluster: cluster-packages $(VENV)/installed $(VENV)/site/installed
	shellcheck .ci/apt-install .ci/run containers/*.sh slurm/*.sbatch tests/cluster/slurm/*.sh
	tests/cluster/slurm/run.sh $(VENV)

cluster-packages:
	@[ "$$(id -u)" = 0 ] || { echo "Starting a Slurm needs root." >&2; exit 1; }
	@command -v apptainer >/dev/null || command -v micromamba >/dev/null || \
	    { echo "Install Apptainer, or micromamba with which the tests can fetch it." >&2; exit 1; }
	.ci/apt-install $(CLUSTER_PACKAGES)

# An install as on a cluster: without the mpich extra, and with an Open MPI 5 in a folder apart.
$(VENV)/site/installed: $(VENV)/installed
	$(BIN)/python -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile --editable .
	$(@D)/bin/pip install --quiet --prefix $(@D)/openmpi "openmpi>=5"
	touch $@

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/installed
	$(BIN)/python benchmarks/studies.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/alternatives.py

benchmark-proofs: $(VENV)/installed
	PYTHONPATH=tests $(BIN)/python benchmarks/proofs.py

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@

# Debian ships the part of venv that brings pip as a package of its own.
$(BIN)/pip:
	@if ! $(PYTHON) -c "import ensurepip" 2>/dev/null; then \
	    if [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; then \
	        apt-get update -qq && apt-get install -y -qq python3-venv; \
	    else \
	        echo "Python cannot make an environment. Run: sudo apt-get install python3-venv" >&2; \
	        exit 1; \
	    fi; \
	fi
	$(PYTHON) -m venv $(VENV)

clean:
	rm -rf $(VENV) build dist *.egg-info
