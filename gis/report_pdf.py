"""A report as a PDF. Qt's rich text sets the report's own HTML, and its figures are drawn into gaps left for them."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QBuffer, QByteArray, QIODevice, QMarginsF, QRectF, QSizeF, Qt, QUrl
from qgis.PyQt.QtGui import (
    QAbstractTextDocumentLayout,
    QColor,
    QFont,
    QImage,
    QPageSize,
    QPainter,
    QPalette,
    QPdfWriter,
    QTextCursor,
    QTextDocument,
    QTextFormat,
)
from qgis.PyQt.QtSvg import QSvgRenderer

from ..core.messages import say
from ..core.progress import Progress
from ..core.report.canvas import FAINT, INK
from ..core.report.document import WIDTH, Document, Figure, Heading, Text
from ..core.report.markup import ALERT, STYLE, markup
from .picture import start_qgis

_PIXELS, _DOTS = 96, 600  # an inch, of the report and of the PDF
_TOP, _BOTTOM = 50, 56  # px
_GAP = "gap"  # the name of a blank picture


def as_pdf(report: Document, progress: Progress) -> bytes:
    """On Letter where lengths are in feet, and else on A4. It touches no widget, so any thread will do."""
    start_qgis()
    paper = QPageSize(QPageSize.PageSizeId.Letter if report.display.units.length == "ft" else QPageSize.PageSizeId.A4)
    sheet, buffer = paper.sizePixels(_PIXELS), QBuffer()
    height = sheet.height() - _TOP - _BOTTOM
    text, figures = _typeset(report, height)
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setPageSize(paper)
    writer.setPageMargins(QMarginsF())
    writer.setResolution(_DOTS)
    writer.setTitle(report.title)
    writer.setCreator("Leak Locator")
    painter, pages = QPainter(writer), text.pageCount()
    try:
        painter.scale(_DOTS / _PIXELS, _DOTS / _PIXELS)
        painter.translate((sheet.width() - WIDTH) / 2, _TOP)
        for page in range(pages):
            progress(page / pages, say("Printing the report"))
            if page:
                writer.newPage()
            _print(painter, text, figures, QRectF(0, page * height, WIDTH, height))
            painter.save()  # a figure would take up its bold font
            _margins(painter, report, say("Page {page} of {pages}", page=page + 1, pages=pages), height)
            painter.restore()
    finally:
        painter.end()
    return bytes(buffer.data())


def _typeset(report: Document, height: int) -> tuple[QTextDocument, list[tuple[float, Figure]]]:
    """The text in pages, and the top of each figure in it."""
    text, blank = QTextDocument(), QImage(1, 1, QImage.Format.Format_RGB32)
    blank.fill(QColor("white"))
    text.setDefaultFont(_font(13))
    text.setUseDesignMetrics(True)
    text.setDocumentMargin(0)
    text.setDefaultStyleSheet(STYLE)
    parts = (
        f'<p><img src="{_GAP}" width="{WIDTH - 1}" height="{block.height}"></p>'
        if isinstance(block, Figure)
        else _for_qt(block, report)
        for block in report.blocks
    )
    text.setHtml(f"<body>{''.join(parts)}</body>")
    text.addResource(2, QUrl(_GAP), blank)  # ImageResource, which Qt 6 takes only as a number
    text.setPageSize(QSizeF(WIDTH, height))
    blocks = [text.findBlockByNumber(number) for number in range(text.blockCount())]
    _keep_together(text, blocks, height)
    gaps = [block for block in blocks if _is_gap(block)]
    figures = [block for block in report.blocks if isinstance(block, Figure)]
    return text, [(_top(text, gap), figure) for gap, figure in zip(gaps, figures)]


def _for_qt(block: Any, report: Document) -> str:
    """Qt overrides the size of a heading, and knows no `break-after`; an anchor marks what stays with the next."""
    if isinstance(block, Heading):
        inner = markup(Text(block.text, f"h{block.level}"), report.display)
    elif isinstance(block, Text) and block.style == "lead":
        inner = markup(block, report.display)
    else:
        return markup(block, report.display)
    return inner.replace(">", '><a name="lead"></a>', 1)


def _keep_together(text: QTextDocument, blocks: list[Any], height: int) -> None:
    """Move a heading, and any line that leads in, to the page on which what they introduce begins.

    Qt moves a picture that does not fit by itself, but may then still give the place that it had before.
    """
    first = None
    for block in blocks:
        leads = any(span.format.isAnchor() for span in block.textFormats())
        if (leads or _is_gap(block)) and first is None:
            first = block
        if not leads and first is not None and block.text():
            top, row = _top(text, block), 30 if QTextCursor(block).currentTable() else 0  # px, under a table's header
            if _top(text, first) // height != (top + block.layout().lineAt(0).height() + row) // height:
                look = first.blockFormat()
                look.setPageBreakPolicy(QTextFormat.PageBreakFlag.PageBreak_AlwaysBefore)
                QTextCursor(first).setBlockFormat(look)
            first = None


def _is_gap(block: Any) -> bool:
    return any(span.format.isImageFormat() for span in block.textFormats())


def _top(text: QTextDocument, block: Any) -> float:
    text.pageCount()  # Qt lays pages out only when asked
    return text.documentLayout().blockBoundingRect(block).top() + block.layout().lineAt(0).y()


def _print(painter: QPainter, text: QTextDocument, figures: list[tuple[float, Figure]], page: QRectF) -> None:
    painter.save()
    painter.translate(0, -page.top())
    painter.setClipRect(page)
    context = QAbstractTextDocumentLayout.PaintContext()
    context.clip = page
    context.palette.setColor(QPalette.ColorRole.Text, QColor(INK))  # whatever the screen's theme
    text.documentLayout().draw(painter, context)
    for top, figure in figures:
        if page.top() <= top < page.bottom():
            frame = QRectF(0, top, WIDTH, figure.height)
            painter.setClipRect(frame)
            QSvgRenderer(QByteArray(figure.svg.encode())).render(painter, frame)
    painter.restore()


def _margins(painter: QPainter, report: Document, number: str, height: int) -> None:
    foot, align = QRectF(0, height + 14, WIDTH, 16), Qt.AlignmentFlag
    painter.setFont(_font(10))
    painter.setPen(QColor(FAINT))
    painter.drawText(foot.adjusted(0, 0, -110, 0), int(align.AlignLeft), report.title)
    painter.drawText(foot, int(align.AlignRight), report.display(number))
    painter.setFont(_font(12, bold=True))
    painter.setPen(QColor(ALERT))
    painter.drawText(QRectF(0, -36, WIDTH, 32), int(align.AlignBottom) | int(Qt.TextFlag.TextWordWrap), report.stamp)


def _font(pixels: int, bold: bool = False) -> QFont:
    font = QFont("Arial")
    font.setPixelSize(pixels)
    font.setBold(bold)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    return font
