"""From a network and its readings to Evidence."""

from __future__ import annotations

import dataclasses
from typing import Any

from ..concerns import Concern
from ..inference.explanations import explanations
from ..inference.fit_readings import fit_readings
from ..messages import say
from ..network.model import Network
from ..progress import Progress, silent
from ..record import run_record
from ..sensors.readings import Clock, Readings
from ..timing import Timing
from .caveats import caveats
from .evidence import Evidence


def build_evidence(
    network: Network, readings: Readings, timing: Timing | None = None, progress: Progress = silent
) -> Evidence:
    """Replay the readings, and fit the model's discrepancy, the noise and whatever has changed."""
    fitted = fit_readings(network, readings, timing or Timing(), progress)
    timing, gross, notes = fitted.timing, fitted.gross_misfit, []
    if fitted.suggested:
        baseline = say("the baseline {baseline} and ", baseline=timing.baseline) if timing.baseline else ""
        notes.append(
            Concern.ASSUMED.warning(
                say(
                    "No periods were given; the data suggest {baseline}the window {window}.",
                    baseline=baseline,
                    window=timing.window,
                )
            )
        )
    changes, allowed = explanations(fitted.fit)
    record = _record(network, readings, timing)
    evidence = Evidence(network, timing, fitted.fit, changes, fitted.model_fit, (), record, fitted.clock)
    remarks = caveats(fitted.fit, evidence.has_baseline or bool(gross), fitted.overruled)
    warnings = (*filter(None, [gross]), *allowed, *notes, *remarks, *fitted.faults)
    return dataclasses.replace(evidence, warnings=warnings)


def _record(network: Network, readings: Readings, timing: Timing) -> dict[str, Any]:
    timed = readings.clock is not Clock.SNAPSHOT
    return {
        **run_record(
            network, readings, baseline=timing.baseline if timed else None, window=timing.window if timed else None
        ),
        "model_start": timing.model_start.isoformat() if timing.model_start else None,
        "at": timing.at.isoformat("minutes") if timing.at else None,
    }
