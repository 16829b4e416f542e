"""The sheets' tables: the leaks on the overview, and a hotspot's pipes with boxes to tick."""

from __future__ import annotations

import math

from ...core.crew.hotspots import FEW_PIPES
from ...core.crew.plan import Hotspot, Plan, Stop, Walk
from ...core.crew.wording import Wording, chance
from ..text import tr
from .paper import CENTRE, RIGHT, Box, Column, Paper, width_of

_SIZE = 8.5  # pt


def leak_table(paper: Paper, plan: Plan, words: Wording, top: float) -> float:
    """Draw a row for each leak, and return the table's lower edge."""
    columns = [
        Column(tr("Leak"), 12, CENTRE),
        Column(tr("Best guess: pipe"), 0),
        Column(tr("Size"), 22, RIGHT),
        Column(tr("Daily loss"), 24, RIGHT),
        Column(tr("To listen on"), 24, RIGHT),
        Column(tr("Pipes"), 13, RIGHT),
        Column(tr("Chance"), 16, RIGHT),
        Column(tr("Hotspots"), 34, CENTRE),
    ]
    rows = []
    for walk in plan.walks:
        leak, stops = walk.leak, walk.stops
        search = ["", "", "", tr("Found") if walk.found else tr("With another leak's")]
        if stops:
            ends = dict.fromkeys((walk.hotspots[0], walk.hotspots[-1]))
            names = "\N{EN DASH}".join(hotspot.name for hotspot in ends)
            pages = "\N{EN DASH}".join(str(plan.hotspots.index(hotspot) + 2) for hotspot in ends)
            covered = chance(stops[-1].covered if walk.is_probability else None)
            where = tr("{names}, p. {pages}").format(names=names, pages=pages)
            search = [words.rough_length(stops[-1].searched), str(len(stops)), covered, where]
        rows.append(
            [
                str(walk.number),
                words.pipe(leak.pipe),
                words.flow(leak.flow_m3h),
                words.daily_loss(leak.flow_m3h),
                *search,
            ]
        )
    tallest = 9.0 if plan.assets else 7.0  # mm; a name and a street take two lines
    box = paper.body._replace(y=top, height=min(tallest, 60 / len(rows)) * (len(rows) + 1))
    paper.table(columns, rows, box, 9.5)
    return box.bottom


class Checklist:
    def __init__(self, plan: Plan, words: Wording, walk: Walk, hotspot: Hotspot) -> None:
        self._plan, self._words, self._walk, self._hotspot = plan, words, walk, hotspot
        stops = hotspot.stops
        assets = [words.asset(stop.pipe) for stop in stops]
        self._ids, self._streets = any(each.id for each in assets), any(each.street for each in assets)
        self._stretched = any(stop.stretch for stop in stops)
        self._wide = len(stops) <= FEW_PIPES or self._stretched or self._ids or self._streets
        self._rows = len(stops) if self._wide else math.ceil(len(stops) / 2)
        self._row_height = min(7.5, max(6.0, 66 / (self._rows + 1)), 110 / (self._rows + 1))
        self.height = (self._rows + 1) * self._row_height + 17

    def draw(self, paper: Paper, box: Box) -> None:
        stops, columns = self._hotspot.stops, self._columns()
        width = box.width if self._wide else box.width / 2 - 1.5
        for first, left in zip(range(0, len(stops), self._rows), (box.x, box.right - width)):
            rows = [[self._cells(stop)[key] for key in columns] for stop in stops[first : first + self._rows]]
            paper.table(
                list(columns.values()), rows, Box(left, box.y, width, (len(rows) + 1) * self._row_height), _SIZE
            )
        paper.line(self._what_next(), Box(box.x, box.bottom - 15, box.width, 5), 8.5, bold=True)
        blanks = (tr("Crew"), 0.0, 0.3), (tr("Date"), 0.3, 0.2), (tr("Remarks"), 0.5, 0.5)
        for name, start, share in blanks:
            rule = "_" * int((share * box.width - 2 - width_of(f"{name} ", 8.5)) / width_of("_", 8.5))
            paper.line(f"{name} {rule}", Box(box.x + start * box.width, box.bottom - 6, share * box.width, 5), 8.5)

    def _columns(self) -> dict[str, Column]:
        wide, stops, named = self._wide, self._hotspot.stops, self._ids or self._streets

        def width(key: str, least: float, most: float) -> float:
            return min(max(least, *(width_of(self._cells(stop)[key], _SIZE) + 3.5 for stop in stops)), most)

        columns = {
            "stop": Column("#", 8, CENTRE),
            "asset": Column(tr("Asset"), width("asset", 18, 30 if self._stretched else 44)),
            "street": Column(tr("Street"), 0),
            "pipe": Column(
                tr("Model pipe") if self._ids else tr("Pipe"), width("pipe", 18, 26 if named else 42) if wide else 0
            ),
            "way": Column(tr("Listen from"), width("way", 26, 34 if named else 56)),
            "length": Column(tr("Length"), 16 if wide else 14, RIGHT),
            "diameter": Column("Ø", 16, RIGHT),
            "chance": Column(tr("Chance"), 14.5 if wide else 12, RIGHT),
            "clear": Column(tr("Clear"), 11 if wide else 9.5, CENTRE, 1.45),
            "leak": Column(tr("Leak"), 11 if wide else 9.5, CENTRE, 1.45),
            "note": Column(tr("Note"), 0),
        }
        wanted = {
            "asset": self._ids,
            "street": self._streets,
            "way": self._stretched or (wide and not named),  # a street says more than the model's nodes do
            "chance": self._walk.is_probability,
            "note": wide and not self._streets,
        }
        return {key: column for key, column in columns.items() if wanted.get(key, True)}

    def _cells(self, stop: Stop) -> dict[str, str]:
        words = self._words
        return {
            "stop": str(stop.number),
            "pipe": stop.pipe if stop.visit == 1 else tr("{pipe} (again)").format(pipe=stop.pipe),
            "asset": words.asset(stop.pipe).id,
            "street": words.asset(stop.pipe).street,
            "way": words.stretch(stop),
            "length": words.length(stop.length),
            "diameter": words.diameter(stop.diameter),
            "chance": chance(stop.probability),
            "clear": "\N{BALLOT BOX}",
            "leak": "\N{BALLOT BOX}",
            "note": "",
        }

    def _what_next(self) -> str:
        hotspots = self._walk.hotspots
        if self._hotspot is not hotspots[-1]:
            following = hotspots[hotspots.index(self._hotspot) + 1]
            text = tr("Nothing heard? Go on to hotspot {name}, {distance} away.")
            if following.stops[0].walk == 0:
                text = tr("Nothing heard? Carry straight on with hotspot {name}.")
            return text.format(name=following.name, distance=self._words.rough_length(following.stops[0].walk))
        if self._stretched:
            return tr("Nothing heard? Listen further along the pipe both ways, then report back.")
        if self._walk.reserve:
            names = dict.fromkeys([*self._words.asset(pipe).ids, pipe][0] for pipe in self._walk.reserve)
            return tr("Nothing heard? Try {pipes}, then report back.").format(pipes=", ".join(names))
        return tr("Nothing heard? Report back.")
