"""Finding past bursts in calibration residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.messages import say
from ..core.progress import Progress
from ..core.quantities import pressure
from .declaration.feature import Feature, Given, Layers, Outcome, Output
from .declaration.inputs import Input, Out, Periods, Readings, Settings
from .declaration.shared import MAP_CRS, MODEL

if TYPE_CHECKING:
    from ..core.calibration.bursts import Bursts


def _inputs() -> list[Input]:
    from ..core.calibration.bursts import ResidualOptions

    return [MODEL, Readings(), Periods(window=False), Settings(options=ResidualOptions), MAP_CRS, Out()]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.calibration.bursts import detect_bursts

    bursts = detect_bursts(given.network, given.data, given.timing, given.out, progress, **given.options)
    lines = [
        "  "
        + say(
            "{kind} at logger {logger}, from {start} to {end}: {step:+.3f}",
            kind=kind,
            logger=logger,
            start=start or "?",
            end=end or "?",
            step=pressure(step),
        )
        for logger, kind, start, end, step, _ in bursts.tables["bursts"].rows
    ]
    return Outcome(bursts, bursts.summary, bursts.warnings, lines)


def _draw(given: Given, bursts: Bursts, progress: Progress) -> Layers:
    from ..gis.detection_layers import open_bursts, write_bursts

    write_bursts(given.network, bursts.tables["bursts"], given.crs, given.out)
    return Layers(lambda: open_bursts(given.out, given.crs))


FEATURE = Feature(
    "bursts",
    "Find past bursts and repairs",
    "List past bursts and repairs, from sudden jumps in pressure.",
    "Lists the jumps in each logger's pressure that customers' demand does not explain: down at a burst, "
    "and back at its repair. It does not see a leak that grows slowly.",
    _inputs,
    _run,
    [Output("LAYERS", "GeoPackage of the bursts", "bursts.gpkg")],
    _draw,
)
