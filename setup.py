"""Lists the subpackages, which pyproject.toml cannot do for a root that is itself the package."""

from setuptools import find_packages, setup

found = find_packages(exclude=[f"{name}{rest}" for name in ("tests", "benchmarks", "scripts") for rest in ("", ".*")])
setup(packages=["leaklocator", *(f"leaklocator.{name}" for name in found)])
