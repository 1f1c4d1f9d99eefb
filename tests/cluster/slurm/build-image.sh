#!/usr/bin/env bash
# Builds FOLDER/image.sif with containers/build.sh, as an ordinary user would. Needs root.
# If Apptainer is not on the PATH, it is installed in FOLDER/apptainer.
# usage: build-image.sh FOLDER
set -euo pipefail
umask 022

folder=$(realpath "$1")
home=$folder/home
mkdir -p "$home/checkout"
PATH=$PATH:$folder/apptainer/bin
command -v apptainer ||
    micromamba create --yes --quiet --prefix "$folder/apptainer" --override-channels \
        --channel conda-forge apptainer=1.4.5

# The base comes from Debian's packages, so that no container registry is needed.
debootstrap --variant=minbase bookworm "$home/base"
# An ordinary user cannot copy device files.
rm -r "$home"/base/dev/*
# The build does not see the host's settings for pip, and may need them to reach an index.
cp "${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}" "$home/base/etc/host.crt"
cat >"$home/base/etc/pip.conf" <<CONF
[global]
cert = /etc/host.crt
${PIP_INDEX_URL:+index-url = $PIP_INDEX_URL}
CONF

# That user may not be able to read this checkout, or the Python of its environment.
cd "$(dirname "$(realpath "$0")")/../../.."
git ls-files -z | tar --create --null --ignore-failed-read --files-from=- | tar -xC "$home/checkout"
chown -R nobody: "$home"
cd "$home"
HOME=$home PYTHON=/usr/bin/python3 setpriv --reuid=nobody --regid=nogroup --clear-groups \
    checkout/containers/build.sh image.sif --build-arg BOOTSTRAP=localimage \
    --build-arg "BASE=$home/base" --mksquashfs-args "-comp lz4"
mv image.sif "$folder"
rm -r "$home"
