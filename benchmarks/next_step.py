"""Whether the proposed next step shrinks the search area faster than an even choice, in field conditions.

Three loggers leave a wide area. The proposed step is then carried out in EPANET, and so is an even one of its kind:
the same logger moved as far as can be from the others, or a step test that divides the leak's whole zone evenly.
"""

from __future__ import annotations

import time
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

from ._field import BASELINE_DAYS, DISTRICTS, District, burst, cut, only, timing, walk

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


def run() -> dict[str, object]:
    """Areas are kilometres, walks are percentages of all pipe, and times are CPU seconds."""
    rows: dict[str, list[list[float]]] = {"listen": [], "logger": [], "step-test": []}
    figures: dict[str, object] = {}
    for name, district in DISTRICTS.items():
        network, seconds = district.network(), [0.0]
        loggers = [network.node_ids[node] for node in spread_evenly(network, network.junctions, _LOGGERS)]
        for seed in range(_LEAKS):
            case = _Case(district, network, loggers, 200 + seed)
            pipe, readings = case.readings(loggers, 1)
            evidence = build_evidence(network, readings, timing(1))
            result, start = run_method(evidence), time.process_time()
            if step := with_next_step(evidence, result).next_step:
                seconds.append(time.process_time() - start)
                follow = {"logger": _moved, "step-test": _tested}.get(step.kind)
                outcomes = [result, *(follow(case, evidence, result) if follow else (result, result))]
                rows[step.kind].append(
                    [step.expected_m / 1000, *(x for o in outcomes for x in _score(network, o, pipe))]
                )
        figures[f"{name}: longest time to propose a step (s)"] = round(max(seconds), 2)
    figures["Steps proposed"] = {kind: len(each) for kind, each in rows.items()}
    tried = {"logger": rows["logger"], "step-test": rows["step-test"], "both": rows["logger"] + rows["step-test"]}
    for kind, table in ((kind, np.array(each)) for kind, each in tried.items() if each):
        areas, walks, held = (table[:, first::3].T for first in (1, 2, 3))
        figures[f"{kind}: mean area forecast (km)"] = round(float(table[:, 0].mean()), 1)
        figures[f"{kind}: mean area before, as proposed, by even choice (km)"] = areas.mean(axis=1).round(1).tolist()
        figures[f"{kind}: mean walk, likewise (%)"] = (100 * walks.mean(axis=1)).round(1).tolist()
        figures[f"{kind}: areas that hold the leak, likewise"] = held.sum(axis=1).astype(int).tolist()
        figures[f"{kind}: area cut against even choice (%), and its 90% interval"] = cut(areas[1], areas[2])
    return figures


def _score(network: Network, result: Result, pipe: str) -> tuple[float, float, float]:
    """The area, the walk, and whether the area holds the leak. A leak that is lost leaves the whole network."""
    links = [network.link_index[each] for each in result.search_area] or network.pipes
    return network.length[links].sum() / 1000, walk(network, result, pipe), pipe in result.search_area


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
