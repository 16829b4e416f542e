"""Sending a crew out."""

from __future__ import annotations

from ..core.messages import say
from ..core.progress import Progress
from .declaration.feature import Feature, Given, Outcome, Output
from .declaration.inputs import BaseLayers, Input, Out, Settings
from .declaration.shared import CRS, ITS_MODEL, THE_RESULT
from .match import NAMES

_FILES = [Output(kind.upper(), f"crew.{kind}", f"crew.{kind}") for kind in ("pdf", "gpkg", "gpx", "kml", "csv", "qgz")]


def _inputs() -> list[Input]:
    from ..core.crew.options import PackOptions

    under = BaseLayers("base_layers", "Base layers", "Drawn under the pipes, topmost first.")
    return [THE_RESULT, ITS_MODEL, CRS, under, NAMES, Settings(options=PackOptions), Out()]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.crew.wording import Wording
    from ..gis.crew.pack import write_crew_pack

    pack = write_crew_pack(
        given.result,
        given.out,
        model=given.model,
        crs=given.crs,
        base_layers=given.base_layers or (),
        units=given.units or "model",
        names=given.names,
        progress=progress,
        **given.options,
    )
    given.network = pack.plan.network
    words, lines, names = Wording(pack.plan), [], [path.name for path in pack.files]
    for hotspot in pack.plan.hotspots:
        first, length = hotspot.stops[0], words.rough_length(hotspot.length)
        told = {"name": hotspot.name, "leak": first.leak, "length": length, "pipe": words.pipe(first.pipe)}
        lines.append("  " + words(say("hotspot {name}, leak {leak}: {length} of pipe, starting on {pipe}", **told)))
    return Outcome(
        pack,
        words.summary,
        [*pack.plan.warnings, *pack.warnings],
        lines,
        f"Written to {given.out}: {', '.join(names)}",
        {output.name: None for output in _FILES if output.file not in names},
    )


FEATURE = Feature(
    "map",
    "Make a crew pack",
    "Turn a result into sheets, a walking order and phone files for a field crew.",
    "Turns a result into a walking order, PDF sheets with a checklist for each hotspot, their editable layout, "
    "a GeoPackage for QField, GPX, KML and CSV. PDF, PNG and GeoPackage need QGIS, but no display. "
    "GPX, KML and the QR codes need the model's CRS.",
    _inputs,
    _run,
    _FILES,
)
