"""From a pipeline's model and records to a Result."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Union

import numpy as np

from ..concerns import Concern
from ..errors import InputError
from ..messages import say
from ..network.model import Network
from ..network.reader import read_network
from ..options import checked_options
from ..progress import Progress, silent, span
from ..record import run_record
from ..result import Result
from ..result_files import write_result
from ..sensors.quality import without_absurd
from ..sensors.reader import read_readings
from ..sensors.readings import Readings
from ..sensors.spec import DataSpec
from ..timing import Period
from . import report
from .balance import choose_baseline, detect
from .bank import Selection, choose_branch
from .calibration import Calibration, calibrate
from .line import choose_links
from .observer import Observers
from .options import PipelineOptions
from .position import SteadyFit, fit_steady
from .records import EPOCH, LEAST_SAMPLES, gather
from .residuals import Residuals, steady_residuals

Moment = Union[datetime, float, str]

_SLOWEST_WAVE = 150.0  # m/s, in soft plastic
_RINGING_TRIPS = 8  # round trips of a wave, for which a leak's opening disturbs the steady head losses
_MOST_BRANCHES = 100  # a filter's cost grows with the cube of their number


def locate_on_pipeline(
    model: Network | str | Path,
    data: DataSpec | Readings,
    *,
    pipes: Collection[str] | None = None,
    baseline: Period | Sequence[Moment] | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Detect and place one leak on a tree of pipes that is metered at its inlets and outlets.

    `pipes` are the ids of the tree within a larger model. Flow columns name nodes. `baseline` is the start and
    end of a leak-free period, as clock times or the files' plain seconds; it is proposed if not given. `options` are
    those of PipelineOptions. The result is also written to the folder `out`. After Navarro-Diaz et al. (2022).
    """
    settings = checked_options(PipelineOptions, "pipeline", options)
    network = model if isinstance(model, Network) else read_network(model)
    links = choose_links(network, pipes)
    if isinstance(data, DataSpec):
        data = read_readings(network, dataclasses.replace(data, flow_at_nodes=True), span(progress, 0, 0.1))
    warnings = [*network.warnings, *data.warnings, *without_absurd(network, data)[1]]
    result = _analyse(network, links, data, _period(baseline), settings, warnings, span(progress, 0.1, 1))
    record = run_record(network, data, settings)
    result = dataclasses.replace(result, warnings=tuple(warnings), record={**record, **result.record})
    progress(1.0, say("Writing the result"))
    if out is not None:
        write_result(result, out)
    return result


def _analyse(
    network: Network,
    links: np.ndarray,
    readings: Readings,
    period: Period | None,
    options: PipelineOptions,
    warnings: list[str],
    progress: Progress,
) -> Result:
    progress(0.0, say("Balancing the flows"))
    line, records = gather(network, links, readings, warnings)
    wave_speed = options.wave_speeds(network.diameter[line.links])
    round_trip = line.round_trip(np.full(len(links), _SLOWEST_WAVE) if wave_speed is None else wave_speed)
    if wave_speed is None and records.interval <= round_trip:
        raise InputError(
            say("Give the wave speed, or the pipe's material and wall thickness from which to estimate it.")
        )
    baseline = choose_baseline(records, period, warnings)
    calibration = calibrate(line, records, baseline, warnings)
    balance = detect(calibration.records, baseline, round_trip)
    findings = report.Findings(calibration, baseline, balance, wave_speed)
    if balance.leaking is None or balance.leaking.stop - balance.leaking.start < LEAST_SAMPLES:
        return report.without_leak(findings)
    residuals = steady_residuals(calibration.line, calibration.records, baseline, balance.leaking, round_trip)
    if (residuals.settled.stop - balance.leaking.start) * records.interval < _RINGING_TRIPS * round_trip:
        warnings.append(
            Concern.FEW_READINGS.warning(
                say("The record ends before the leak's pressure waves have died down; a longer one would be surer.")
            )
        )
    steady = fit_steady(calibration, residuals, span(progress, 0.05, 0.15))
    selection = None
    if wave_speed is None or records.interval > round_trip:
        warnings.append(
            Concern.AMBIGUOUS.warning(
                say(
                    "Samples are {interval:.4g} s apart, longer than a wave takes to cross the pipeline and "
                    "return (at most {round_trip:.3g} s), so the steady fit alone chose the branch.",
                    interval=records.interval,
                    round_trip=round_trip,
                )
                if wave_speed is None
                else say(
                    "Samples are {interval:.4g} s apart, longer than a wave takes to cross the pipeline and "
                    "return ({round_trip:.3g} s), so the steady fit alone chose the branch.",
                    interval=records.interval,
                    round_trip=round_trip,
                )
            )
        )
    elif len(links) > _MOST_BRANCHES:
        warnings.append(
            Concern.AMBIGUOUS.warning(
                say(
                    "Observers take up to {most_branches} pipes, so the steady fit alone chose the branch.",
                    most_branches=_MOST_BRANCHES,
                )
            )
        )
    else:
        selection = _observe(calibration, residuals, steady, wave_speed, options.observers, span(progress, 0.15, 1))
    return report.with_leak(findings, residuals, steady, selection, warnings)


def _observe(
    calibration: Calibration,
    residuals: Residuals,
    steady: SteadyFit,
    wave_speed: np.ndarray,
    population: int,
    progress: Progress,
) -> Selection:
    observers = Observers(calibration, residuals, wave_speed, span(progress, 0, 0.1))
    shares = {branch: fit.share for branch, fit in steady.branches.items()}
    return choose_branch(observers, shares, population, span(progress, 0.1, 1), steady.probability)


def _period(baseline: Period | Sequence[Moment] | None) -> Period | None:
    if baseline is None or isinstance(baseline, Period):
        return baseline
    try:
        start, end = map(_moment, baseline)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            say(
                "The baseline must be a start and an end, in seconds or as 2024-03-13T06:00, not {baseline}.",
                baseline=repr(baseline),
            )
        ) from None
    if end <= start:
        raise InputError(
            say(
                "The baseline must end after it starts, not run from {first} to {last}.",
                first=baseline[0],
                last=baseline[1],
            )
        )
    return Period(start, end)


def _moment(given: Moment) -> datetime:
    """Plain seconds count from 1970, as they do in Readings."""
    if isinstance(given, str):
        given = datetime.fromisoformat(given.strip()) if "-" in given.strip()[1:] else float(given)
    if not isinstance(given, datetime):
        return EPOCH + timedelta(seconds=float(given))
    if given.tzinfo is not None:
        raise ValueError("the loggers' clock has no offset")
    return given
