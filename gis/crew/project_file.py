"""Saving the crew's project a page at a time. QGIS's own save takes a second for every twenty sheets."""

from __future__ import annotations

import zipfile
from collections.abc import Sequence
from pathlib import Path

from qgis.core import (
    QgsLayoutFrame,
    QgsLayoutItemPage,
    QgsPrintLayout,
    QgsProject,
    QgsReadWriteContext,
)
from qgis.PyQt.QtXml import QDomDocument

from ..text import tr


def page_xml(layout: QgsPrintLayout, page: int) -> bytes:
    """The page's items and tables, as a saved layout holds them."""
    document, context = QDomDocument(), QgsReadWriteContext()
    parent = document.appendChild(document.createElement("page")).toElement()
    for item in layout.pageCollection().itemsOnPage(page):
        if not isinstance(item, QgsLayoutItemPage):
            item.writeXml(parent, document, context)
        if isinstance(item, QgsLayoutFrame):
            item.multiFrame().writeXml(parent, document, context)
    return bytes(document.toByteArray()).strip().removeprefix(b"<page>").removesuffix(b"</page>")


def save_with_blank_pages(project: QgsProject, layout: QgsPrintLayout, target: Path) -> None:
    """Write a .qgz with a layout of the same name and pages as `layout`, which is not among the project's own."""
    blank = QgsPrintLayout(project)
    blank.setName(layout.name())
    for original in layout.pageCollection().pages():
        page = QgsLayoutItemPage(blank)
        page.setPageSize(original.pageSize())
        blank.pageCollection().addPage(page)
    project.layoutManager().addLayout(blank)
    if not project.write(str(target)):
        raise OSError(tr("the folder may be read-only, or the disk full"))


def fill_pages(path: Path, pages: Sequence[bytes]) -> None:
    """Put the items into the blank layout of a .qgz. Safe inside a task."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            if name.endswith(".qgs"):
                archive.writestr("crew.qgs", content.replace(b"</Layout>", b"".join([*pages, b"</Layout>"])))
            else:
                archive.writestr(name, content)
