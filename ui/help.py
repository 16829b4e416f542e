"""The manual, which is shipped with the plugin, in a window of its own."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Callable

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QImage, QPalette, QTextCursor, QTextDocument, QTextTable
from qgis.PyQt.QtWidgets import QDialog, QPushButton, QTextBrowser, QToolButton, QVBoxLayout, QWidget

from ..gis.text import tr
from .widgets import Choice, row, tooltip

MANUAL = Path(__file__).resolve().parents[1] / "docs"
JOB_PAGES = ("burst.md", "old-leak.md", "step-test.md", "districts.md", "trunk-main.md")  # first in the contents
_WIDEST_PICTURE = 760  # pixels, which fit the window as it opens


def help_button(topic: Callable[[], str]) -> QToolButton:
    """Opens the manual at what `topic` then gives, such as "burst.md" or "improving.md#a-model-from-layers"."""
    button = QToolButton()
    button.setText(tr("Help"))
    button.setToolTip(tooltip(tr("Open the manual at this page's section. It needs no internet.")))
    button.setAutoRaise(True)
    button.clicked.connect(lambda: (button.findChild(HelpWindow) or HelpWindow(button)).show_topic(topic()))
    return button


def anchor(heading: str) -> str:
    """What a link calls a heading, by GitHub's rule, so that the same links work there."""
    return re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-")


class HelpWindow(QDialog):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Leak Locator manual"))
        self.resize(840, 640)
        self.page = ""
        self._visited: list[tuple[str, int]] = []  # pages that were left, and how far each was scrolled
        self.back, self.contents, self.browser = QPushButton(tr("Back")), Choice(_titles()), QTextBrowser()
        self.back.setAutoDefault(False)
        self.back.clicked.connect(self._go_back)
        self.contents.setAccessibleName(tr("Contents"))
        self.contents.activated.connect(lambda _index: self.show_topic(self.contents.value()))
        self.browser.setOpenLinks(False)
        self.browser.anchorClicked.connect(self._follow)
        column = QVBoxLayout(self)
        column.addLayout(row(self.back, self.contents))
        column.addWidget(self.browser)

    def show_topic(self, topic: str) -> None:
        page, _, section = (topic or JOB_PAGES[0]).partition("#")
        if self.page:
            self._visited.append((self.page, self.browser.verticalScrollBar().value()))
        self.show()  # first, since where a section lies depends on the window's width
        self.raise_()
        self._open(page or self.page)
        document = self.browser.document()
        for block in _blocks(document):
            is_heading = block.blockFormat().headingLevel() or block.text().startswith("#")
            if section and is_heading and anchor(block.text().lstrip("#")) == section:
                self._scroll_to(round(document.documentLayout().blockBoundingRect(block).top()))
                break

    def _open(self, page: str) -> None:
        self.page, text = page, (MANUAL / page).read_text(encoding="utf-8")
        self.contents.set_value(page)
        self.back.setEnabled(bool(self._visited))
        document = QTextDocument(self.browser)  # the browser deletes the last one
        document.setDefaultFont(self.browser.font())
        document.setDocumentMargin(14)
        if hasattr(document, "setMarkdown"):  # from Qt 5.14
            document.setMarkdown(_without_links_to_code(text))
            _typeset(document, self.browser)
        else:
            document.setPlainText(text)
        self.browser.setDocument(document)
        self._scroll_to(0)

    def _scroll_to(self, top: int) -> None:
        document = self.browser.document()
        document.documentLayout().blockBoundingRect(document.lastBlock())  # Qt lays a long page out only when asked
        self.browser.verticalScrollBar().setMaximum(max(round(document.size().height()) - self.browser.height(), top))
        self.browser.verticalScrollBar().setValue(top)

    def _follow(self, link: QUrl) -> None:
        if link.isRelative():
            self.show_topic(link.toString())
        else:
            QDesktopServices.openUrl(link)

    def _go_back(self) -> None:
        page, top = self._visited.pop()
        self._open(page)
        self._scroll_to(top)


def _titles() -> dict[str, str]:
    pages = sorted(MANUAL.glob("*.md"))
    titles = {page.name: page.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for page in pages}
    return {page: titles[page] for page in (*JOB_PAGES, *sorted(titles.keys() - JOB_PAGES, key=titles.__getitem__))}


def _without_links_to_code(text: str) -> str:
    """A click on a Python file would run it on Windows."""
    return re.sub(r"\[([^\]]*)\]\(\.\./[^)]*\)", r"\1", text)


def _blocks(document: QTextDocument) -> Iterator[Any]:
    block = document.begin()
    while block.isValid():
        yield block
        block = block.next()


def _typeset(document: QTextDocument, browser: QTextBrowser) -> None:
    """Qt's own rendering has no space around headings, cramped tables, dark blue links and pictures at full size."""
    for block in _blocks(document):
        if block.blockFormat().headingLevel():
            spaced = block.blockFormat()
            spaced.setTopMargin(16)
            spaced.setBottomMargin(6)
            QTextCursor(block).setBlockFormat(spaced)
        for span in block.textFormats():
            look = span.format
            if look.isImageFormat():
                look = _fitted_picture(document, look.toImageFormat(), browser.devicePixelRatioF())
            elif look.isAnchor():
                look.setForeground(browser.palette().brush(QPalette.ColorRole.Link))
            else:
                continue
            cursor = QTextCursor(document)
            cursor.setPosition(block.position() + span.start)
            cursor.setPosition(block.position() + span.start + span.length, QTextCursor.MoveMode.KeepAnchor)
            cursor.setCharFormat(look)
    for table in document.rootFrame().childFrames():
        if isinstance(table, QTextTable):
            ruled = table.format()
            ruled.setBorderCollapse(True)
            ruled.setCellSpacing(0)
            ruled.setCellPadding(4)
            table.setFormat(ruled)


def _fitted_picture(document: QTextDocument, look: Any, pixel_ratio: float) -> Any:
    picture = QImage(str(MANUAL / look.name()))
    if not picture.isNull():
        width = min(picture.width(), _WIDEST_PICTURE)
        picture = picture.scaledToWidth(round(width * pixel_ratio), Qt.TransformationMode.SmoothTransformation)
        document.addResource(2, QUrl(look.name()), picture)  # ImageResource, which Qt 6 takes only as a number
        look.setWidth(width)
    return look
