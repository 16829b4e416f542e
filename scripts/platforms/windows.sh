#!/usr/bin/env bash
# Run the tests that need no QGIS on Python for Windows, under Wine. Arguments go to pytest.
source "$(dirname "$0")/common.sh"

need_debian wine wine64 binutils-mingw-w64-x86-64 fonts-dejavu-core
export WINEPREFIX=$root/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml=;ucrtbase=n,b" LC_ALL=C.UTF-8
if [ ! -e "$root/ready" ]; then
  need_micromamba
  micromamba create -q -y -p "$root/python" --platform win-64 -c conda-forge python=3.12
  rm -rf "$root/python/lib"            # made for Linux; Wine would take it for Lib
  rm -f "$root/python/DLLs/_wmi.pyd" # hangs under Wine 8
  # What QGIS for Windows ships, and the test tools.
  python3 -m pip install -q --target "$root/python/Lib/site-packages" --platform win_amd64 --python-version 3.12 \
    --only-binary :all: --no-compile numpy==1.26.4 scipy==1.13.1 pandas==2.2.3 matplotlib==3.9.4 pyproj==3.7.0 \
    PyQt5==5.15.11 pip colorama $(grep -E '^(pytest|hypothesis)==' requirements-dev.txt)
  # Wine 8 lacks CopyFile2, which shutil does without where it is absent.
  echo 'import _winapi; vars(_winapi).pop("CopyFile2", None)' >"$root/python/Lib/site-packages/wine.pth"
  wine winecfg -v win10
  cp /usr/share/fonts/truetype/dejavu/DejaVuSans.ttf "$WINEPREFIX/drive_c/windows/Fonts/" # Wine leaves it empty
  touch "$root/ready"
fi

# Wine 8 also lacks the random numbers that wheels written in Rust import. An older function takes the same arguments.
printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$root/random.def"
x86_64-w64-mingw32-ld --shared --entry 0 -o "$root/python/bcryptprimitives.dll" "$root/random.def"

export PYTHONPATH=Z:$PYTHONPATH WINEPATH=Z:$root/python/Library/bin
# Python for Windows cannot start on a Linux file as its input or output, but can on a pipe.
python() { : | wine "$root/python/python.exe" "$@" 2>&1 | cat; }
python -m pip install -q "${writers[@]}"
python -m leaklocator.installer base wntr lightgbm
python -m pytest "${without_qgis[@]}" "$@"
