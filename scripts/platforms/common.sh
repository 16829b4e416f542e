# Sourced by each platform's script. An environment stays in $LEAKLOCATOR_PLATFORMS for the next run.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/../.." && pwd)
LEAKLOCATOR_TEST_PLATFORM=$(basename "$0" .sh)
root=${LEAKLOCATOR_PLATFORMS:-/var/tmp/leaklocator-platforms}/$LEAKLOCATOR_TEST_PLATFORM
copy=$root/source/leaklocator
export LEAKLOCATOR_SHARED=${LEAKLOCATOR_SHARED:-$checkout/../shared}
export PYTHONPATH=$root/source LEAKLOCATOR_TEST_PLATFORM

# The tests run on a copy, in a folder that has the package's name.
rm -rf "$copy"
mkdir -p "$copy"
git -C "$checkout" ls-files -z --cached --others --exclude-standard |
  tar -C "$checkout" --null --ignore-failed-read -T - -cf - | tar -C "$copy" -xf -
cd "$copy"

# pytest's arguments that leave out what imports QGIS.
mapfile -t without_qgis < <(grep -rlE '^(from|import) qgis' tests | sed 's|/conftest.py$||; s|^|--ignore=|')

# What the tests write workbooks with.
mapfile -t writers < <(grep -E '^(openpyxl|xlwt)==' requirements-dev.txt)

need_micromamba() {
  command -v micromamba >/dev/null || { echo "This needs micromamba, to fetch a Python from conda-forge." >&2; exit 1; }
}

need_debian() {
  dpkg -s "$@" >/dev/null 2>&1 || apt-get install -y -qq --no-install-recommends "$@"
}
