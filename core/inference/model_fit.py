"""How well the model fits the pressures, before and after calibration, and why not where it is grossly off."""

from __future__ import annotations

import numpy as np

from ..concerns import Concern
from ..messages import say
from ..network.graph import components
from ..network.model import LinkKind
from ..quantities import pressure
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..result import ModelFit
from ..wording import listed
from .fit import Fit

_SAMPLE = 16  # steps; enough for a median
_GROSS = 8.0  # m; an uncalibrated model of the right network is closer than this
_WIDESPREAD = 0.4  # of the loggers; fewer may be the loggers' own faults
_AS_HEAD = 0.15  # of a logger's elevation, within which an error of that size means that a head was logged


def raw_errors(replay: Replay, steps: Steps) -> np.ndarray:
    """Measured less modelled pressure for the model as given, (some steps, loggers) m."""
    loggers = replay.channels.logger_heads
    read = np.isfinite(steps.values[:, loggers]).sum(axis=1)
    usable = np.flatnonzero(read >= max(read.max(initial=0) / 2, 1))
    sample = steps[usable[np.unique(np.linspace(0, len(usable) - 1, min(_SAMPLE, len(usable))).astype(int))]]
    errors = replay.residuals(sample)[:, loggers]
    if len(sample):
        errors[:, replay.pins.columns] = np.where(replay.pinned(sample), np.nan, errors[:, replay.pins.columns])
    return errors


def gross_misfit(replay: Replay, errors: np.ndarray) -> str | None:
    """The warning for a model that is too far off to place anything, with the likely cause."""
    medians = np.ma.median(np.ma.masked_invalid(errors), axis=0).filled(np.nan) if errors.size else np.zeros(0)
    off = np.abs(np.nan_to_num(medians)) > _GROSS
    if off.sum() < max(_WIDESPREAD * np.isfinite(medians).sum(), 2):
        return None
    network, nodes, error = replay.network, replay.channels.loggers[off], float(np.median(medians[off]))
    if np.all(np.abs(medians[off] / np.maximum(network.elevation[nodes], 1.0) - 1) < _AS_HEAD):
        cause = say("the readings are heads and not pressures")
    elif error < 0 and off.sum() < np.isfinite(medians).sum():
        cause = say(
            "a pressure-reducing valve is open or missing in the model, or a boundary valve that is shut is open in it"
        )
        cause += _valves_before(replay, nodes)
    elif error < 0:
        cause = say("a source's head or a valve's setting is too high in the model, or the pressures' unit is wrong")
    else:
        cause = say(
            "a valve is shut, a pump is off or a source's head is too low in the model, or the pressures' unit is wrong"
        )
    return Concern.MODEL_MISFIT.warning(
        say(
            "The model does not fit: it is about {pressure} too high at {count} of {total} loggers. Most "
            "likely {cause}. Only the flow meters are used until it is corrected.",
            pressure=pressure(abs(error)),
            count=off.sum(),
            total=np.isfinite(medians).sum(),
            cause=cause,
        )
        if error < 0
        else say(
            "The model does not fit: it is about {pressure} too low at {count} of {total} loggers. Most "
            "likely {cause}. Only the flow meters are used until it is corrected.",
            pressure=pressure(abs(error)),
            count=off.sum(),
            total=np.isfinite(medians).sum(),
            cause=cause,
        )
    )


def model_fit(errors: np.ndarray, fit: Fit, gross: bool) -> ModelFit:
    """Each figure is the median over the loggers of their median errors, so that no bad logger or hour sets it."""
    problem = fit.problem
    groups, loggers = problem.states.groups, problem.context.replay.channels.logger_heads
    after = np.where(groups.known, problem.left_at_steps(fit.changes, fit.scenario.values), np.nan)[:, loggers]
    (before, count), (after_m, _) = _typical(errors), _typical(after)
    return ModelFit(count, before, None if gross else after_m, gross)


def _typical(errors: np.ndarray) -> tuple[float | None, int]:
    read = np.isfinite(errors).any(axis=0)
    each = np.nanmedian(np.abs(errors[:, read]), axis=0) if read.any() else ()
    return (round(float(np.median(each)), 3) if read.any() else None), int(read.sum())


def _valves_before(replay: Replay, nodes: np.ndarray) -> str:
    """Names the metered valves, not regulating in the model, that feed the parts in which these nodes lie."""
    network, meters = replay.network, replay.channels.meters
    part = components(network, network.initially_open & ~np.isin(np.arange(len(network.link_ids)), meters))
    feeding = meters[(network.link_kind[meters] > LinkKind.PUMP) & np.isin(part[network.end[meters]], part[nodes])]
    return (
        say("; check {names}", names=listed("valve", (network.link_ids[link] for link in feeding)))
        if len(feeding)
        else ""
    )
