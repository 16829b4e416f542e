"""Ranking the districts by their night flow, from files to a Survey."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..concerns import Concern
from ..errors import InputError
from ..inference import priors
from ..inputs import Data, Model, as_network, as_readings
from ..messages import say
from ..options import checked_options
from ..outputs import write_run
from ..progress import Progress, silent, span
from ..record import run_record
from ..sensors.readings import Clock, Kind, Readings
from ..timing import Timing
from . import wording
from .findings import Survey, Zone, survey_files
from .judging import ZoneOptions, judge
from .layout import DistrictNames, Layout
from .loss import LEAKY_PATTERN
from .nights import balances
from .trend import Status


def zones(
    model: Model,
    data: Data,
    timing: Timing | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    names: DistrictNames | None = None,
    **options: Any,
) -> Survey:
    """Rank the metered zones by their night flow, and write zones.csv and the rest into `out` if it is given.

    It needs only flow meters, and the levels of any tanks. The present is the end of the readings, or of the window;
    a baseline sets what it is compared with. `names` is a table with the columns zone and name, or such a mapping.
    `options` are `price`, `currency`, `night_use` and `background`.
    """
    settings, timing, network = checked_options(ZoneOptions, "zones", options), timing or Timing(), as_network(model)
    readings = as_readings(network, data, span(progress, 0.0, 0.4))
    _require_meters(readings, timing)
    progress(0.4, say("Balancing the districts"))
    layout = Layout(network, readings)
    given = layout.rename(names)
    found, judged = balances(network, readings, timing), []
    for index, zone in enumerate(layout.zones):
        progress(0.6 + 0.4 * index / len(layout.zones), say("Comparing the nights"))
        judged.append(judge(layout, found, zone, timing, settings))
    if not judged:
        raise InputError(say("These meters bound no part of the model that has customers or pipes."))
    judged.sort(key=_rank)
    warnings = [*network.warnings, *readings.warnings, *(finding.message for finding in found.faults)]
    warnings += _assumptions(judged) if settings.night_use is None else []
    record = run_record(network, readings, settings, {"names": given}, baseline=timing.baseline, window=timing.window)
    record["model_start"] = timing.model_start.isoformat() if timing.model_start else None
    survey = Survey(tuple(judged), wording.summary(judged), tuple(warnings), {**record, "names": dict(given)})
    if out is not None:
        write_run(out, survey_files(survey), record)
    return survey


def _assumptions(judged: list[Zone]) -> list[str]:
    """Where the night use that the losses rest on is doubtful."""
    warnings: list[str] = []
    if leaky := [z.name for z in judged if (z.night_use or 0.0) > LEAKY_PATTERN]:
        text = say(
            "The model's demand at night is so high that it may include leakage, which would hide a loss. "
            "The upper end of the loss allows for that. If you know the customers' use at night, give it."
        )
        warnings.append(Concern.ASSUMED.warning(text, *leaky))
    if guessed := [z.name for z in judged if z.night_use == priors.NIGHT_CUSTOMERS[0]]:
        text = say(
            "The model does not say what customers use at night, so a typical share is assumed. "
            "If they use more, the loss is less than its interval says."
        )
        warnings.append(Concern.ASSUMED.warning(text, *guessed))
    return warnings


def _require_meters(readings: Readings, timing: Timing) -> None:
    meters = [each for kind in (Kind.FLOW, Kind.LEVEL) for each in readings.of_kind(kind) if each.sensor.weight > 0]
    if not meters:
        raise InputError(say("Districts need flow readings from the meters that feed them, and there are none."))
    if readings.clock is Clock.SNAPSHOT:
        raise InputError(say("Districts need readings over several nights, and these are of a single moment."))
    for period in filter(None, (timing.baseline, timing.window)):
        if not any(period.holds(series.times).any() for series in meters):
            raise InputError(say("The period {period} holds no readings of a meter.", period=str(period)))


def _rank(zone: Zone) -> tuple[float, ...]:
    """Rises first, the surest kind and then the largest; the others by their loss."""
    if zone.status.rising:
        return list(Status).index(zone.status), -(zone.rise_m3h or 0.0)
    place = list(Status).index(Status.STEADY if zone.status.ranked else zone.status)
    return place, -(zone.loss_m3h or 0.0), -(zone.loss_interval_m3h or (0.0, 0.0))[1], -(zone.night_flow_m3h or 0.0)
