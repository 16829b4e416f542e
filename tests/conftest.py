import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(scope="session")
def shared():
    """The reference networks and suites, which live beside the repository."""
    folder = Path(os.environ.get("LEAKLOCATOR_SHARED", Path(__file__).resolve().parents[2] / "shared"))
    if not (folder / "networks").is_dir():
        pytest.skip(f"no reference data at {folder}")
    return folder
