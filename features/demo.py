"""An example town with simulated loggers, and its leak located."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.progress import Progress, span
from ..gis.headless import has_qgis
from .declaration.feature import Feature, Given, Outcome
from .declaration.inputs import Out
from .declaration.shared import result_outcome

if TYPE_CHECKING:
    from ..core.example.town import Example
    from ..core.result import Result


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.example.town import write_example
    from ..core.locate import locate

    out = given.out or Path(tempfile.mkdtemp(prefix="leaklocator-demo-"))
    example = write_example(out / "example", span(progress, 0, 0.4))
    result = locate(example.model, example.data, timing=example.timing, out=out, progress=span(progress, 0.4, 1))
    maps = _draw_maps(example, result, out) if has_qgis() else "No map is drawn, since this Python has no QGIS."
    closing = f"Written to {out}\nThe simulated leak is on pipe {example.leak_pipe}.\n{maps}"
    return replace(result_outcome(result), closing=closing)


def _draw_maps(example: Example, result: Result, out: Path) -> str:
    """Write a picture and a crew pack, and say so."""
    from ..core.network.reader import read_network
    from ..core.sensors.reader import read_readings
    from ..gis.crew.pack import write_crew_pack
    from ..gis.picture import render_result

    network = read_network(example.model)
    picture = render_result(network, result, example.crs, out / "map.png", read_readings(network, example.data))
    pack = write_crew_pack(result, out, crs=example.crs, title="Example town")
    return f"The map is {picture}\nFor a field crew: {', '.join(path.name for path in pack.files)}"


FEATURE = Feature(
    "demo",
    "Example town",
    "Write an example town with simulated loggers, and locate its leak.",
    "Writes an example town with simulated loggers and locates its leak. With QGIS it adds a map and a crew pack.",
    lambda: [Out(help="Default: a new temporary folder.", required=False)],
    _run,
    algorithm=False,
)
