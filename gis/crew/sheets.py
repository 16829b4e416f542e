"""The pages of the crew's layout: an overview, then a sheet for each hotspot."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

import numpy as np
from qgis.core import QgsLayoutItemMap, QgsPrintLayout, QgsProject, QgsVectorLayer

from ...core.concerns import grouped
from ...core.crew.drawings import qr_code, search_curves
from ...core.crew.options import MAP_LINKS, PackOptions
from ...core.crew.plan import Hotspot, Plan, Walk
from ...core.crew.wording import Wording, chance
from ...core.network.model import NodeKind
from ...core.result import Verdict
from ..text import tr
from .checklists import Checklist, leak_table
from .grid import Grid
from .maps import LEGEND_HEIGHT, add_bearings, add_legend, add_map
from .paper import CENTRE, GREY, POINT, RIGHT, SHADE, Box, Paper, font_of, wrapped
from .styles import legend_labels

_QR, _FOOTER, _CURVE = 33.0, 7.5, 52.0  # mm
_MOST_NOTE_LINES = 22
_ALERT = "#a61b1b"


class Sheets:
    """Builds the layout a page at a time, so that QGIS stays responsive."""

    def __init__(
        self, project: QgsProject, plan: Plan, grid: Grid, layers: Sequence[QgsVectorLayer], options: PackOptions
    ) -> None:
        self.plan, self.grid, self.layers, self.options = plan, grid, list(layers), options
        self.words, self.credits = Wording(plan), ""
        self.layout = QgsPrintLayout(project)
        self.layout.setName(options.title or tr("Leak search"))
        self.layout.undoStack().blockCommands(True)

    def add_page(self, index: int) -> QgsLayoutItemMap:
        """Add the page with this index, which must be the next, and return its map."""
        paper = Paper(self.layout, self.options.paper)
        self._footer(paper)
        if self.plan.stamp:  # in the margin, so that nothing moves
            paper.line(self.plan.stamp, paper.body._replace(y=paper.body.y - 5, height=5), 10, bold=True, colour=_ALERT)
        if index == 0:
            return self._overview(paper)
        hotspot = self.plan.hotspots[index - 1]
        return self._hotspot(paper, self.plan.walks[hotspot.stops[0].leak - 1], hotspot)

    def _overview(self, paper: Paper) -> QgsLayoutItemMap:
        plan, body = self.plan, paper.body
        paper.line(tr("Leak search"), Box(body.x, body.y, 80, 10), 22, bold=True)
        paper.line(self.options.title, Box(body.x + 70, body.y + 3, body.width - 70, 7), 13, align=RIGHT)
        top = body.y + 12
        if plan.result.verdict is not Verdict.LEAK or not plan.stops or "feedback" in plan.result.record:
            top = self._banner(paper, self.words(plan.result.summary), top)
        if plan.walks:
            top = leak_table(paper, plan, self.words, top) + 3
        walks = [walk for walk in plan.walks if walk.stops]
        half = body.width / 2 if walks else 0.0
        notes = self._notes(body.width - half)
        height = max(_CURVE if walks else 0.0, 6 + len(notes) * 8 * POINT * 1.22)
        lower = Box(body.x, body.bottom - _FOOTER - height - 1, body.width, height)
        if notes:
            paper.line(tr("Notes"), Box(lower.x + half, lower.y, 60, 5), 9.5, bold=True)
            paper.text("\n".join(notes), Box(lower.x + half, lower.y + 5.5, lower.width - half, height - 5.5), 8)
        if walks:
            known = all(walk.is_probability for walk in walks)
            title = tr("Chance of having passed the leak") if known else tr("Share of the ranking covered")
            paper.line(title, Box(lower.x, lower.y, half - 4, 5), 9.5, bold=True)
            label = tr("Pipe listened on, in walking order ({unit})").format(unit=self.words.length_unit)
            chart = Box(lower.x, lower.y + 5.5, half - 4, _CURVE - 5.5)
            paper.picture(search_curves(walks, self.words, chart[2:], label, font_of(8).family()), chart, title)
        return self._map(paper, top, lower.y - 1, self._surroundings(), None)

    def _surroundings(self) -> np.ndarray:
        """The whole network or, in a city, the part about the hotspots."""
        network = self.plan.network
        points = np.vstack([network.xy, *network.vertices])
        if not self.plan.walks:
            return points
        own = np.vstack([*(stop.line for stop in self.plan.stops), *(walk.place for walk in self.plan.walks)])
        reach = 20 * float(np.median(np.hypot(*(network.xy[network.start] - network.xy[network.end]).T)))
        near = np.clip(points, own.min(axis=0) - reach, own.max(axis=0) + reach)
        return near if np.ptp(near, axis=0).max() < 0.5 * np.ptp(points, axis=0).max() else points

    def _notes(self, width: float) -> list[str]:
        notes = [self.words(group.text()) for group in grouped([*self.grid.warnings, *self.plan.warnings])]
        if self.plan.stops:
            advice = tr(
                "Take the sheets in order and follow the numbers. Tick each pipe Clear or Leak, here or in QField, "
                "and hand the ticks back: they narrow the next search."
            )
            notes[:0] = [advice, tr("Places are estimates from a model. Pinpoint a leak before digging.")]
        lines = [
            ("   " if row else "• ") + line for note in notes for row, line in enumerate(wrapped(note, 8, width - 4))
        ]
        if len(lines) > _MOST_NOTE_LINES:
            return [*lines[: _MOST_NOTE_LINES - 1], tr("… The office has the other warnings.")]
        return lines

    def _hotspot(self, paper: Paper, walk: Walk, hotspot: Hotspot) -> QgsLayoutItemMap:
        body = paper.body
        head = body._replace(width=body.width - (_QR + 3 if self.grid.projection else 0))
        paper.line(tr("Hotspot {name}").format(name=hotspot.name), Box(head.x, head.y, 62, 10), 22, bold=True)
        which = tr("Leak {leak} of {leaks}, sheet {sheet} of {sheets}").format(
            leak=walk.number,
            leaks=len(self.plan.walks),
            sheet=walk.hotspots.index(hotspot) + 1,
            sheets=len(walk.hotspots),
        )
        paper.line(self.options.title, Box(head.x + 62, head.y, head.width - 62, 5), 10, bold=True, align=RIGHT)
        paper.line(which, Box(head.x + 62, head.y + 4.6, head.width - 62, 5), 9, align=RIGHT)
        self._facts(paper, Box(head.x, head.y + 11.5, head.width, 16), walk, hotspot)
        self._coordinates(paper, Box(head.x, head.y + 29.5, head.width, 4.3), walk, hotspot)
        top = body.y + 39.5
        if self.plan.result.verdict is Verdict.CANNOT_TELL:
            top = self._banner(paper, tr("The loggers cannot tell where this leak is. These are only guesses."), top)
        checklist = Checklist(self.plan, self.words, walk, hotspot)
        list_top = body.bottom - _FOOTER - checklist.height
        checklist.draw(paper, Box(body.x, list_top, body.width, checklist.height))
        return self._map(paper, top, list_top, np.vstack([hotspot.points, *self._context(walk, hotspot)]), hotspot)

    def _context(self, walk: Walk, hotspot: Hotspot) -> list[np.ndarray]:
        """The middles of the reserve pipes, and the ends that name a stretch, unless they would shrink the map much."""
        network, points = self.plan.network, hotspot.points
        reserve = walk.reserve if hotspot is walk.hotspots[-1] else ()
        near = [network.path(network.link_index[pipe]).mean(axis=0) for pipe in reserve]
        near += [network.xy[network.node_index[stop.from_node]] for stop in hotspot.stops]
        reach = np.ptp(points, axis=0).max() * (15 if hotspot.stops[0].stretch else 1)
        return [point for point in near if np.hypot(*(points - point).T).min() < reach]

    def _facts(self, paper: Paper, box: Box, walk: Walk, hotspot: Hotspot) -> None:
        words, leak, count = self.words, walk.leak, len(hotspot.stops)
        interval = words.flow(*leak.flow_interval_m3h) if leak.flow_interval_m3h else ""
        facts = [
            (tr("Leak size"), words.flow(leak.flow_m3h), interval and tr("likely {range}").format(range=interval)),
            (
                tr("Daily loss"),
                words.daily_loss(leak.flow_m3h),
                "" if np.isnan(leak.flow_m3h) else tr("until it is mended"),
            ),
            (
                tr("To listen on"),
                words.rough_length(hotspot.length),
                tr("1 pipe") if count == 1 else tr("{count} pipes").format(count=count),
            ),
        ]
        if hotspot.probability is not None:
            facts.append((tr("Chance"), chance(hotspot.probability), tr("that it is on this sheet")))
        width = (box.width + 1.5) / len(facts)
        for place, (name, value, more) in enumerate(facts):
            tile = Box(box.x + place * width, box.y, width - 1.5, box.height)
            paper.line(value, tile, 14, bold=True, fill=SHADE, inset=2.0)
            paper.line(name, tile._replace(y=tile.y + 1.1, height=4), 7.5, inset=2.0)
            paper.line(more, tile._replace(y=tile.y + 11.6, height=4), 7, inset=2.0)

    def _coordinates(self, paper: Paper, box: Box, walk: Walk, hotspot: Hotspot) -> None:
        projection, places = self.grid.projection, {tr("Start"): hotspot.start}
        if any(stop.pipe == walk.leak.pipe for stop in hotspot.stops):
            places[tr("Best guess")] = walk.place
        for row, (name, point) in enumerate(places.items()):
            parts = []
            if projection:
                parts.append("{1:.6f}, {0:.6f} (WGS84)".format(*projection.place(point)))
            if not (projection and projection.geographic):
                digits = int(np.clip(np.ceil(np.log10(self.grid.metres_per_unit * 3)), 0, 8))
                local = tr("local grid") if row else tr("local grid; with no CRS there is no QR code or GPS position")
                system = projection.name if projection else local
                parts.append(f"x {point[0]:.{digits}f}, y {point[1]:.{digits}f} ({system})")
            line = box._replace(y=box.y + row * box.height)
            paper.line(name, line._replace(width=20), 8.5, bold=True)
            paper.line(" · ".join(parts), line._replace(x=line.x + 21, width=line.width - 21), 8.5)
        if projection:
            longitude, latitude = projection.place(hotspot.start)
            code = Box(paper.body.right - _QR, paper.body.y - 0.5, _QR, _QR)
            link = MAP_LINKS[self.options.map_link].format(lon=longitude, lat=latitude)
            paper.picture(qr_code(link), code, tr("QR code"))
            paper.line(tr("Scan to go to the start"), code._replace(y=code.bottom, height=4), 7, align=CENTRE)

    def _banner(self, paper: Paper, text: str, top: float) -> float:
        lines = wrapped(text, 10.5, paper.body.width - 5, bold=True)
        box = paper.body._replace(y=top, height=3.5 + 4.5 * len(lines))
        paper.text("\n".join(lines), box, 10.5, bold=True, fill=SHADE, inset=2.0).setFrameEnabled(True)
        return box.bottom + 2.5

    def _map(
        self, paper: Paper, top: float, bottom: float, points: np.ndarray, hotspot: Hotspot | None
    ) -> QgsLayoutItemMap:
        box = paper.body._replace(y=top, height=bottom - top - LEGEND_HEIGHT - 1)
        item = add_map(paper, box, self.grid, points, self.layers, hotspot.name if hotspot else "")
        add_bearings(paper, box, self.grid, item, self.words)
        shown = [legend_labels()[key] for key in self._symbols_on(item, hotspot)]
        add_legend(paper, box._replace(x=box.x + 1, y=box.bottom + 1.0, height=LEGEND_HEIGHT - 1), self.layers, shown)
        return item

    def _symbols_on(self, item: QgsLayoutItemMap, hotspot: Hotspot | None) -> set[object]:
        """Keys of `legend_labels` for what this map shows."""
        plan, network, extent = self.plan, self.plan.network, item.extent()
        corners = (extent.xMinimum(), extent.yMinimum()), (extent.xMaximum(), extent.yMaximum())

        def in_view(*places: np.ndarray) -> bool:
            points = self.grid.on_map(np.vstack([np.empty((0, 2)), *places]))
            return bool(((points > corners[0]) & (points < corners[1])).all(axis=1).any())

        def lines(pipes: set[str]) -> list[np.ndarray]:
            return [network.path(network.link_index[pipe]) for pipe in pipes]

        stops = hotspot.stops if hotspot else plan.stops
        reserve = {pipe for walk in plan.walks for pipe in walk.reserve} if hotspot else set()
        present = {
            "mains": True,
            "leak": in_view(*(walk.place for walk in plan.walks)),
            "source": in_view(network.xy[network.node_kind != NodeKind.JUNCTION]),
            "before": in_view(*lines(set(plan.visits) - reserve - {stop.pipe for stop in plan.stops})),
            "reserve": in_view(*lines(reserve)),
            "hotspot": not hotspot and bool(stops),
            "start": bool(hotspot),
            "walk": bool(hotspot) and any(stop.walk > 0 for stop in stops),
            "elsewhere": bool(hotspot) and in_view(*(stop.line for stop in plan.stops if stop not in stops)),
        }
        return {key for key, is_shown in present.items() if is_shown} | {stop.priority for stop in stops}

    def _footer(self, paper: Paper) -> None:
        body, window = paper.body, self.plan.result.record.get("window")
        parts = [tr("Issued {date}").format(date=date.today().isoformat())]
        if window:
            start, end = (str(moment)[:16].replace("T", " ") for moment in window)
            parts.append(tr("readings {start} to {end}").format(start=start, end=end))
        if self.plan.network.source:
            parts.append(self.plan.network.source.name)
        parts.append(f"Leak Locator ({self.plan.result.method})")
        line = Box(body.x, body.bottom - 3.2, body.width - 26, 3.6)
        paper.line(" · ".join(parts), line, 7, colour=GREY)
        if self.credits:
            paper.line(self.credits, line._replace(y=line.y - 3.1), 6.5, colour=GREY)
        page = tr("Page {page} of {pages}").format(page=paper.index + 1, pages=len(self.plan.hotspots) + 1)
        paper.line(page, line._replace(x=line.right, width=26), 8, bold=True, align=RIGHT)
