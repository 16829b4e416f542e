"""The methods of calibration. Forms, Processing parameters and flags all derive from this list."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ..options import option
from ..progress import Progress, span
from .baseline import Baseline, infer_unmetered
from .edit import Edit, edited
from .full import FullOptions, calibrate_fully
from .genetic import GlobalOptions, calibrate_globally
from .nodal import nodal_demands
from .options import CalibrationOptions
from .outcome import Outcome, metered_scale
from .patterns import PatternOptions, calibrate_patterns


@dataclass(frozen=True)
class NodalOptions(CalibrationOptions):
    flow_weight: float = option(
        float,
        1.0,
        "Weight of flows against pressures",
        "What an error of 1 m3/h counts for, squared, against one of 1 m. The paper's is 1; 0.001 favours "
        "the pressures.",
        minimum=0.0,
        expert=True,
    )


def calibrate_nodes(baseline: Baseline, options: NodalOptions, progress: Progress) -> Outcome:
    with baseline.replay() as replay:
        steps = baseline.steps(replay, [baseline.period])
        infer_unmetered(replay, steps, span(progress, 0.0, 0.3))
        factors = nodal_demands(replay, steps, span(progress, 0.3, 1.0), flow_weight=options.flow_weight)
        replay.adjust(np.ones(len(baseline.network.link_ids)), factors)
        return Outcome(edited(baseline.network, Edit(demand=factors * metered_scale(replay, steps))))


@dataclass(frozen=True)
class Method:
    label: str
    when: str  # one line on when to use it
    options: type[CalibrationOptions]
    run: Callable[[Baseline, Any, Progress], Outcome]
    needs_pressures: bool = True


METHODS = {
    "full": Method(
        "Pipes, demands and loggers",
        "Start here: adjusts every pipe, demand and logger's zero, and names closed valves and wrong elevations.",
        FullOptions,
        calibrate_fully,
    ),
    "patterns": Method(
        "Demand patterns (Liu)",
        "Makes weekly and monthly demand patterns. Needs customers' meters or the districts' inflows.",
        PatternOptions,
        calibrate_patterns,
        needs_pressures=False,
    ),
    "global": Method(
        "Network-wide factors (Liu)",
        "Scales all roughness, all diameters and each category of demand by one factor. Coarse, but keeps to limits.",
        GlobalOptions,
        calibrate_globally,
    ),
    "nodal": Method(
        "Demands only (Huang)",
        "Moves demand between nodes and leaves the pipes alone. Faults in the pipes then show as wrong demands.",
        NodalOptions,
        calibrate_nodes,
    ),
}
