"""The report's maps, drawn from the model's own coordinates: a leak's search area, and the whole network."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..charts import Role
from ..crew.drawings import round_up
from ..crew.posterior import stretches_of
from ..crew.streets import drawing_scale, part_of
from ..messages import Display, say
from ..network.graph import SHORTEST_PIPE
from ..network.model import Network, NodeKind
from ..quantities import Measure
from ..result import Leak, Result, Verdict
from .canvas import FAINT, INK, LETTER, RULE, Canvas, Swatch, shortened
from .document import WIDTH, Figure

_NUMBERED = 12  # pipes of a search area; more would hide it

_MAINS, _SEARCH, _VAGUE, _BLIND, _CLEAR = "#9fb0bf", "#c8371a", "#f0a030", "#4a3f8f", "#009e73"
_HEIGHT, _LEGEND, _MARGIN = 288, 22, 30  # px
_NARROWEST = 300.0  # m across a close-up, so that a short pipe still has a junction in view
_LABELLED = 35  # loggers, up to which the whole network's map names them
_IN_DEGREES = 2e4  # m in a map unit, from which that can only be a degree


def likeliest(leak: Leak, count: int) -> list[int]:
    """Places in the search area, in order. That order is by chance per metre, so its first pipes may be mere stubs."""
    area, chances = leak.search_area, {**leak.pipe_probability, leak.pipe: np.inf}  # the pin's pipe is never left out
    return sorted(sorted(range(len(area)), key=lambda rank: -chances.get(area[rank], 0.0))[:count])


class Maps:
    def __init__(self, network: Network, result: Result, display: Display) -> None:
        self._network, self._result, self._display = network, result, display
        latitude = float(np.median(network.xy[:, 1]))
        in_degrees = drawing_scale(network)[0] > _IN_DEGREES and abs(latitude) < 89
        self._aspect = float(np.cos(np.radians(latitude))) if in_degrees else 1.0
        metres, to_scale = drawing_scale(network, self._aspect)
        self._to_scale = to_scale and not any("has no coordinates" in warning for warning in network.warnings)
        self._to_metres = metres * np.array([self._aspect, -1.0])  # y runs down the page
        self._paths = [network.path(link) * self._to_metres for link in range(len(network.link_ids))]
        self._bounds = np.array([(path.min(axis=0), path.max(axis=0)) for path in self._paths])
        self._stretches = stretches_of(result)
        sensors = (result.record.get("inputs") or {}).get("sensors") or ()
        loggers = {each["element"]: each.get("label", each["name"]) for each in sensors if each["kind"] == "pressure"}
        if not sensors and "loggers" in result.tables:  # the monitor records none, but lists their nodes
            loggers = {row[0]: row[0] for row in result.tables["loggers"].rows}
        self._loggers = {node: name for node, name in loggers.items() if node in network.node_index}

    def close_up(self, leak: Leak) -> Figure:
        """The likeliest pipes are numbered as in the leak's table."""
        lines = self._lines(leak.search_area or (leak.pipe,))
        view = self._view(np.vstack([*lines, self._place(leak)]), say("Map of the search area"), _NARROWEST)
        self._draw(view, 3.6, named=True)
        for rank in likeliest(leak, _NUMBERED) if leak.search_area[1:] else ():
            gap = 11 if leak.search_area[rank] == leak.pipe else 6  # px, clear of the ring
            view.label(part_of(lines[rank], 0.5, 0.5)[0], str(rank + 1), gap, bold=True)
        return self._finished(view)

    def overview(self) -> Figure:
        view = self._view(self._bounds.reshape(-1, 2), say("Map of the network"))
        self._draw(view, 2.6, named=len(self._loggers) <= _LABELLED)
        return self._finished(view)

    def _view(self, points: np.ndarray, about: str, narrowest: float = 1.0) -> _View:
        return _View(Canvas(_HEIGHT + _LEGEND, self._display(about)), points, narrowest)

    def _draw(self, view: _View, weight: float, named: bool) -> None:
        result, network, canvas = self._result, self._network, view.canvas
        placed = result.verdict is Verdict.LEAK
        near = ((self._bounds[:, 1] >= view.low) & (self._bounds[:, 0] <= view.high)).all(axis=1)
        view.lines([self._paths[link] for link in np.flatnonzero(near)], say("Mains"), _MAINS, weight / 3)
        if result.verdict is Verdict.NO_LEAK:
            view.lines(self._lines(result.blind_pipes), say("A leak here could go unnoticed"), _BLIND, weight / 2)
        clear = (result.record.get("feedback") or {}).get("clear", ())
        view.lines(self._lines(pipe for pipe in clear if pipe not in result.search_area), say("Clear"), _CLEAR, weight)
        if placed:
            view.lines(self._lines(result.search_area), say("To search"), _SEARCH, weight, "search")
        else:
            view.lines(self._lines(result.search_area), say("Could be anywhere here"), _VAGUE, weight / 2)
        sources = network.xy[network.node_kind != NodeKind.JUNCTION] * self._to_metres
        view.points(sources, say("Tank or source"), lambda x, y: canvas.box(x - 4, y - 4, 8, 8, FAINT, "white"))
        loggers = network.xy[[network.node_index[node] for node in self._loggers]] * self._to_metres
        view.points(loggers, say("Logger"), lambda x, y: canvas.dot(x, y, 4.0, Role.MEASURED.value, "white"))
        places = [self._place(leak) for leak in result.leaks if placed]
        key = say("Most likely place") if result.search_area else say("Found here")
        view.points(places, key, lambda x, y: canvas.dot(x, y, 7.5, "none", INK, 2.2), 9)
        for number, place in enumerate(places if places[1:] else (), 1):
            view.label(place, self._display(say("Leak {number}", number=number)), 11, bold=True)
        for place, name in zip(loggers, self._loggers.values()) if named else ():
            view.label(place, shortened(name, 28), 6, Role.MEASURED.value)

    def _finished(self, view: _View) -> Figure:
        canvas, y = view.canvas, _HEIGHT - 11
        if self._to_scale:
            unit, factor = self._display.units.unit(Measure.LENGTH)
            length = round_up(60 / view.zoom * factor)
            bar, label = length / factor * view.zoom, f"{length:,.0f} {unit}" if length >= 1 else f"{length:g} {unit}"
            canvas.box(4, y - 8, bar + LETTER * len(label) + 18, 16, "white")
            canvas.lines([[(10, y - 4), (10, y + 2), (10 + bar, y + 2), (10 + bar, y - 4)]], INK, 1.4, role="scale")
            canvas.text(16 + bar, y, label)
        else:
            canvas.text(10, y, self._display(say("Drawing not to scale")))
        canvas.box(-1, _HEIGHT, WIDTH + 2, _LEGEND + 2, "white")
        canvas.box(0.5, 0.5, WIDTH - 1, _HEIGHT - 0.5, edge=RULE)
        canvas.legend(0, _HEIGHT + 13, [(self._display(label), swatch) for label, swatch in view.keys])
        return canvas.figure()

    def _lines(self, pipes: Iterable[str]) -> list[np.ndarray]:
        """In metres; of a pipe with a stretch to search, only that."""
        lines = []
        for pipe in pipes:
            link = self._network.link_index[pipe]
            ends = self._stretches.get(pipe)
            lines.append(self._part(link, *ends) if ends else self._paths[link])
        return lines

    def _place(self, leak: Leak) -> np.ndarray:
        link = self._network.link_index[leak.pipe]
        along = self._network.length[link] / 2 if leak.position_m is None else leak.position_m
        return self._part(link, along, along)[0]

    def _part(self, link: int, start: float, end: float) -> np.ndarray:
        length = max(float(self._network.length[link]), SHORTEST_PIPE)
        return part_of(self._paths[link], start / length, end / length)


