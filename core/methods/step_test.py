"""The answer to a step test: the leaking section, and each step against what was expected."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..evidence.evidence import Evidence
from ..inference.changes import POSITIONS, STANDING
from ..inference.search_area import CONFIDENCE, pipe_ids
from ..messages import say
from ..quantities import distance, flow
from ..replay.sampling import moment_of
from ..result import Leak, Result, Table, Verdict
from ..units import HOUR
from ..wording import all_of, listed
from .detectability import UNDECIDED

_AROUND = HOUR  # of readings before and after the test, which the plot shows too
_SURE = 4.0  # standard deviations, by which a leak must stand out to be reported
_ANOTHER_NIGHT = 6 * HOUR  # between two steps
_NEVER_CERTAIN = 0.99  # the most that is claimed, since a valve may have let by


def by_meter_alone(evidence: Evidence) -> bool:
    """Whether there is a step test, and no pressure to tell more."""
    context = evidence.fit.problem.context
    return (
        context.series.sections.is_step_test and not context.groups.known[:, context.replay.channels.logger_heads].any()
    )


def with_step_test(evidence: Evidence, result: Result) -> Result:
    """The same result in the terms of the step test, if the readings hold one."""
    if not evidence.fit.problem.context.series.sections.is_step_test:
        return result
    test = _StepTest(evidence)
    if by_meter_alone(evidence):  # "blind" speaks of pressure loggers
        result = dataclasses.replace(result, blind_pipes=())
        result = test.by_sections(result) if result.leaks else test.without_leak(result)
    elif result.leaks and result.verdict is Verdict.CANNOT_TELL:
        result = test.by_sections(result)
    tables = {"step_test": test.steps(result), "sections": test.sections(result)}
    return dataclasses.replace(result, tables={**tables, **result.tables})


class _StepTest:
    def __init__(self, evidence: Evidence) -> None:
        context, network = evidence.fit.problem.context, evidence.network
        self._evidence, self._series, self._sections = evidence, context.series, context.series.sections
        self._network, self._log, self._steps = network, context.replay.channels.log, evidence.fit.steps
        self._ends = self._sections.of_node[np.column_stack([network.start, network.end])]  # (links, 2)
        self._cut = (self._sections.supplied[:, self._sections.tested] == 0).any(axis=1)  # (sections,)
        self._tested = np.flatnonzero(np.isin(self._series.zones, self._sections.zone[self._cut]))  # of the series
        self._own = np.flatnonzero(np.isin(self._sections.zone, self._series.zones[self._tested]))
        ends = self._ends[network.pipes]
        self._inside = np.where(ends[:, 0] == ends[:, 1], ends[:, 0], -1)  # each pipe's section; none for a valve's

    def by_sections(self, result: Result) -> Result:
        """One meter cannot tell a section's pipes apart, so each area is made of whole sections, with their valves."""
        leaks = tuple(dataclasses.replace(leak, search_area=self._whole(leak)) for leak in result.leaks)
        area = tuple(dict.fromkeys(pipe for leak in leaks for pipe in leak.search_area))
        sections = [self._likeliest(leak) for leak in leaks]
        where = all_of(self._name(section) for section in dict.fromkeys(sections))
        length = distance(sum(self._network.length[self._network.link_index[pipe]] for pipe in area))
        sizes = all_of(flow(leak.flow_m3h) for leak in leaks)
        sure = self._chances(leaks[0])[sections[0]]
        summary = say(
            "The step test puts about {sizes} in {where} ({sure:.0%} likely); search these {length} of pipe.",
            sizes=sizes,
            where=where,
            sure=min(sure, _NEVER_CERTAIN),
            length=length,
        )
        if also := next((change for change in self._evidence.changes if change.kind != "demand"), None):
            summary += " " + say("Also, {text}.", text=also.text)
        return dataclasses.replace(result, verdict=Verdict.LEAK, summary=summary, leaks=leaks, search_area=area)

    def without_leak(self, result: Result) -> Result:
        fit = self._evidence.fit
        suspect, odds = fit.search.further_leak(fit.changes, STANDING)
        if odds > UNDECIDED:
            ends = self._ends[self._network.pipes[suspect.place // len(POSITIONS)]]
            section = int(ends[int(POSITIONS[suspect.place % len(POSITIONS)] > 0.5)])
            summary = say(
                "The step test cannot tell: {name} may lose about {size}, or only have thirsty customers. "
                "Repeat it with longer steps.",
                name=self._name(section),
                size=flow(suspect.size * HOUR),
            )
            return dataclasses.replace(result, verdict=Verdict.CANNOT_TELL, summary=summary)
        scan = fit.problem.model.scan(fit.search.leak, STANDING, fit.problem.model.given(fit.changes))
        least = _SURE * np.median(scan.sizes()[1].reshape(len(self._inside), -1)[np.isin(self._inside, self._own)])
        summary = say(
            "No section stands out: each step took away about what its customers and background leakage "
            "explain. A leak of {size} would have shown in most of them.",
            size=flow(least * HOUR),
        )
        return dataclasses.replace(result, verdict=Verdict.NO_LEAK, summary=summary)

    def steps(self, result: Result) -> Table:
        """The tested zones' consumption through the last night of testing, with two rows for each step."""
        steps, series, sections = self._steps, self._series, self._sections
        clock = steps.clock[sections.tested]
        clock = clock[np.flatnonzero(np.diff(clock, prepend=-np.inf) > _ANOTHER_NIGHT)[-1] :]
        measured = series.measured[:, series.zones[self._tested]].sum(axis=1)
        near = (steps.clock >= clock[0] - _AROUND) & (steps.clock <= clock[-1] + _AROUND) & np.isfinite(measured)
        curves = {"measured_m3h": measured, "expected_m3h": series.expected[self._tested].sum(axis=0)}
        if lost := [(leak, s) for leak in result.leaks if (s := self._likeliest(leak)) in self._own and not leak.start]:
            drops = [
                leak.flow_m3h / HOUR * (sections.supplied[s] - sections.kept(sections.zone[s])) for leak, s in lost
            ]
            curves["with_the_leak_m3h"] = curves["expected_m3h"] + sum(drops)
        moments, rows = self._log.moments, []
        begins, ends = np.append(-np.inf, moments)[steps.stage], np.append(moments, np.inf)[steps.stage]
        first = max(begins[steps.clock == clock[0]][0], clock[0] // HOUR * HOUR)
        for step in np.flatnonzero(near).tolist():
            hour = steps.clock[step] // HOUR * HOUR
            flows = [round(float(curve[step]) * HOUR, 2) for curve in curves.values()]
            edges = np.clip([begins[step], ends[step]], hour, hour + HOUR)
            rows += [(round(float(edge - first) / 60, 1), *flows) for edge in edges]
        return Table(
            say("Step test from {time}", time=f"{moment_of(first):%Y-%m-%d %H:%M}"),
            ("minutes", *curves),
            tuple(rows),
            plot=True,
        )

    def sections(self, result: Result) -> Table:
        """In the order in which they were cut off."""
        sections, lengths = self._sections, self._network.length[self._network.pipes]
        chances = [self._chances(leak) for leak in result.leaks]
        first = np.where(self._cut, ((sections.supplied == 0) & sections.tested).argmax(axis=1), len(self._steps))
        rows = []
        for section in self._own[np.argsort(first[self._own], kind="stable")].tolist():
            own = self._inside == section
            stage = self._steps.stage[first[section]] if self._cut[section] else 0
            rows.append(
                (
                    " ".join(self._valves(section)),
                    f"{moment_of(self._log.moments[stage - 1]):%Y-%m-%d %H:%M}" if stage else None,
                    int(own.sum()),
                    round(float(lengths[own].sum())),
                    round(float(sections.use[section]), 3),
                    round(float(1 - np.prod([1 - chance[section] for chance in chances])), 3),
                )
            )
        columns = ("valves", "cut_off", "pipes", "length_m", "share_of_demand", "leak_probability")
        return Table(say("Sections of the step test"), columns, tuple(rows))

    def _chances(self, leak: Leak) -> np.ndarray:
        """That the leak is in each section. A valve's pipe counts for the likelier of its sides."""
        links = [self._network.link_index[pipe] for pipe in leak.pipe_probability]
        ends, chance = self._ends[links], np.array(list(leak.pipe_probability.values()))
        plain = np.bincount(ends.ravel(), np.repeat(chance, 2), len(self._sections.zone))
        return np.bincount(ends[np.arange(len(ends)), plain[ends].argmax(axis=1)], chance, len(plain))

    def _likeliest(self, leak: Leak) -> int:
        return int(self._chances(leak).argmax())

    def _whole(self, leak: Leak) -> tuple[str, ...]:
        chances = self._chances(leak)
        order = np.argsort(-chances, kind="stable")
        chosen = order[: np.searchsorted(np.cumsum(chances[order]), CONFIDENCE * chances.sum()) + 1]
        pipes = pipe_ids(self._network, np.flatnonzero(np.isin(self._ends[self._network.pipes], chosen).any(axis=1)))
        return tuple(sorted(pipes, key=lambda pipe: (pipe != leak.pipe, -leak.pipe_probability.get(pipe, 0.0))))

    def _valves(self, section: int) -> list[str]:
        """Those that part the section from the rest."""
        ends = self._ends[self._log.links]
        return [self._network.link_ids[link] for link in self._log.links[(ends == section).sum(axis=1) == 1].tolist()]

    def _name(self, section: int) -> str:
        if not self._cut[section]:
            return say("the part that was never cut off")
        return say("the section bounded by {names}", names=listed("valve", self._valves(section)))
