#!/usr/bin/env bash
# Builds the Apptainer image of this checkout. Needs Apptainer 1.2 or later, and pip.
# usage: containers/build.sh [IMAGE [APPTAINER_BUILD_FLAG...]]
set -euo pipefail

if ! command -v apptainer >/dev/null; then
    echo "Error: apptainer is not on the PATH. Load its module, or install it." >&2
    exit 2
fi
containers=$(dirname "$(realpath "$0")")
image=$(realpath "${1:-factsplan.sif}")
context=$(mktemp -d)
trap 'rm -rf "$context"' EXIT

# The wheel is made from a copy, because setuptools would pack what an earlier build left behind.
mkdir "$context/source"
cp -R "$containers"/../{pyproject.toml,README.md,pipeline,mpi,schemas,slurm} "$context/source"
"${PYTHON:-python3}" -m pip wheel --quiet --no-deps --wheel-dir "$context" "$context/source"

cd "$context"
wheel=$(echo factsplan-*.whl)
apptainer build --build-arg "WHEEL=$wheel" --build-arg "VERSION=$(cut -d- -f2 <<<"$wheel")" \
    "${@:2}" "$image" "$containers/factsplan.def"
