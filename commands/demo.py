"""Write an example town with simulated loggers, and locate its leak."""

from __future__ import annotations

import importlib.util
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.progress import span
from ..core.result import Result
from . import _flags
from ._console import show_progress, show_result

if TYPE_CHECKING:
    from ..core.example.town import Example


def add_arguments(parser: ArgumentParser) -> None:
    about = "the folder to write to (default: a new temporary folder)"
    parser.add_argument("--out", type=_flags.output_folder, metavar="DIR", help=about)


def run(arguments: Namespace) -> None:
    from ..core.example.town import write_example
    from ..core.locate import locate

    out = arguments.out or Path(tempfile.mkdtemp(prefix="leaklocator-demo-"))
    with show_progress() as progress:
        example = write_example(out / "example", span(progress, 0, 0.4))
        result = locate(example.model, example.data, timing=example.timing, out=out, progress=span(progress, 0.4, 1))
    show_result(result, out)
    print(f"The simulated leak is on pipe {example.leak_pipe}.")
    if importlib.util.find_spec("qgis"):
        _draw_map(example, result, out / "map.png")
        print(f"The map is {out / 'map.png'}")
        _pack_for_a_crew(example, result, out)
    else:
        print("No map is drawn, since this Python has no QGIS.")


def _draw_map(example: Example, result: Result, target: Path) -> None:
    from ..core.network.reader import read_network
    from ..core.sensors.reader import read_readings
    from ..gis.picture import render_result

    network = read_network(example.model)
    render_result(network, result, example.crs, target, read_readings(network, example.data))


def _pack_for_a_crew(example: Example, result: Result, out: Path) -> None:
    from ..gis.crew.pack import write_crew_pack

    pack = write_crew_pack(result, out, crs=example.crs, title="Example town")
    print(f"For a field crew: {', '.join(path.name for path in pack.files)}")
