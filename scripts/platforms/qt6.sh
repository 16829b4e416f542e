#!/usr/bin/env bash
# Run the dock and the dialogs under PyQt6 and numpy 2, on a stand-in for QGIS. Arguments go to pytest.
source "$(dirname "$0")/common.sh"

need_debian python3-venv libegl1 libgl1 libxkbcommon0 libdbus-1-3 libfontconfig1 libglib2.0-0 fonts-dejavu-core
python=$root/python/bin/python
if [ ! -e "$root/ready" ]; then
  /usr/bin/python3 -m venv "$root/python"
  "$python" -m pip install -q PyQt6==6.8.1 numpy==2.3.5 "$(grep '^pytest==' requirements-dev.txt)"
  touch "$root/ready"
fi
"$python" -m leaklocator.installer base wntr lightgbm

PYTHONPATH+=:$copy/tests/qt6/stand_in exec "$python" -m pytest tests/qt6 "$@"
