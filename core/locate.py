"""Locating leaks, from files to a Result."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .districts.layout import DistrictNames, Layout
from .districts.locating import run_in_districts
from .evidence.build import build_evidence
from .inference.search_area import Prior
from .inputs import Data, Model, as_network, as_readings
from .methods.registry import method_options
from .planning.valves import Valves
from .progress import Progress, silent, span
from .result import Result
from .result_files import write_result
from .timing import Timing


def locate(
    model: Model,
    data: Data,
    method: str = "bayes",
    timing: Timing | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    prior: Prior | None = None,
    valves: Valves | None = None,
    district: str | None = None,
    names: DistrictNames | None = None,
    **options: Any,
) -> Result:
    """Find the likely pipes, and write the result's files into the folder `out` if one is given.

    `options` are the method's own, such as `leaks` and `seed`. `prior` gives pipes a relative risk per metre, by id.
    `valves` are the links that a proposed step test may shut, by default every pipe; a mapping also names each.
    `district` reports only the leaks in that one, by its name or a pipe in it. `names` are as for `zones`.
    """
    settings = method_options(method, **options)
    network = as_network(model)
    readings = as_readings(network, data, span(progress, 0.0, 0.1))
    if district is not None or names:  # a slip in either is refused before the long work
        layout = Layout(network, readings)
        layout.rename(names)
        if district is not None:
            layout.require(district)
    evidence = build_evidence(network, readings, timing, span(progress, 0.1, 0.7))
    result = run_in_districts(
        evidence, readings, method, settings, span(progress, 0.7, 1.0), prior, valves, district, names
    )
    if out is not None:
        write_result(result, out)
    return result
