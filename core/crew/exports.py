"""A Plan as a CSV checklist, and as GPX and KML for phones and satellite receivers. XML is only written here."""

from __future__ import annotations

import html
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring  # nosec B405

import numpy as np

from ..files import write_csv, write_text
from ..messages import say
from .drawings import xml_safe
from .plan import Plan, Stop, Walk
from .projection import Projection
from .reports import TO_DO
from .wording import Wording

STOP_FIELDS: dict[str, type] = {
    "stop": int,
    "pipe": str,
    "asset_id": str,
    "street": str,
    "status": str,
    "note": str,
    "hotspot": str,
    "leak": int,
    "from_node": str,
    "to_node": str,
    "from_m": float,
    "length_m": float,
    "diameter_mm": float,
    "priority": int,
    "probability": float,
    "walk_m": float,
    "searched_m": float,
    "cumulative_probability": float,
    "visit": int,
    "about": str,  # in the reader's units
}
PRIORITY_COLOURS = {1: "#7a0a2e", 2: "#d9481c", 3: "#f0a030"}  # lighter in order, so that they read in grey


def stop_values(stop: Stop, words: Wording) -> tuple[object, ...]:
    """A value for each of STOP_FIELDS."""
    chances = (None, None) if stop.probability is None else (round(stop.probability, 6), round(stop.covered, 6))
    return (
        *(
            stop.number,
            stop.pipe,
            *words.asset(stop.pipe),
            TO_DO,
            "",
            stop.hotspot,
            stop.leak,
            stop.from_node,
            stop.to_node,
        ),
        *(round(stop.stretch[0], 1) if stop.stretch else 0.0, round(stop.length, 1), round(stop.diameter * 1000, 1)),
        *(stop.priority, chances[0], round(stop.walk, 1), round(stop.searched, 1), chances[1], stop.visit),
        words.stamped(words.about_stop(stop)),
    )


def write_checklist(plan: Plan, projection: Projection | None, target: Path) -> None:
    """One row a pipe in walking order, with the coordinates of its middle."""
    words, rows = Wording(plan), []
    places = ("x", "y", *(("longitude", "latitude") if projection else ()))
    # Scripts may count columns, so those of a pack without names keep their places.
    left_out = {"about", *(() if plan.assets else ("asset_id", "street"))}
    columns = [*(name for name in STOP_FIELDS if name not in left_out), *places, "about"]
    for stop in plan.stops:
        degrees = projection.place(stop.middle) if projection else ()
        place = (round(float(value), 7) for value in (*stop.middle, *degrees))
        cells = dict(zip((*STOP_FIELDS, *places), (*stop_values(stop, words), *place)))
        rows.append([cells[name] for name in columns])
    write_csv(target, columns, rows, for_excel=not all(str(cell).isascii() for row in rows for cell in row))


def write_gpx(plan: Plan, projection: Projection, target: Path) -> None:
    """A waypoint for each leak and each stop, and a track for each leak's walk."""
    words = Wording(plan)
    root = Element("gpx", version="1.1", creator="Leak Locator", xmlns="http://www.topografix.com/GPX/1/1")
    _add(SubElement(root, "metadata"), desc=words.summary)

    def add_points(parent: Element, tag: str, points: np.ndarray, **texts: str) -> None:
        for longitude, latitude in projection.to_degrees(np.reshape(points, (-1, 2))):
            _add(SubElement(parent, tag, lat=f"{latitude:.7f}", lon=f"{longitude:.7f}"), **texts)

    for walk in plan.walks:
        add_points(
            root, "wpt", walk.place, name=_leak_name(walk, words), desc=words.about_leak(walk.leak), sym="Flag, Red"
        )
    for stop in plan.stops:
        add_points(root, "wpt", stop.middle, name=_stop_name(stop, words), desc=words.about_stop(stop), sym="Pin, Blue")
    for walk in plan.walks:
        if walk.stops:
            track = _add(SubElement(root, "trk"), name=words(say("Walk for leak {number}", number=walk.number)))
            add_points(SubElement(track, "trkseg"), "trkpt", _whole_line(walk))
    _write_xml(root, target)


def write_kml(plan: Plan, projection: Projection, target: Path) -> None:
    """A pin for each leak, and a folder of pipes for each hotspot."""
    words, root = Wording(plan), Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    # Viewers read a description as HTML.
    document = _add(
        SubElement(root, "Document"), name=words(say("Leak search")), description=html.escape(words.summary)
    )
    for priority, colour in PRIORITY_COLOURS.items():
        style = SubElement(SubElement(document, "Style", id=f"priority{priority}"), "LineStyle")
        _add(style, color=f"ff{colour[5:7]}{colour[3:5]}{colour[1:3]}", width=str(9 - 2 * priority))

    def add_place(folder: Element, name: str, about: str, points: np.ndarray, **more: str) -> None:
        place = _add(SubElement(folder, "Placemark"), name=name, description=html.escape(about), **more)
        degrees = projection.to_degrees(np.reshape(points, (-1, 2)))
        shape = (
            SubElement(place, "Point") if points.ndim == 1 else _add(SubElement(place, "LineString"), tessellate="1")
        )
        _add(shape, coordinates=" ".join(f"{longitude:.7f},{latitude:.7f}" for longitude, latitude in degrees))

    leaks = _add(SubElement(document, "Folder"), name=words(say("Leaks")))
    for walk in plan.walks:
        add_place(leaks, _leak_name(walk, words), words.about_leak(walk.leak), walk.place)
    for hotspot in plan.hotspots:
        folder = _add(SubElement(document, "Folder"), name=words(say("Hotspot {name}", name=hotspot.name)))
        first = say("Pipe {pipe}", pipe=words.pipe(hotspot.stops[0].pipe))
        add_place(folder, words(say("Start {name}", name=hotspot.name)), words(first), hotspot.start)
        for stop in hotspot.stops:
            add_place(
                folder, _stop_name(stop, words), words.about_stop(stop), stop.line, styleUrl=f"#priority{stop.priority}"
            )
    _write_xml(root, target)


def _whole_line(walk: Walk) -> np.ndarray:
    points = np.vstack([part for stop in walk.stops for part in (stop.approach, stop.line)])
    return points[np.append(True, np.diff(points, axis=0).any(axis=1))]


def _leak_name(walk: Walk, words: Wording) -> str:
    number = walk.number
    return words(say("Leak {number} (found)", number=number) if walk.found else say("Leak {number}", number=number))


def _stop_name(stop: Stop, words: Wording) -> str:
    return f"{stop.number}: {words.pipe(stop.pipe)}"


def _add(parent: Element, **texts: str) -> Element:
    for tag, text in texts.items():
        SubElement(parent, tag).text = xml_safe(text)
    return parent


def _write_xml(root: Element, target: Path) -> None:
    indent(root, " ")
    write_text(target, f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n')
