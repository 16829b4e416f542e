#!/usr/bin/env bash
# Install QGIS and the rest from Debian, then make .venv on QGIS's Python. Safe to run again.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(
  qgis python3-qgis qgis-providers
  python3-venv python3-pip python3-numpy python3-scipy python3-pandas python3-matplotlib libopenblas0-pthread
  fonts-dejavu-core git make ca-certificates
  g++ python3-dev # wntr has no wheel for the newest Pythons
  locales xvfb xauth poppler-utils postgresql postgis postgresql-postgis # for the tests
)
installed=$(dpkg-query -W -f '${db:Status-Status} ${Package} ${Provides}\n' | sed -n 's/^installed//p' | tr -s ' ,' '\n')
missing=()
for package in "${packages[@]}"; do
  grep -qxF "$package" <<<"$installed" || missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
  as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq || echo "Some package lists could not be refreshed; trying with those at hand." >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq -o DPkg::Lock::Timeout=300 --no-install-recommends "${missing[@]}"
fi

# QGIS is built for Debian's own Python, which may not be first on PATH.
[ -x .venv/bin/python ] || /usr/bin/python3 -m venv --system-site-packages .venv
.venv/bin/python -m pip install -q -r requirements-dev.txt
.venv/bin/python -m pip install -q --no-deps -e .
# shellcheck disable=SC2086
.venv/bin/python -m leaklocator.installer ${FEATURES:-base wntr lightgbm torch}
# As pip does for a package that it copies; where Python may not write bytecode, each command would compile it anew.
.venv/bin/python -m compileall -q ./*.py commands core features
touch .venv/ready
