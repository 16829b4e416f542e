"""The examples in the plugin's menu. To add one, put a module here with `TITLE`, `ORDER` and

    def open_example(dock: Dock, folder: Path) -> None

which writes its files into `folder` inside a task, and then loads them through `dock.session`. The folder is new, and
is already the session's working folder. The module is imported when the menu opens, perhaps before any package is
installed, so it imports `core` inside that function.
"""

from __future__ import annotations

from types import ModuleType

from ...gis.discovery import modules_of


def examples() -> dict[str, ModuleType]:
    """The examples in order, by the name of their module."""
    modules = sorted(modules_of(__name__), key=lambda module: module.ORDER)
    return {module.__name__.rpartition(".")[2]: module for module in modules}
