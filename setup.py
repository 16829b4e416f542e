"""The root is itself the package, so its subpackages must be listed and this file left out."""

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py


class BuildProduct(build_py):
    def find_package_modules(self, package, package_dir):
        found = super().find_package_modules(package, package_dir)
        return [module for module in found if module[:2] != ("leaklocator", "setup")]


found = find_packages(exclude=[f"{name}{rest}" for name in ("tests", "benchmarks", "scripts") for rest in ("", ".*")])
setup(packages=["leaklocator", *(f"leaklocator.{name}" for name in found)], cmdclass={"build_py": BuildProduct})
