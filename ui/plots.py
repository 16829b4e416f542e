"""Plots in pyqtgraph, in the theme's colours and a palette that is safe for colour-blind readers."""

from __future__ import annotations

import html
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QEvent, QSize, Qt, QVariant
from qgis.PyQt.QtGui import QColor, QFontMetrics, QPalette
from qgis.PyQt.QtWidgets import QLabel

# isort: split
import pyqtgraph as pg  # binds to the Qt that is already imported, which must be QGIS's

from ..core.columns import readable
from ..core.result import Table
from ..core.units import DAY, HOUR
from .reader import READER

COLOURS = ("#0082c8", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#8c8c8c")
_EPOCH = datetime(1970, 1, 1)
_LABEL_PIXELS, _LEGEND_MARGIN = 62, 16
_TICK_STEPS = (
    *(1, 5, 15, 60, 300, 900),
    *(hours * HOUR for hours in (1, 3, 6, 12)),
    *(days * DAY for days in (1, 2, 3, 7, 14, 31, 61, 92, 183, 366, 731, 1827)),
)


def _allow_removing(items: Any) -> None:
    """QGIS turns a null pointer into a QVariant that PyQt cannot turn back, so removing any item raises TypeError."""
    item_change = items.itemChange
    if item_change.__name__ == "itemChange":  # not yet wrapped, by an earlier load of the plugin

        def with_none_for_null(item: Any, change: Any, value: Any) -> Any:
            return item_change(item, change, None if isinstance(value, QVariant) else value)

        items.itemChange = with_none_for_null


_allow_removing(pg.GraphicsObject)
_allow_removing(pg.ViewBox)


def to_seconds(times: Any) -> Any:
    """Datetimes, or an array of them, as positions on a date axis."""
    return np.asarray(times, dtype="datetime64[us]").astype(np.int64) / 1e6


def to_moment(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)


class _DateAxis(pg.AxisItem):
    """Labels such as "04 Mar" and "06:00", where pyqtgraph's own would show a bare day in a narrow dock."""

    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        wanted = (high - low) * _LABEL_PIXELS / max(size, 1)
        return [(next((step for step in _TICK_STEPS if step >= wanted), wanted), 0)]

    def tickStrings(self, values: Sequence[float], _scale: float, spacing: float) -> list[str]:
        day = "%d %b" if spacing < 28 * DAY else "%d %b %y"
        clock = "%H:%M" if spacing >= 60 else "%X"
        return [to_moment(value).strftime(clock if value % DAY else day) for value in values if abs(value) < 3e10]


class Plot(pg.PlotWidget):
    """With `dates`, x is `to_seconds` of the loggers' clock times. Labels and names are plain text."""

    def __init__(self, x_label: str = "", y_label: str = "", *, dates: bool = False) -> None:
        super().__init__(axisItems={"bottom": _DateAxis("bottom")} if dates else None)
        self.setMinimumHeight(170)
        self.setMenuEnabled(False)
        self.showGrid(x=True, y=True, alpha=0.12)
        self._legend = pg.LabelItem()
        self._keys: list[tuple[str, str]] = []
        self.plotItem.layout.addItem(self._legend, 4, 0, 1, 2)  # under the axis, where it hides no data
        self.plotItem.layout.setContentsMargins(2, 8, 8, 2)
        self._curves = 0
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
        self.set_labels(x_label, y_label)
        self._follow_theme()

    def set_labels(self, x_label: str, y_label: str) -> None:
        for side, label in (("bottom", x_label), ("left", y_label)):
            self.getAxis(side).setLabel(html.escape(label))
            self.getAxis(side).showLabel(bool(label))
        self.setAccessibleName(y_label)

    def curve(self, x: Any, y: Any, name: str = "", colour: str | None = None, *, dashed: bool = False) -> Any:
        """Add a line, in the next colour unless one is given. NaN leaves a gap; a few points also get markers."""
        colour = colour or COLOURS[self._curves % len(COLOURS)]
        self._curves += 1
        # Qt draws wide lines slowly, so long series get thin ones.
        pen = pg.mkPen(colour, width=1.6 if len(x) < 1000 else 1, style=Qt.PenStyle.DashLine if dashed else None)
        markers = {"symbol": "o", "symbolSize": 6, "symbolBrush": colour, "symbolPen": None} if len(x) < 15 else {}
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        item = self.plot(x, y, pen=pen, name=name or None, connect="finite", antialias=True, **markers)
        self._add_key(name, colour)
        if len(x) > 5000:
            item.setDownsampling(auto=True, method="peak")
        return item

    def points(self, x: Any, y: Any, name: str, colour: str, shape: str = "o", x_error: Any = None) -> None:
        """Add markers, with no line. `x_error` is half the length of a bar through each."""
        if x_error is not None:
            faint = QColor(colour)
            faint.setAlpha(110)
            ends = np.column_stack([x - x_error, x + x_error]).ravel()
            self.plot(ends, np.repeat(y, 2), pen=pg.mkPen(faint, width=2), connect="pairs")
        size = 8 if x_error is None else 11  # a measurement shows round a prediction that lies on it
        self.plot(x, y, pen=None, name=name, symbol=shape, symbolSize=size, symbolBrush=colour, symbolPen=None)
        self._add_key(name, colour)

    def mark(self, x: float, label: str = "", *, leftwards: bool = False) -> None:
        """Draw an upright line, with its label on the side that has room."""
        ink = self.getAxis("left").textPen().color()
        line = pg.InfiniteLine(x, pen=pg.mkPen(ink, style=Qt.PenStyle.DotLine))
        self.addItem(line)
        if label:
            pg.InfLineLabel(line, _unformatted(label), position=0.95, color=ink, anchors=[(leftwards, 0.5)] * 2)

    def band(self, start: float, end: float, colour: str, label: str = "", *, movable: bool = False) -> Any:
        """Shade a stretch of x."""
        fill, hover = QColor(colour), QColor(colour)
        fill.setAlpha(35)
        hover.setAlpha(60)
        band = pg.LinearRegionItem((start, end), brush=fill, hoverBrush=hover, pen=pg.mkPen(colour), movable=movable)
        band.setZValue(-10)
        self.addItem(band, ignoreBounds=True)
        if label:
            pg.InfLineLabel(
                band.lines[0],
                _unformatted(label),
                position=0.06,
                color=colour,
                anchors=[(0, 0.5), (0, 0.5)],
            )
        return band

    def remove_curves(self) -> None:
        for item in self.listDataItems():
            self.removeItem(item)
        self._curves, self._keys = 0, []
        self._write_legend()

    def reset(self) -> None:
        """Remove everything, and fit the view to whatever is drawn next."""
        self.remove_curves()
        self.clear()
        self.enableAutoRange()

    def show_table(self, table: Table) -> None:
        """Draw a table's later columns as curves over its first."""
        self.reset()
        table = readable(table, READER.display)
        names = table.columns
        x, *curves = (_numbers(column) for column in zip(*table.rows)) if table.rows else (None,)
        self.set_labels(names[0], names[1] if len(curves) == 1 else "")
        for name, values in zip(names[1:], curves):
            if values is not None:
                named = name if 1 < len(curves) <= len(COLOURS) else ""
                self.curve(np.arange(1, len(values) + 1) if x is None else x, values, named)

    def sizeHint(self) -> QSize:
        return QSize(300, self.minimumHeight())

    def showEvent(self, event: QEvent) -> None:
        self._follow_theme()
        super().showEvent(event)

    def resizeEvent(self, event: QEvent | None) -> None:
        if vars(self).get("_keys"):  # pyqtgraph resizes a plot while it is still being made
            self._write_legend()
        super().resizeEvent(event)

    def _follow_theme(self) -> None:
        probe = QLabel()  # QGIS's themes are style sheets, which reach a palette only once a widget is polished
        probe.ensurePolished()
        ink = probe.palette().color(QPalette.ColorRole.WindowText)
        paper = QColor("#26292c" if ink.lightness() > 128 else "white")
        self.setBackground(paper)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(ink)
            self.getAxis(side).setTextPen(ink)
        self._legend.setAttr("color", ink)
        self._write_legend()

    def _add_key(self, name: str, colour: str) -> None:
        if name:
            self._keys.append((name, pg.mkColor(colour).name()))
            self._write_legend()

    def _write_legend(self) -> None:
        """On as many lines as it takes: a legend wider than the plot would push the data out of view."""
        font, room = QFontMetrics(self._legend.item.font()), max(self.width() - _LEGEND_MARGIN, 2 * _LABEL_PIXELS)
        key, space = "\N{BLACK SQUARE}\N{NO-BREAK SPACE}", "\N{NO-BREAK SPACE}" * 2
        text, used = "", 0
        for name, colour in self._keys:
            name = font.elidedText(name, Qt.TextElideMode.ElideMiddle, room - font.horizontalAdvance(key + space))
            width = font.horizontalAdvance(space + key + name)
            between, used = ("<br>", width) if used + width > room else (space, used + width)
            text += f'{between if text else ""}<font color="{colour}">{key}</font>{html.escape(name)}'
        self._legend.setText(text)
        self._legend.setMaximumHeight(self._legend.itemRect().height() if self._keys else 0)


def _unformatted(label: str) -> str:
    return label.replace("{", "{{").replace("}", "}}")


def _numbers(column: Sequence[Any]) -> np.ndarray | None:
    try:
        return np.array(column, dtype=float)
    except (TypeError, ValueError):
        return None
