"""Plots in pyqtgraph, in the theme's colours and a palette that is safe for colour-blind readers."""

from __future__ import annotations

import html
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QEvent, Qt
from qgis.PyQt.QtGui import QColor, QPalette
from qgis.PyQt.QtWidgets import QLabel

# isort: split
import pyqtgraph as pg  # binds to the Qt that is already imported, which must be QGIS's

from ..core.result import Table

COLOURS = ("#0082c8", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c8c8c")
_EPOCH = datetime(1970, 1, 1)


def to_seconds(times: Any) -> Any:
    """Datetimes, or an array of them, as positions on a date axis."""
    return np.asarray(times, dtype="datetime64[us]").astype(np.int64) / 1e6


def to_moment(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)


class Plot(pg.PlotWidget):
    """With `dates`, x is `to_seconds` of the loggers' clock times. Labels and names are plain text."""

    def __init__(self, x_label: str = "", y_label: str = "", *, dates: bool = False) -> None:
        super().__init__(axisItems={"bottom": pg.DateAxisItem(utcOffset=0)} if dates else None)
        self.setMinimumHeight(170)
        self.setMenuEnabled(False)
        self.showGrid(x=True, y=True, alpha=0.12)
        self._legend = self.addLegend(offset=(-4, 2), colCount=2, verSpacing=-6)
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
        item = self.plot(x, y, pen=pen, name=html.escape(name) or None, connect="finite", antialias=True, **markers)
        if len(x) > 5000:
            item.setDownsampling(auto=True, method="peak")
        return item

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
                label.replace("{", "{{").replace("}", "}}"),
                position=0.06,
                color=colour,
                anchors=[(0, 0.5), (0, 0.5)],
            )
        return band

    def remove_curves(self) -> None:
        for item in self.listDataItems():
            self.removeItem(item)
        self._curves = 0

    def reset(self) -> None:
        """Remove everything, and fit the view to whatever is drawn next."""
        self.clear()
        self._curves = 0
        self.enableAutoRange()

    def show_table(self, table: Table) -> None:
        """Draw a table's later columns as curves over its first."""
        self.reset()
        names = [column.replace("_", " ") for column in table.columns]
        x, *curves = (_numbers(column) for column in zip(*table.rows)) if table.rows else (None,)
        self.set_labels(names[0], names[1] if len(curves) == 1 else "")
        for name, values in zip(names[1:], curves):
            if values is not None:
                named = name if 1 < len(curves) <= len(COLOURS) else ""
                self.curve(np.arange(1, len(values) + 1) if x is None else x, values, named)

    def showEvent(self, event: QEvent) -> None:
        self._follow_theme()
        super().showEvent(event)

    def _follow_theme(self) -> None:
        probe = QLabel()  # QGIS's themes are style sheets, which reach a palette only once a widget is polished
        probe.ensurePolished()
        ink = probe.palette().color(QPalette.ColorRole.WindowText)
        paper = QColor("#26292c" if ink.lightness() > 128 else "white")
        self.setBackground(paper)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(ink)
            self.getAxis(side).setTextPen(ink)
        paper.setAlpha(200)
        self._legend.setBrush(paper)
        self._legend.setLabelTextColor(ink)


def _numbers(column: Sequence[Any]) -> np.ndarray | None:
    try:
        return np.array(column, dtype=float)
    except (TypeError, ValueError):
        return None
