"""Planning loggers, from a model and today's places to a LoggerPlan."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..concerns import Concern
from ..errors import InputError
from ..inference import priors
from ..inference.search_area import Prior, pipe_ids, prior_weights
from ..inputs import Model, as_network
from ..messages import joined, say
from ..network.model import Network
from ..options import Options, checked_options, option, seed_option
from ..progress import Progress, silent, span
from ..quantities import Measure, distance, flow, length
from ..record import run_record
from ..result import Result
from ..units import HOUR
from .confusion import Confusion
from .coverage import search_lengths, smallest_leaks
from .layout import junctions_named, live_search, meters_named, sensors_of
from .plan import Coverage, LoggerPlan, Place, write_plan
from .responses import ModelDay
from .selection import Problem, choose
from .trials import make_trials

# The leak that is planned for by default: one that loads a street as its peak use might, and hides in the inflow.
_LEAK_SPEED = 0.5  # m/s in the median pipe
_LEAK_SHARE = 0.1  # of the consumption, at most
_LARGEST_MAPPED = 10.0  # times the planned leak, or the consumption if more; beyond it a linear figure means nothing
_SURVEYED_OFFSET = 0.1  # m, sd; below the prior on a logger's offset, since a mobile one's height is to be surveyed
# Shares of today's typical error that new loggers leave.
_WORTHWHILE = 0.95  # above this the plan warns that they help little
_USELESS = 0.995  # above this a live search gets no place at all


@dataclass(frozen=True)
class PlaceOptions(Options):
    count: int | None = option(
        int,
        None,
        "Loggers to add",
        "How many places to propose. With none, it maps what today's loggers can see. To narrow a search, it "
        "proposes one.",
        minimum=0,
        maximum=100,
        empty="None",
    )
    leak_m3h: float | None = option(
        float,
        None,
        "Leak size to plan for",
        "By default it suits the network's pipes, or is that of the leak being sought.",
        minimum=0.001,
        measure=Measure.FLOW,
    )
    noise_m: float = option(
        float,
        priors.HOURLY["logger"],
        "Loggers' scatter",
        "How far an hour's mean pressure strays from the truth.",
        minimum=0.0,
        maximum=10.0,
        measure=Measure.PRESSURE,
        expert=True,
    )
    offset_m: float = option(
        float,
        _SURVEYED_OFFSET,
        "Mobile logger's error",
        "The error of its height and zero. It counts when narrowing a search, since a new logger has no "
        "readings from before the leak.",
        minimum=0.0,
        maximum=10.0,
        measure=Measure.PRESSURE,
        expert=True,
    )
    seed: int = seed_option()


def place(
    model: Model,
    loggers: Iterable[str] | None = None,
    candidates: Iterable[str] | Mapping[str, str] | None = None,
    meters: Iterable[str] | None = None,
    result: Result | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    prior: Prior | None = None,
    **options: Any,
) -> LoggerPlan:
    """Map what today's `loggers` (junction ids) can see and propose `count` more, writing files into `out` if given.

    `candidates` are the junctions that can take a logger, by default all; a mapping also gives each a name.
    `meters` are the links whose flow is logged, by default the pumps and the reservoirs' outlets.
    With a `result`, the places are for mobile loggers that narrow its search, and its sensors are the default ones.
    """
    settings = checked_options(PlaceOptions, "place", options)
    progress(0.0, say("Running the model"))
    network = as_network(model)
    if result is not None:
        used_loggers, used_meters = sensors_of(network, result)
        loggers, meters = used_loggers if loggers is None else loggers, used_meters if meters is None else meters
    today, metered = junctions_named(network, loggers or ()), meters_named(network, meters)
    allowed = np.setdiff1d(network.junctions if candidates is None else junctions_named(network, candidates), today)
    count = int(result is not None) if settings.count is None else settings.count
    if count > len(allowed):
        raise InputError(
            say(
                "{count} places were asked for, but only {total} candidates have no logger yet.",
                count=count,
                total=len(allowed),
            )
        )
    if not count and not len(today):
        raise InputError(say("Name today's loggers, or ask for some new ones."))

    weight, found = (prior_weights(network, prior), None) if result is None else live_search(network, result)
    day = ModelDay(network, metered)
    leak_m3h = settings.leak_m3h or found or _usual_leak(day)
    trials = make_trials(day, weight, leak_m3h / HOUR, settings.seed, span(progress, 0.05, 0.2))
    problem = Problem(
        day, trials, leak_m3h / HOUR, today, settings.noise_m, None if result is None else settings.offset_m
    )
    if count:
        chosen, confusion = choose(problem, allowed, count, span(progress, 0.2, 0.85))
    else:
        chosen, confusion = [], problem.confusion(allowed[:0], span(progress, 0.2, 0.85))

    errors = [round(float(problem.scan(confusion, chosen[:n], allowed[:0]).error[0]), 1) for n in range(count + 1)]
    if result is not None and errors[-1] > _USELESS * errors[0]:
        chosen, errors = [], errors[:1]
    names = candidates if isinstance(candidates, Mapping) else {}
    nodes = [network.node_ids[node] for node in chosen]
    mapped = result is None
    plan = LoggerPlan(
        summary="",
        loggers=tuple(network.node_ids[node] for node in today),
        meters=tuple(network.link_ids[link] for link in metered),
        leak_m3h=leak_m3h,
        typical_error_m=errors[0],
        places=tuple(Place(node, names.get(node, ""), error) for node, error in zip(nodes, errors[1:])),
        today=_coverage(day, confusion, today, span(progress, 0.85, 0.92)) if mapped else None,
        proposed=_coverage(day, confusion, [*today, *chosen], span(progress, 0.92, 1.0)) if mapped and count else None,
        warnings=(*network.warnings, *_caveats(result, meters is None, errors)),
        record=run_record(network, None, settings, {"prior": prior, "candidates": getattr(candidates, "source", None)}),
    )
    plan = dataclasses.replace(plan, summary=_summary(network, plan))
    if out is not None:
        write_plan(plan, out)
    return plan


def _usual_leak(day: ModelDay) -> float:
    """In m3/h, to two digits."""
    network = day.network
    flow = _LEAK_SPEED * np.pi / 4 * np.median(network.diameter[network.pipes]) ** 2
    return float(f"{min(flow, _LEAK_SHARE * day.consumption or flow) * HOUR:.2g}")


def _coverage(day: ModelDay, confusion: Confusion, nodes: Any, progress: Progress) -> Coverage:
    network, largest = day.network, max(day.consumption, _LARGEST_MAPPED * confusion.flow)
    layout, pipes = np.searchsorted(confusion.responses.nodes, nodes), pipe_ids(network)
    smallest = [float(f"{flow * HOUR:.3g}") if flow <= largest else None for flow in smallest_leaks(confusion, layout)]
    lengths = search_lengths(network, confusion, layout, progress).round(1).tolist()
    return Coverage(dict(zip(pipes, smallest)), dict(zip(pipes, lengths)))


def _caveats(result: Result | None, meters_assumed: bool, errors: list[float]) -> Iterable[str]:
    if meters_assumed:
        yield Concern.ASSUMED.warning(
            say("No flow meters were named, so every pump and reservoir outlet is taken to have one.")
        )
    if result is not None and len(result.leaks) > 1:
        yield Concern.ASSUMED.warning(
            say("The result has {count} leaks; the places are for the largest.", count=len(result.leaks))
        )
    if errors[1:] and errors[-1] > _WORTHWHILE * errors[0]:
        yield Concern.SETTINGS.warning(say("None of the candidates would help much."))


def _summary(network: Network, plan: LoggerPlan) -> str:
    if plan.today is None:
        before = length(plan.typical_error_m)
        if not plan.places:
            return say("No place would narrow this search. Its typical error is {before}.", before=before)
        where = ", ".join(each.name or each.node for each in plan.places)
        after = length(plan.places[-1].typical_error_m)
        return say(
            "Logging at {where} should take the typical error from {before} to {after}.",
            where=where,
            before=before,
            after=after,
        )
    layouts = {
        say("Today"): plan.today if plan.loggers else None,
        say("With {count} more", count=len(plan.places)): plan.proposed,
    }
    lines = []
    for name, coverage in layouts.items():
        if coverage:
            smallest = _median(network, [m3h or np.inf for m3h in coverage.smallest_leak_m3h.values()])
            search = distance(_median(network, list(coverage.search_length_m.values())))
            seen = say("leaks over {size} show", size=flow(smallest)) if np.isfinite(smallest) else say("no leak shows")
            line = say(
                "{name}: on a typical pipe, {seen}, and one of {size} leaves {search} to search.",
                name=name,
                seen=seen,
                size=flow(plan.leak_m3h),
                search=search,
            )
            lines.append(line)
    return joined(lines, "\n")


def _median(network: Network, values: list[float]) -> float:
    """Weighted by length."""
    order = np.argsort(values)
    cumulative = np.cumsum(network.length[network.pipes][order])
    return values[order[np.searchsorted(cumulative, cumulative[-1] / 2)]]
