#!/usr/bin/env bash
# Run a command on a copy of this checkout under another Debian release, and so another QGIS. Needs root.
#   scripts/in_chroot.sh trixie make test-install
# The chroots stay in $LEAKLOCATOR_CHROOTS for the next run. Mounts are private and end with the command.
set -euo pipefail

release=${1:?name a Debian release, then a command}
shift
checkout=$(cd "$(dirname "$0")/.." && pwd)
root=${LEAKLOCATOR_CHROOTS:-/var/tmp/leaklocator-chroots}/$release
copy=$root/work/leak-locator
shared=${LEAKLOCATOR_SHARED:-$checkout/../shared}

if [ ! -e "$root/etc/debian_version" ] || [ -e "$root/debootstrap" ]; then
  command -v debootstrap >/dev/null || apt-get install -y --no-install-recommends debootstrap
  mkdir -p "$root"
  # Every recent release uses sid's script, and an older debootstrap may not know the name.
  debootstrap --variant=minbase --include=ca-certificates,make "$release" "$root" "" sid
  printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d" # start no services
  chmod +x "$root/usr/sbin/policy-rc.d"
fi
cp -L /etc/hosts /etc/resolv.conf "$root/etc/"
cp -L /etc/ssl/certs/ca-certificates.crt "$root/etc/host-certificates.crt"

mkdir -p "$copy"
find "$copy" -mindepth 1 -maxdepth 1 ! -name .venv -exec rm -rf {} +
git -C "$checkout" ls-files -z --cached --others --exclude-standard |
  tar -C "$checkout" --null --ignore-failed-read -T - -cf - | tar -C "$copy" -xf -
if [ -d "$shared/networks" ]; then
  mkdir -p "$root/work/shared"
  cp -ru "$shared/." "$root/work/shared"
fi

# PyTorch is left out: it is large, and only one classifier needs it.
exec unshare --mount bash -ec '
  mount -t proc proc "$0/proc"
  mount --rbind /dev "$0/dev"
  exec chroot "$0" env -i -C /work/leak-locator PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/root LANG=C.UTF-8 \
    PIP_CERT=/etc/host-certificates.crt FEATURES="base wntr lightgbm" ${OPENBLAS_CORETYPE:+OPENBLAS_CORETYPE=$OPENBLAS_CORETYPE} \
    bash -ec "make setup; exec \"\$@\"" bash "$@"
' "$root" "$@"
