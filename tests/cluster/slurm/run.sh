#!/usr/bin/env bash
# Starts a Slurm, runs the tests of this folder against it, and stops it. See make test-cluster.
# usage: run.sh VENV [PYTEST_ARGUMENT...]
set -euo pipefail

here=$(dirname "$(realpath "$0")")
SLURM_TEST_CLUSTER=$(mktemp -d --tmpdir factsplan-slurm.XXXXXX)
export SLURM_TEST_CLUSTER
trap '"$here/slurm-cluster.sh" stop && rm -rf "$SLURM_TEST_CLUSTER"' EXIT
trap 'exit 1' HUP INT TERM

"$here/slurm-cluster.sh" start
"$1/bin/pytest" "$here" "${@:2}"
