"""Charts, and a method's tables of curves, as figures. Their values are in the reader's units already."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from ..charts import Chart, Curve, Role
from ..crew.drawings import round_up
from ..quantities import Measure
from ..result import Table
from ..units import DAY, HOUR
from .canvas import FAINT, INK, LETTER, RULE, Canvas, shortened
from .document import WIDTH, Figure

Ticks = Sequence[tuple[float, str]]

_HEIGHT, _LEFT, _RIGHT, _TOP = 215, 56, WIDTH - 24, 42  # px
_ROW = 14  # px for each name
_MOST_ROWS = 50  # in one figure, so that it fits a page
_DOTTED = 40  # values, up to which each has a dot
_DASHES = {Role.WITHOUT_LEAK: "5,3"}  # so that the curves differ in grey print too
_CLOCK_STEPS = (HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 4 * DAY, 7 * DAY, 14 * DAY, 28 * DAY, 56 * DAY)
_EPOCH = datetime(1970, 1, 1)


def chart_figures(chart: Chart) -> list[Figure]:
    if not chart.curves:
        return []
    if chart.names:
        return [_rows(chart, slice(first, first + _MOST_ROWS)) for first in range(0, len(chart.names), _MOST_ROWS)]
    marks = [(float(_seconds(moment)), label) for moment, label in chart.marks]
    x = _seconds(chart.times)
    ends = np.append(x, [at for at, _ in marks])
    margin = 0.02 * np.ptp(ends) or DAY
    low, high = ends.min() - margin, ends.max() + margin
    ticks, from_zero = _clock_ticks(low, high), chart.measure is Measure.FLOW  # or a ripple would look like a burst
    return [_lines(chart.title, chart.label, x, chart.curves, (low, high), ticks, marks=marks, from_zero=from_zero)]


def table_figure(table: Table, roles: Sequence[Role]) -> Figure:
    """The later columns over the first. Their headings hold the units."""
    x, *columns = np.array(table.rows, dtype=float).T
    curves = [Curve(name, role, values) for name, role, values in zip(table.columns[1:], roles, columns)]
    ticks = _ticks(x)
    return _lines(table.title, "", x, curves, (ticks[0][0], ticks[-1][0]), ticks, x_label=table.columns[0])


def _lines(
    title: str,
    label: str,
    x: np.ndarray,
    curves: Sequence[Curve],
    span: tuple[float, float],
    x_ticks: Ticks,
    x_label: str = "",
    marks: Ticks = (),
    from_zero: bool = False,
) -> Figure:
    canvas, bottom = Canvas(_HEIGHT + 14 * bool(x_label), title), _HEIGHT - 22
    y_ticks = _ticks(np.concatenate([np.zeros(int(from_zero)), *(curve.values for curve in curves)]))
    heights = (y_ticks[0][0], y_ticks[-1][0]), (bottom, _TOP)
    for value, text in y_ticks:
        y = float(np.interp(value, *heights))
        canvas.lines([[(_LEFT, y), (_RIGHT, y)]], RULE)
        canvas.text(_LEFT - 6, y, text, "end", FAINT)
    for value, text in x_ticks:
        at = float(np.interp(value, span, (_LEFT, _RIGHT)))
        canvas.lines([[(at, bottom), (at, bottom + 4)]], FAINT)
        canvas.text(at, bottom + 13, text, "middle", FAINT)
    taken = -math.inf
    for value, text in sorted(marks):
        at = float(np.interp(value, span, (_LEFT, _RIGHT)))
        canvas.lines([[(at, _TOP - 8), (at, bottom)]], INK, dashes="2,3")
        if at - taken > LETTER * len(text):
            canvas.text(min(at, WIDTH - LETTER * len(text) / 2), _TOP - 14, text, "middle")
            taken = at
    for curve in reversed(curves):  # what was measured comes out on top
        points = np.column_stack([np.interp(x, span, (_LEFT, _RIGHT)), np.interp(curve.values, *heights)])
        known = np.flatnonzero(np.isfinite(points).all(axis=1))
        runs = np.split(points[known], np.flatnonzero(np.diff(known) > 1) + 1)
        canvas.lines(runs, curve.role.value, 1.5, _DASHES.get(curve.role, "none"), curve.role.name.lower())
        for at, y in points[known] if len(known) <= _DOTTED else ():
            canvas.dot(at, y, 2.6, curve.role.value)
    canvas.text(0, 9, label, colour=FAINT)
    canvas.text((_LEFT + _RIGHT) / 2, _HEIGHT + 6, x_label, "middle", FAINT)
    keys = [(curve.name, canvas.stroke(curve.role.value, 2, _DASHES.get(curve.role, "none"))) for curve in curves]
    canvas.legend(max(_LEFT, LETTER * len(label) + 20), 9, keys)
    return canvas.figure()


def _rows(chart: Chart, rows: slice) -> Figure:
    names = [shortened(name, 30) for name in chart.names[rows]]
    left, top = 14 + LETTER * max(6, *map(len, names)), 24
    bottom = top + _ROW * len(names) + 4
    canvas = Canvas(bottom + 38, chart.title)
    errors = [np.zeros(len(chart.names)) if curve.error is None else curve.error for curve in chart.curves]
    ticks = _ticks(np.ravel([(each.values - error, each.values + error) for each, error in zip(chart.curves, errors)]))
    across = (ticks[0][0], ticks[-1][0]), (left, _RIGHT)
    for value, text in ticks:
        at = float(np.interp(value, *across))
        canvas.lines([[(at, top), (at, bottom)]], RULE if value else FAINT)
        canvas.text(at, bottom + 10, text, "middle", FAINT)
    canvas.text((left + _RIGHT) / 2, bottom + 27, chart.label, "middle", FAINT)

    def mark(role: Role, x: float, y: float) -> None:
        if role is Role.MEASURED:
            canvas.dot(x, y, 3.0, role.value)
        else:
            canvas.dot(x, y, 4.6, "none", role.value, 1.6)

    for row, name in enumerate(names):
        y = top + _ROW * (row + 0.6)
        canvas.text(left - 8, y, name, "end")
        for curve, error in zip(chart.curves, errors):
            if np.isfinite(value := curve.values[rows][row]):
                if (half := error[rows][row]) > 0:
                    ends = np.interp([value - half, value + half], *across)
                    canvas.lines([[(end, y) for end in ends]], curve.role.value, 1.2)
                mark(curve.role, float(np.interp(value, *across)), y)
    canvas.legend(left, 9, [(curve.name, partial(mark, curve.role)) for curve in chart.curves])
    return canvas.figure()


def _ticks(values: np.ndarray) -> Ticks:
    """Round values, of which the first and the last enclose these."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    step = round_up(max(high - low, 1e-4 * abs(high), 1e-6) / 6)
    first = math.floor(low / step)
    digits = max(-math.floor(math.log10(step)), 0)
    return [(n * step, f"{n * step:,.{digits}f}") for n in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _clock_ticks(low: float, high: float) -> Ticks:
    least = (high - low) / 7.5
    step = next((step for step in _CLOCK_STEPS if step >= least), math.ceil(least / DAY) * DAY)
    ticks = []
    for count in range(math.ceil(low / step), math.floor(high / step) + 1):
        moment = _EPOCH + timedelta(seconds=count * step)
        ticks.append((count * step, f"{moment:%H:%M}" if moment.hour else f"{moment:%Y-%m-%d}"))
    return ticks


def _seconds(times: np.ndarray | np.datetime64) -> np.ndarray:
    return np.asarray(times).astype("datetime64[s]").astype(float)