class _View:
    """A canvas on which places are given in metres. Its legend has only what is in view."""

    def __init__(self, canvas: Canvas, points: np.ndarray, narrowest: float) -> None:
        size, span = np.array([WIDTH, _HEIGHT]), np.maximum(np.ptp(points, axis=0), 1e-6)
        self.canvas, self.zoom = canvas, float(min(*(size - 2 * _MARGIN) / span, WIDTH / narrowest))  # px a metre
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        self.low, self.high = centre - size / 2 / self.zoom, centre + size / 2 / self.zoom
        self.keys: list[tuple[str, Swatch]] = []
        self._taken = [(0.0, _HEIGHT - 22.0, 230.0, float(_HEIGHT))]  # by the scale bar

    def lines(self, lines: Sequence[np.ndarray], key: str, colour: str, width: float, role: str = "") -> None:
        if lines := [
            line for line in lines if ((line.max(axis=0) >= self.low) & (line.min(axis=0) <= self.high)).all()
        ]:
            self.canvas.lines([(line - self.low) * self.zoom for line in lines], colour, round(width, 1), role=role)
            self.keys.append((key, self.canvas.stroke(colour, round(width, 1))))

    def points(self, places: Iterable[np.ndarray], key: str, swatch: Swatch, radius: float = 4.0) -> None:
        shown = [(place - self.low) * self.zoom for place in places if self._holds(place)]
        for x, y in shown:
            swatch(x, y)
            self._taken.append((x - radius, y - radius, x + radius, y + radius))
        self.keys += [(key, swatch)] * bool(shown)

    def label(self, place: np.ndarray, text: str, gap: float, colour: str = INK, bold: bool = False) -> None:
        """Beside the place, where it covers no symbol or other label; else left out."""
        (x, y), width = (place - self.low) * self.zoom, LETTER * len(text) + 3
        beside = (x + gap, y), (x - gap - width, y), (x - width / 2, y - gap - 6), (x - width / 2, y + gap + 6)
        for left, middle in beside if self._holds(place) else ():
            box = left, middle - 6, left + width, middle + 6
            free = all(box[0] > x1 or box[2] < x0 or box[1] > y1 or box[3] < y0 for x0, y0, x1, y1 in self._taken)
            if free and min(box) > 0 and box[2] < WIDTH and box[3] < _HEIGHT:
                self._taken.append(box)
                if bold:
                    self.canvas.box(left, middle - 6, width, 12, "white")
                self.canvas.text(left + width / 2, middle, text, "middle", colour, bold)
                return

    def _holds(self, place: np.ndarray) -> bool:
        return bool(((place > self.low) & (place < self.high)).all())
