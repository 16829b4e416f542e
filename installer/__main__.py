"""Install the pinned packages that this Python's environment lacks, as `make setup` does, or list them all."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator

from .packages import FEATURES, Package, missing_packages, pinned_packages
from .pip import InstallError, install_package, refuse_impossible


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m leaklocator.installer", description=__doc__)
    parser.add_argument("features", nargs="+", choices=list(FEATURES))
    parser.add_argument("--list", action="store_true", help="print the requirements and install nothing")
    arguments = parser.parse_args()
    if arguments.list:
        pinned = (package for feature in arguments.features for package in _with_needs(pinned_packages(feature)))
        print("\n".join(dict.fromkeys(package.requirement for package in pinned)))
        return
    missing = list(dict.fromkeys(package for feature in arguments.features for package in missing_packages(feature)))
    try:
        refuse_impossible(missing)
        for package in missing:
            print(f"Installing {package.requirement}", flush=True)
            install_package(package, None)
    except InstallError as error:
        sys.exit(f"{error.log}\n{error}")


def _with_needs(packages: tuple[Package, ...]) -> Iterator[Package]:
    for package in packages:
        yield from _with_needs(package.needs)
        yield package


if __name__ == "__main__":
    main()
