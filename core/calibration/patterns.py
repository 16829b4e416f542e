"""Demand patterns and seasons from meters (Liu et al., section 1.1).

A category is the demands that share a pattern in the model. Customers' meters give the pattern of the categories that
they sample; the zone meters give that of the others.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..hydraulics.operation import Operation
from ..messages import say
from ..options import option
from ..progress import Progress
from ..quantities import Measure
from ..replay.replay import Replay
from ..replay.sampling import to_clock
from ..replay.unmetered import zone_demands
from ..result import Table
from ..units import DAY, HOUR
from .baseline import Baseline
from .cycles import Cycle, Record, fit_cycle
from .edit import Edit, edited, pattern_names
from .options import CalibrationOptions
from .outcome import Outcome

_MAINLY = 0.75  # of a node's demand in one category, for its meter to stand for that category
_FEWEST_METERS = 3  # for a category; Liu et al. had three for their commercial one
_LARGE = 4.0  # times the median meter
_WEEK = 7  # days, the period of a category
_LONGEST_PERIOD = 14  # days, of a large user; Liu et al. found up to 13
_LONGEST_PATTERN = 28 * DAY  # at which the product of two patterns is cut


@dataclass(frozen=True)
class PatternOptions(CalibrationOptions):
    month: int | None = option(
        int,
        None,
        "Month to model (1 to 12)",
        "Scale demands to this month. By default, to the mean of the readings.",
        minimum=1,
        maximum=12,
        empty="All",
    )
    large_user: float | None = option(
        float,
        None,
        "Large customers use over",
        "A customer who draws this much gets a pattern of their own. By default, four times the median meter.",
        minimum=0.0,
        measure=Measure.FLOW,
        expert=True,
    )


@dataclass(frozen=True, eq=False)
class _Fitted:
    name: str
    source: str
    cycle: Cycle
    multipliers: np.ndarray


def calibrate_patterns(baseline: Baseline, options: PatternOptions, progress: Progress) -> Outcome:
    network, names = baseline.network, [name or "(constant)" for name in pattern_names(baseline.network)[0]]
    with baseline.replay() as replay:
        operation, step = replay.operation, replay.operation.pattern_step
        if DAY % step or step > DAY / 2:
            cause = say(
                "has a pattern time step of {step:g} h, and patterns need one that divides a day evenly",
                step=step / HOUR,
            )
            raise InputError(cause, network.source)
        progress(0.0, say("Reading the meters"))
        large, small = _by_size(_meters(replay, baseline), options.large_user)
        sampled = _sampled_categories(operation, small)
        progress(0.3, say("Balancing the zones"))
        corrections = _zone_corrections(replay, baseline, set(range(len(names))) - set(sampled))
    progress(0.8, say("Fitting patterns"))
    origin = float(to_clock(np.array(np.datetime64(baseline.model_start)))) - operation.pattern_start
    edit, fitted = Edit(), []
    for category, (record, source) in {**sampled, **corrections}.items():
        if cycle := fit_cycle(record, origin, step, (_WEEK,)):
            old = operation.patterns[category]
            # Customers' meters give a category's shape alone. The zone meters correct its shape and its level.
            new = cycle.multipliers * old.mean() if category in sampled else _corrected(old, cycle, step)
            edit.patterns[category], edit.categories[category] = new, _season(names[category], cycle, options.month)
            fitted.append(_Fitted(names[category], source, cycle, new))
    for node, record in large.items():
        if cycle := fit_cycle(record, origin, step, range(1, _LONGEST_PERIOD + 1)):
            edit.users[node] = cycle.mean * _season(network.node_ids[node], cycle, options.month), cycle.multipliers
            fitted.append(_Fitted(network.node_ids[node], say("own meter"), cycle, cycle.multipliers))
    if not fitted:
        raise InputError(
            say(
                "Patterns need at least a whole day of readings from customers' meters, or from the flow "
                "meters and tank levels that together measure all the water entering a zone."
            )
        )
    edit.demand = _to_metered_means(operation, edit, small)
    finding = say(
        "Patterns fitted: {count} for categories of demand, and {total} for large users.",
        count=len(edit.patterns),
        total=len(edit.users),
    )
    return Outcome(edited(network, edit), tables=_tables(fitted, step), findings=(finding,))


def _by_size(meters: dict[int, Record], large_m3h: float | None) -> tuple[dict[int, Record], dict[int, Record]]:
    """The large users' meters, and the others that show any use. Too few to stand for a category are all large."""
    means = {node: mean for node, record in meters.items() if (mean := float(record.values.mean())) > 0}
    usual = _LARGE * np.median(list(means.values())) if len(means) >= _FEWEST_METERS else 0.0
    least = usual if large_m3h is None else large_m3h / HOUR
    return {n: meters[n] for n in means if means[n] >= least}, {n: meters[n] for n in means if means[n] < least}


