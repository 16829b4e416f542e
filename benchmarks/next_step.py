"""Whether the proposed next step shrinks the search area faster than an even choice, in field conditions.

Three loggers leave a wide area. The proposed step is then carried out in EPANET, and so is an even one of its kind:
the same logger moved as far as can be from the others, or a step test that divides the leak's whole zone evenly.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.evidence.evidence import Evidence
from leaklocator.core.example.simulate import MONDAY
from leaklocator.core.inference.search_area import pipe_ids
from leaklocator.core.locate import locate
from leaklocator.core.methods.registry import run_method
from leaklocator.core.network.graph import Distances
from leaklocator.core.network.model import Network
from leaklocator.core.planning.logger_move import DAYS
from leaklocator.core.planning.next_step import with_next_step
from leaklocator.core.planning.trials import spread_evenly
from leaklocator.core.planning.valves import TABLE
from leaklocator.core.result import Result
from leaklocator.core.sensors.readings import Action, LogEntry

from ._field import BASELINE_DAYS, DISTRICTS, District, burst, cut, only, timing
from ._words import number, table

_LOGGERS = 3
_LEAKS = 8  # in each district
_STEP = timedelta(minutes=15)  # between readings, and between the steps of a test
_DECIDED = BASELINE_DAYS + 1  # days after which the step is proposed
_BEFORE, _AFTER = slice(timedelta(_DECIDED) // _STEP), slice(timedelta(_DECIDED) // _STEP, None)


@dataclass(frozen=True)
class _Case:
    district: District
    network: Network
    loggers: list[str]
    seed: int

    def readings(self, loggers: list[str], days: float, log: tuple[LogEntry, ...] = ()):
        return burst(self.district, self.network, loggers, days, self.seed, _STEP.total_seconds(), log)


def run() -> dict[str, list[dict]]:
    """By kind of step: the forecast area, and the area before it, after it and after the even choice, in metres."""
    rows: dict[str, list[dict]] = {"step-test": [], "logger": []}
    for district in DISTRICTS.values():
        network = district.network()
        loggers = [network.node_ids[node] for node in spread_evenly(network, network.junctions, _LOGGERS)]
        for seed in range(_LEAKS):
            case = _Case(district, network, loggers, 200 + seed)
            pipe, readings = case.readings(loggers, 1)
            evidence = build_evidence(network, readings, timing(1))
            result = run_method(evidence)
            if (step := result.next_step) and step.kind in rows:
                outcomes = [result, *{"logger": _moved, "step-test": _tested}[step.kind](case, evidence, result)]
                areas, held = (
                    [_area(network, each) for each in outcomes],
                    [pipe in each.search_area for each in outcomes],
                )
                rows[step.kind].append({"forecast": step.expected_m, "areas": areas, "held": held})
    return rows


def _area(network: Network, result: Result) -> float:
    """A leak that is lost leaves the whole network."""
    return network.length[[network.link_index[each] for each in result.search_area] or network.pipes].sum()


def _moved(case: _Case, evidence: Evidence, result: Result) -> list[Result]:
    network, step, outcomes = case.network, result.next_step, []
    gap = Distances(network).from_nodes([network.node_index[node] for node in case.loggers])[network.junctions]
    for site in (step.elements[0], network.node_ids[network.junctions[gap.argmax()]]):
        spans = {node: _BEFORE if node == step.logger else slice(None) for node in case.loggers} | {site: _AFTER}
        readings = case.readings(list(spans), 1 + DAYS)[1]
        outcomes.append(locate(network, only(readings, spans), timing=timing(1 + DAYS)))
    return outcomes


def _tested(case: _Case, evidence: Evidence, result: Result) -> list[Result]:
    """Each test begins at two the next morning. The even one is planned with every metre of the zone alike."""
    network, leak, zones = case.network, result.leaks[0], evidence.fit.problem.context.replay.zones.of_node
    zone = pipe_ids(
        network, np.flatnonzero(zones[network.start[network.pipes]] == zones[network.node_index[leak.node]])
    )
    anywhere = replace(result, leaks=(replace(leak, search_area=zone, pipe_probability={}),), tables={})
    # Planned as for a model that cannot be trusted with pressures, so that no logger is proposed instead.
    even = with_next_step(replace(evidence, model_fit=replace(evidence.model_fit, gross=True)), anywhere)
    outcomes, begins = [], MONDAY + timedelta(days=_DECIDED, hours=2)
    for plan in (result, even):
        valves = plan.tables[TABLE].rows if TABLE in plan.tables else ()
        log = [LogEntry(begins + (step - 1) * _STEP, link, Action.CLOSE) for step, link, *_ in valves]
        log += [LogEntry(log[-1].time + _STEP, entry.element, Action.OPEN) for entry in log]
        outcomes.append(locate(network, case.readings(case.loggers, 1.25, tuple(log))[1], timing=timing(1.25)))
    return outcomes


def _table(next_step: dict[str, list[dict]]) -> str:
    rows = []
    for kind, label in (("step-test", "A step test"), ("logger", "A moved logger")):
        if trials := next_step[kind]:
            (before, after, even), held = (np.transpose([each[key] for each in trials]) for key in ("areas", "held"))
            means = [np.mean(metres) / 1000 for metres in (before, [each["forecast"] for each in trials], after, even)]
            inside = " / ".join(map(str, held[1:].sum(axis=1)))
            rows.append([label, len(trials), *(number(mean, "km") for mean in means), cut(after, even), inside])
    header = (
        "Proposed step | Leaks | Mean area before | Forecast | After it | After the even choice | Cut (90% interval)"
    )
    return table(f"{header} | Inside the area, after each", rows)


TABLES = {"next-step": _table}
