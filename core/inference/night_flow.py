"""What a zone's night flow says of a leak that is older than the readings.

No such leak can exceed it. Beyond that it says something only once the customers' night use and the background leakage
are assumed, so that part is kept out of the fit and added for whoever states the assumption.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..options import option
from ..replay.replay import Replay
from ..replay.steps import Steps
from ..units import DAY, HOUR
from . import priors
from .linear_model import LinearModel
from .series import Series

NINETY = 1.645  # standard deviations to each side that hold 90% of a normal distribution
NIGHT_ENDS = 6  # hour at which the morning's use begins
_LEAST_NIGHT = 3  # hours that must have been read, or the quietest may well be among the others
WHOLE_DAY = 18  # hours of the day that must have been read for their mean to be the day's
_WHOLE_ZONE = 0.95  # of its customers, who must be supplied
_HAS_CYCLE = 0.9  # of its mean; use that is higher at night has no day cycle


def night_use_option() -> Any:
    """The field by which an options dataclass takes this assumption."""
    return option(
        float,
        None,
        "Customers' use at night",
        "What customers draw in the quietest hour, against their mean use. Leave empty for the model's.",
        minimum=0.0,
        maximum=0.9,
        percent=True,
        expert=True,
    )


def background_option() -> Any:
    return option(
        float,
        None,
        "Background leakage",
        "Leakage too small to find, against the customers' mean use. Leave empty for a typical figure.",
        minimum=0.0,
        maximum=2.0,
        percent=True,
        expert=True,
    )


@dataclass(frozen=True)
class NightFlow:
    """A zone's quietest hour of the night, less its metered customers. Flows are m3/s."""

    index: int  # of the zone's series
    hour: int
    flow: float
    use: float  # the customers' mean
    night_use: float  # as a share of that
    background: float  # likewise
    deviation: float  # of the excess

    @property
    def excess(self) -> float:
        return self.flow - (self.night_use + self.background) * self.use


def night_flows(
    replay: Replay, steps: Steps, series: Series, night_use: float | None = None, background: float | None = None
) -> list[NightFlow]:
    """For each metered zone that was read at night. The shares that are not given are typical ones."""
    means, found = mean_demands(replay), []
    for index, zone in enumerate(series.zones.tolist()):
        whole = ~series.sections.tested & (series.sections.kept(zone) > _WHOLE_ZONE)
        read = np.flatnonzero(np.isfinite(series.measured[:, zone]) & whole)
        usual, modelled = series.usual[index, read], series.modelled[read, zone]
        found.append(night_flow(index, steps.hour[read], usual, modelled, means[zone], night_use, background))
    return [night for night in found if night]


def mean_demands(replay: Replay) -> np.ndarray:
    """(zones,) m3/s that the model's unmetered customers draw on average."""
    operation = replay.operation
    demand = np.maximum(operation.base_demands @ np.array([pattern.mean() for pattern in operation.patterns]), 0.0)
    demand[replay.channels.customers] = 0.0
    return replay.zones.total(demand)


def night_flow(
    index: int,
    hour: np.ndarray,
    usual: np.ndarray,
    modelled: np.ndarray,
    mean: float,
    night_use: float | None = None,
    background: float | None = None,
) -> NightFlow | None:
    """Of one zone, from each step's `hour`, the `usual` flow at that hour and the model's demand, with its `mean`.

    A leak runs day and night alike, so the customers' mean use is (mean flow - night flow) / (1 - night_use). Then
    excess = night flow - (night_use + background) * use. Without a whole day, the use is the model's.
    """
    sds = [
        prior[1] * (1.0 if given is None else priors.STATED_SD_FACTOR)
        for prior, given in ((priors.NIGHT_CUSTOMERS, night_use), (priors.NIGHT_BACKGROUND, background))
    ]
    seeping = priors.NIGHT_BACKGROUND[0] if background is None else background
    hours, first = np.unique(hour, return_index=True)
    usual = usual[first]
    if not (hours < NIGHT_ENDS).any():
        return None
    quietest = int(usual[hours < NIGHT_ENDS].argmin())
    flow, share = float(usual[quietest]), night_use
    if share is None:
        at_night = modelled[hour == hours[quietest]].mean()
        has_cycle = 0 < at_night < _HAS_CYCLE * mean
        if not has_cycle and (len(hours) < WHOLE_DAY or flow > _HAS_CYCLE * usual.mean()):
            return None  # nothing says that these customers sleep
        share = at_night / mean if has_cycle else priors.NIGHT_CUSTOMERS[0]
    if len(hours) >= WHOLE_DAY:  # only customers make the day differ from the night
        use = (usual.mean() - flow) / (1 - share)
        errors = [sds[0] * (1 + seeping) / (1 - share), sds[1]]
    else:
        use, errors = mean, [*sds, priors.DISCREPANCY["demand"] * (share + seeping)]
    if not (use > 0 and flow > 0):
        return None
    deviation = np.hypot(use * np.linalg.norm(errors), priors.DISCREPANCY["gain"] * flow)
    return NightFlow(index, int(hours[quietest]), flow, float(use), float(share), seeping, float(deviation))


def nightly_minima(clock: np.ndarray, hours: np.ndarray, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each night's lowest hourly mean of `flows` (steps, ...), whose steps are at `clock` and so many `hours` long.

    Returns the nights, at 03:00 in s since 1970, and (nights, ...) with NaN where too few of its hours were read.
    """
    at_night, shape = clock % DAY < NIGHT_ENDS * HOUR, flows.shape[1:]
    days, night = np.unique(clock[at_night] // DAY, return_inverse=True)
    slot = (night, (clock[at_night] % DAY // HOUR).astype(int))
    weights = np.isfinite(flows[at_night]) * hours[at_night].reshape(-1, *[1] * len(shape))
    totals, read = np.zeros((2, len(days), NIGHT_ENDS, *shape))
    np.add.at(totals, slot, weights * np.nan_to_num(flows[at_night]))
    np.add.at(read, slot, weights)
    lowest = np.where(read > 0, totals / np.maximum(read, 1e-30), np.inf).min(axis=1)
    return days * DAY + NIGHT_ENDS * HOUR / 2, np.where((read > 0).sum(axis=1) >= _LEAST_NIGHT, lowest, np.nan)


def informed(model: LinearModel, steps: Steps, nights: Sequence[NightFlow]) -> LinearModel:
    """The same model, in which the level of these zones' night flow is no longer free."""
    design, data = copy.copy(model.design), model.data.copy()
    design.series = series = copy.copy(design.series)
    series.precisions, values = list(model.of_series), data[design.split :].reshape(series.values.shape)
    for night in nights:
        quiet = series.averaging @ ((steps.hour == night.hour) & ~series.sections.tested)
        quiet = quiet * np.isfinite(series.processes[night.index].values)
        if quiet.any():
            quiet /= quiet.sum()
            kept = series.averaging @ series.sections.kept(series.zones[night.index])
            values[night.index] += (night.excess - quiet @ values[night.index]) * kept
            series.precisions[night.index] = model.of_series[night.index] + np.outer(quiet, quiet) / night.deviation**2
    return LinearModel(design, model.precision, data)