def _season(name: str, cycle: Cycle, month: int | None) -> float:
    if month and np.isnan(cycle.months[month - 1]):
        raise InputError(
            say(
                "The readings for {name} hold less than a week of month {month}, so its factor is not known.",
                name=name,
                month=month,
            )
        )
    return float(cycle.months[month - 1]) if month else 1.0


def _corrected(pattern: np.ndarray, correction: Cycle, step: int) -> np.ndarray:
    """Their product, until both repeat or for four weeks."""
    length = min(math.lcm(len(pattern), len(correction.multipliers)), int(_LONGEST_PATTERN // step))
    return np.resize(pattern, length) * np.resize(correction.multipliers, length) * correction.mean


def _to_metered_means(operation: Operation, edit: Edit, meters: dict[int, Record]) -> np.ndarray:
    """Factors of demand, (nodes,), that give each metered node its meter's mean."""
    levels = [edit.patterns.get(category, pattern).mean() for category, pattern in enumerate(operation.patterns)]
    modelled = operation.base_demands @ np.array(levels)
    factors = np.ones(len(modelled))
    for node, record in meters.items():
        factors[node] = record.values.mean() / modelled[node] if modelled[node] > 0 else 1.0
    return factors


def _meters(replay: Replay, baseline: Baseline) -> dict[int, Record]:
    channels, meters = replay.channels, {}
    for node, series in zip(channels.customers.tolist(), channels.series[channels.customer_demands]):
        if series and (inside := baseline.period.holds(series.times)).any():
            meters[node] = Record(to_clock(series.times[inside]), series.values[inside])
    return meters


def _sampled_categories(operation: Operation, meters: dict[int, Record]) -> dict[int, tuple[Record, str]]:
    """Each category's summed readings over the sum of the means of the meters that were read then."""
    members: dict[int, list[Record]] = {}
    levels = np.array([pattern.mean() for pattern in operation.patterns])
    for node, record in meters.items():
        shares = np.maximum(operation.base_demands[node].toarray().ravel(), 0.0) * levels
        if shares.max() > _MAINLY * shares.sum():
            members.setdefault(int(shares.argmax()), []).append(record)
    sampled: dict[int, tuple[Record, str]] = {}
    for category, records in members.items():
        if len(records) >= _FEWEST_METERS:
            clock, moment = np.unique(np.concatenate([record.clock for record in records]), return_inverse=True)
            used = np.bincount(moment, np.concatenate([record.values for record in records]))
            usual = np.bincount(moment, np.concatenate([np.full(len(r.values), r.values.mean()) for r in records]))
            sampled[category] = Record(clock, used / usual), say("{count} customers' meters", count=len(records))
    return sampled


def _zone_corrections(replay: Replay, baseline: Baseline, wanted: set[int]) -> dict[int, tuple[Record, str]]:
    """For each category, the measured over the modelled demand of the zones where it lies."""
    channels, zones = replay.channels, replay.zones
    if not zones.metered.any():
        return {}
    steps = baseline.steps(replay, [baseline.period])
    measured, modelled = zone_demands(replay, steps)
    known = np.isfinite(measured) & (modelled > 0)
    ratios = np.divide(measured, modelled, out=np.zeros(measured.shape), where=known)
    bases = replay.operation.base_demands.maximum(0).tocsc()
    balanced: dict[int, tuple[Record, str]] = {}
    for category in sorted(wanted):
        base = bases[:, category].toarray().ravel()
        base[channels.customers] = 0.0
        shares = zones.total(base)
        seen = known @ shares > shares.sum() / 2
        if seen.any():
            ratio = (ratios @ shares)[seen] / (known @ shares)[seen]
            balanced[category] = Record(steps.clock[seen], ratio), say("zone meters")
    return balanced


def _tables(fitted: list[_Fitted], step: int) -> dict[str, Table]:
    months = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
    seasons = []
    for each in fitted:
        factors = [None if math.isnan(factor) else round(factor, 3) for factor in each.cycle.months.tolist()]
        seasons.append((each.name, each.source, round(len(each.multipliers) * step / DAY), *factors))
    slots = max(len(each.multipliers) for each in fitted)
    curves = np.column_stack([np.arange(slots) * step / HOUR, *(np.resize(each.multipliers, slots) for each in fitted)])
    columns = ("hour", *(each.name for each in fitted))
    return {
        "seasons": Table(
            say("Periods and monthly factors"), ("demand", "from", "period_days", *months), tuple(seasons)
        ),
        "patterns": Table(say("Patterns"), columns, tuple(map(tuple, curves.round(4).tolist())), plot=True),
    }
