"""Write the QGIS plugin's zip, the same byte for byte from the same files."""

from __future__ import annotations

import argparse
import configparser
import shutil
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NAME = "leaklocator"
_FOR_DEVELOPERS = {"tests", "benchmarks", "scripts", "setup.py"}


def product_files() -> list[Path]:
    """The top-level modules, every package beside them, the resources, the manual and the plugin's papers."""
    files = [*ROOT.glob("*.py"), *ROOT.glob("README.md"), ROOT / "metadata.txt", ROOT / "LICENSE"]
    for folder in [ROOT / "resources", ROOT / "docs", *(marker.parent for marker in ROOT.glob("*/__init__.py"))]:
        files += (path for path in folder.rglob("*") if path.is_file())
    relative = {path.relative_to(ROOT) for path in files}
    return sorted(
        path
        for path in relative
        if path.parts[0] not in _FOR_DEVELOPERS
        and not any(part.startswith((".", "__pycache__")) for part in path.parts)
    )


def write_zip(folder: Path) -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{NAME}-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for path in product_files():
            entry = zipfile.ZipInfo(f"{NAME}/{path.as_posix()}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, (ROOT / path).read_bytes(), zipfile.ZIP_DEFLATED)
    return target


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "dist", metavar="DIR")
    parser.add_argument("--unpack", type=Path, metavar="DIR", help=f"instead, put the zip's content in DIR/{NAME}")
    arguments = parser.parse_args()
    archive = write_zip(arguments.unpack or arguments.out)
    if arguments.unpack:
        shutil.rmtree(arguments.unpack / NAME, ignore_errors=True)
        shutil.unpack_archive(archive, arguments.unpack)
        archive.unlink()
    else:
        print(archive)


if __name__ == "__main__":
    main()
