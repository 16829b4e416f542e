#!/usr/bin/env bash
# Run the tests that need no QGIS on the stack of qgis.org's Mac builds up to 3.40. Arguments go to pytest.
# As on an Intel Mac, EPANET is wntr's 2.2, unless EPANET=2.3.
source "$(dirname "$0")/common.sh"

python=$root/python/bin/python
if [ ! -e "$root/ready" ]; then
  need_micromamba
  micromamba create -q -y -p "$root/python" -c conda-forge python=3.9 pip
  "$python" -m pip install -q numpy==1.20.1 scipy==1.5.4 pandas==1.3.3 matplotlib==3.3.4 pyproj==3.2.0 \
    pytest==8.4.2 hypothesis==6.141.1
  touch "$root/ready"
fi
"$python" -m pip install -q "${writers[@]}"
"$python" -m leaklocator.installer base wntr lightgbm

if [ "${EPANET:-2.2}" = 2.2 ]; then
  LEAKLOCATOR_EPANET=$(find "$root/python" -name libepanet22.so -print -quit)
  export LEAKLOCATOR_EPANET
fi
exec "$python" -m pytest "${without_qgis[@]}" "$@"
