"""Drawing in as little of SVG as both browsers and Qt show alike: no clip paths, styles or baselines."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from typing import Any, Callable

import numpy as np

from ..crew.drawings import xml_safe
from .document import WIDTH, Figure

INK, FAINT, RULE = "#1f2933", "#5c6873", "#d5dbe0"
FONT = "Arial, Helvetica, 'Liberation Sans', sans-serif"
LETTER = 6.4  # px, a generous mean width of a letter at the usual size
_SIZE = 11  # px

Swatch = Callable[[float, float], None]  # draws a legend's symbol about this point


def escaped(text: str) -> str:
    return html.escape(xml_safe(text))


def shortened(text: str, letters: int) -> str:
    return text if len(text) <= letters else text[: letters - 1] + "\N{HORIZONTAL ELLIPSIS}"


class Canvas:
    """Coordinates are px from the top left. What lies outside is cut off."""

    def __init__(self, height: int, about: str) -> None:
        self.height, self._about = height, about
        self._parts: list[str] = []

    def lines(
        self, lines: Iterable[Any], colour: str, width: float = 1.0, dashes: str = "none", role: str = ""
    ) -> None:
        """Each line is (points, 2). A single point shows as a dot."""
        path = "".join("M" + "L".join(_places(line)) for line in lines if len(line))
        if path:
            look = f'stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}"'
            ends = f'stroke-linecap="{"round" if dashes == "none" else "butt"}" stroke-linejoin="round"'
            self._parts.append(f'<path class="{role}" d="{path}" fill="none" {look} {ends}/>')

    def dot(self, x: float, y: float, radius: float, fill: str, edge: str = "none", width: float = 1.0) -> None:
        look = f'fill="{fill}" stroke="{edge}" stroke-width="{width}"'
        self._parts.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" {look}/>')

    def box(self, x: float, y: float, width: float, height: float, fill: str = "none", edge: str = "none") -> None:
        size = f'width="{width:.1f}" height="{height:.1f}"'
        self._parts.append(f'<rect x="{x:.1f}" y="{y:.1f}" {size} fill="{fill}" stroke="{edge}"/>')

    def text(self, x: float, y: float, text: str, anchor: str = "start", colour: str = INK, bold: bool = False) -> None:
        """`y` is the middle of the line."""
        look = f'text-anchor="{anchor}" fill="{colour}"' + ' font-weight="bold"' * bold
        self._parts.append(f'<text x="{x:.1f}" y="{y + 0.36 * _SIZE:.1f}" {look}>{escaped(text)}</text>')

    def legend(self, left: float, y: float, entries: Sequence[tuple[str, Swatch]]) -> None:
        for label, swatch in entries:
            swatch(left + 10, y)
            self.text(left + 25, y, label)
            left += 38 + 0.95 * LETTER * len(label)

    def stroke(self, colour: str, width: float, dashes: str = "none") -> Swatch:
        return lambda x, y: self.lines([[(x - 9, y), (x + 9, y)]], colour, width, dashes)

    def figure(self) -> Figure:
        size = f'viewBox="0 0 {WIDTH} {self.height}" width="{WIDTH}" height="{self.height}"'
        look = f'font-family="Arial" font-size="{_SIZE}" role="img" aria-label="{escaped(self._about)}"'
        return Figure(f"<svg {size} {look}>{''.join(self._parts)}</svg>", self.height)


def _places(line: Any) -> list[str]:
    points = np.round(np.asarray(line, dtype=float), 1)
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    if len(points) == 1:
        points = points + np.array([[0.0, 0.0], [0.1, 0.0]])
    return [f"{x:.1f} {y:.1f}" for x, y in points.tolist()]
