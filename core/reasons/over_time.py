"""Measured against expected over time, with and without the leaks: night flow, a zone's use, a logger's pressure."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ..charts import Chart, Curve, Role
from ..messages import Message, say
from ..quantities import Measure, Quantity, flow, pressure
from ..result import Result, Table
from ..why import MEASURED, WITH_LEAK, WITHOUT_LEAK, Why
from .facts import period_of
from .loggers import INFLOW_NOTE, logger_changes, logger_names

_RUNNING = 0.5  # of its greatest effect, from which a leak counts as there
_ABSENT = 0.02  # likewise, up to which it counts as not there


class Trace(NamedTuple):
    kind: str  # "logger" or "zone"
    column: int  # in the arrays of `Why`


def zone_labels(why: Why) -> list[Message]:
    return [say("District {name}", name=name) if name else say("Metered district") for name in why.zones.tolist()]


def traces(result: Result) -> dict[Trace, str]:
    """All that can be plotted, with labels: the loggers that changed most for their error first, then the zones."""
    if (why := result.why) is None:
        return {}
    changes = [change for change in logger_changes(result) if np.isfinite(change.measured)]
    telling = {
        each.node: (each.predicted if result.leaks else -abs(each.measured)) / max(each.error, 1e-9) for each in changes
    }
    ranked = sorted(enumerate(logger_names(result).items()), key=lambda each: telling.get(each[1][0], np.inf))
    labels: dict[Trace, str] = {Trace("logger", column): name for column, (_, name) in ranked}
    labels.update({Trace("zone", column): label for column, label in enumerate(zone_labels(why))})
    return {trace: label for trace, label in labels.items() if np.isfinite(_values(why, trace).sum(axis=0)).any()}


def trace_of(result: Result, node: str) -> Trace | None:
    """That of the pressure logger at this node, if it has one."""
    nodes = list(logger_names(result))
    trace = Trace("logger", nodes.index(node)) if node in nodes else None
    return trace if trace in traces(result) else None


def trace_chart(result: Result, trace: Trace | None = None, *, difference: bool = False) -> Chart:
    """By default, of the first of `traces`. The `difference` from no leak shows what the daily cycle would hide."""
    why, labels = result.why, traces(result)
    if why is None or not labels:
        return Chart(say("Over time"), say("No reading could be compared with the model."))
    trace = trace or next(iter(labels))
    values, logger = _values(why, trace), trace.kind == "logger"
    chart = Chart(
        labels[trace],
        _misfit_sentence(result, values, pressure if logger else flow),
        say("Difference") if difference else say("Pressure") if logger else say("Water drawn"),
        Measure.PRESSURE if logger else Measure.FLOW,
        _curves(result, values - values[WITHOUT_LEAK] if difference else values),
        note=INFLOW_NOTE if logger and result.leaks else "",
    )
    if len(why.times) == 1:
        return replace(chart, names=(str(why.zones[trace.column]) if not logger else labels[trace],))
    return replace(chart, times=why.times, marks=_marks(result, why))


def night_flow_chart(result: Result, zone: int = 0) -> Chart:
    """`zone` counts `Why.zones`, of which the largest leak's is the first."""
    why, title = result.why, say("Night flow")
    if why is None or not len(why.zones):
        return Chart(title, say("No district has all its inflows metered, so there is no night flow to show."))
    values = why.night_flow[:, :, zone]
    if not np.isfinite(values[MEASURED]).any():
        return Chart(title, say("The readings hold no night, so there is no night flow to show."))
    sentence = say("{zone}: {finding}", zone=zone_labels(why)[zone], finding=_night_sentence(result, why, zone))
    return Chart(title, sentence, title, Measure.FLOW, _curves(result, values), why.nights, marks=_marks(result, why))


def night_flow_table(why: Why) -> Table:
    rows = tuple(
        (zone, str(night.astype("datetime64[D]")), *(None if np.isnan(each) else round(each, 4) for each in flows))
        for column, zone in enumerate(why.zones.tolist())
        for night, flows in zip(why.nights, why.night_flow[:, :, column].T.tolist())
        if np.isfinite(flows[MEASURED])
    )
    return Table("Night flow", ("zone", "night", "measured_m3h", "without_leak_m3h", "with_leak_m3h"), rows)


def _values(why: Why, trace: Trace) -> np.ndarray:
    return (why.pressures if trace.kind == "logger" else why.consumption)[:, :, trace.column].astype(float)


def _curves(result: Result, values: np.ndarray) -> tuple[Curve, ...]:
    measured = Curve(say("Measured"), Role.MEASURED, values[MEASURED])
    if not result.leaks:
        return measured, Curve(say("Expected"), Role.WITHOUT_LEAK, values[WITHOUT_LEAK])
    return (
        measured,
        Curve(say("Without leak"), Role.WITHOUT_LEAK, values[WITHOUT_LEAK]),
        Curve(say("With leak"), Role.WITH_LEAK, values[WITH_LEAK]),
    )


def _marks(result: Result, why: Why) -> tuple[tuple[np.datetime64, str], ...]:
    if not result.leaks:
        window = period_of(result, "window")
        return ((np.datetime64(window.start, "s"), say("Window")),) if window and period_of(result, "baseline") else ()
    starts = np.unique(why.starts[~np.isnat(why.starts)])
    return tuple((start, say("Leak starts")) for start in starts)


def _leaking(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which values were read with the leaks running, and which with none."""
    read = np.isfinite(values).all(axis=0)
    effect = np.where(read, np.abs(values[WITH_LEAK] - values[WITHOUT_LEAK]), 0.0)
    return effect > _RUNNING * effect.max(), read & (effect <= _ABSENT * effect.max())


def _misfit_sentence(result: Result, values: np.ndarray, amount: Callable[[float], Quantity]) -> Message:
    running, absent = _leaking(values)
    misfit = np.median(np.abs(values - values[MEASURED])[:, running if running.any() else absent], axis=1)
    without = amount(misfit[WITHOUT_LEAK])
    if running.any():
        return say(
            "While the leak runs, readings are typically {near} from what is expected with it, and {far} without it.",
            near=amount(misfit[WITH_LEAK]),
            far=without,
        )
    if result.leaks:
        return say("The leak changes nothing read here; readings are typically {off} from expected.", off=without)
    return say("Readings are typically {off} from what is expected with no leak.", off=without)


def _night_sentence(result: Result, why: Why, zone: int) -> Message:
    values = why.night_flow[:, :, zone]
    measured, (running, absent) = values[MEASURED], _leaking(values)

    def mean(nights: np.ndarray) -> Quantity:
        return flow(measured[nights].mean())

    if running.any():
        leak = flow((values[WITH_LEAK] - values[WITHOUT_LEAK])[running].mean())
        if not absent.any():
            return say("night flow is {now}, of which the leak would be {leak}.", now=mean(running), leak=leak)
        return say(
            "night flow was {before} without the leak and {now} with it; the leak accounts for {leak}.",
            before=mean(absent),
            now=mean(running),
            leak=leak,
        )
    read = np.isfinite(measured)
    if _leaking(_values(why, Trace("zone", zone)))[0].any():
        return say("night flow was {before}, and no night was read while the leak ran.", before=mean(read))
    periods = period_of(result, "baseline"), period_of(result, "window")
    before, now = (read & (period.holds(why.nights) if period else False) for period in periods)
    if before.any() and now.any():
        return say(
            "night flow was {before} in the baseline and {now} in the window.", before=mean(before), now=mean(now)
        )
    return say("night flow is about {now}.", now=mean(read))
