"""Locating with the districts' names, and within one of them.

The fit is always of the whole network, so that a leak next door is not dragged into the district. The district only
decides which of the leaks are reported.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..concerns import Concern
from ..errors import InputError
from ..evidence.evidence import Evidence
from ..inference.search_area import CONFIDENCE, Prior, is_hopeless
from ..messages import Pipe, joined, say
from ..methods.detectability import UNDECIDED
from ..methods.registry import run_method
from ..options import Options
from ..planning.valves import Valves
from ..progress import Progress, silent
from ..quantities import distance, flow
from ..record import with_tables
from ..result import Leak, Result, Verdict
from ..sensors.readings import Readings
from ..timing import Timing
from ..units import HOUR
from .layout import District, DistrictNames, Layout

if TYPE_CHECKING:
    from .findings import Zone

_MAY_BE_HERE = 0.1  # chance that a leak pinned elsewhere is in the district, from which "none here" would be a guess
_MOSTLY_BLIND = 0.5  # of its pipes; with more, the loggers cannot say that an unbalanced district has no leak


def run_in_districts(
    evidence: Evidence,
    readings: Readings,
    method: str = "bayes",
    options: Options | None = None,
    progress: Progress = silent,
    prior: Prior | None = None,
    valves: Valves | None = None,
    district: str | None = None,
    names: DistrictNames | None = None,
) -> Result:
    """`run_method` on the evidence of these readings, with the districts' `names`, in one `district` if it is given."""
    layout = Layout(evidence.network, readings, evidence.fit.problem.context.replay)
    given = layout.rename(names)
    if given:
        nodes = evidence.network.node_index
        evidence = replace(evidence, names={nodes[each.node]: each.name for each in layout.districts})
    if district is None:
        narrowed = partial(_with_names, layout, bool(given))
    else:
        chosen = layout.districts[layout.require(district)]
        outside = [each for each in evidence.leaks if each.hypothesis.elements[each.place] not in chosen.pipes]
        evidence = replace(evidence, elsewhere=tuple(outside))
        narrowed = partial(_within, evidence, readings, layout, chosen)
    result = run_method(evidence, method, options, progress, prior, valves, narrowed)
    record = {**with_tables(result.record, {"names": given}), "names": dict(given)} if given else result.record
    if district is not None:
        record = {**record, "district": {"name": chosen.name, "id": chosen.id}}
    return replace(result, record=record)


def _with_names(layout: Layout, renamed: bool, result: Result) -> Result:
    """Each leak with its district, which the summary names unless there is just one, called after its meter."""
    leaks = tuple(replace(leak, zone=leak.zone or _zone_of(layout, leak.pipe, balanced=True)) for leak in result.leaks)
    names = list(dict.fromkeys(leak.zone for leak in leaks if leak.zone))
    telling = renamed or len(layout.districts) > 1 or any(each.name != each.id for each in layout.districts)
    if not (names and telling) or result.verdict is Verdict.CANNOT_TELL:  # that sentence has the names already
        return replace(result, leaks=leaks)
    where = say("District: {names}.", names=", ".join(names))
    return replace(result, leaks=leaks, summary=joined([result.summary, where]))


def _within(evidence: Evidence, readings: Readings, layout: Layout, district: District, result: Result) -> Result:
    own = set(district.pipes)
    here = [_clipped(leak, own, district.name) for leak in result.leaks if leak.pipe in own]
    away = [leak for leak in result.leaks if leak.pipe not in own]
    area = tuple(pipe for pipe in result.search_area if pipe in own)
    area = tuple(dict.fromkeys(pipe for leak in here for pipe in leak.search_area or area))
    if here:
        verdict, text = _found(evidence, district, result, here, area)
    else:
        verdict, text = _not_found(evidence, readings, district, result, away)
    # The fit's other leaks are set aside before a paper's method runs, so its answer does not hold them.
    others = [(leak.pipe, leak.flow_m3h) for leak in away] if result.score_name == "probability" else []
    others = others or [(each.hypothesis.elements[each.place], each.size * HOUR) for each in evidence.elsewhere]
    mentions = [
        say("A leak of about {size} in {place} is allowed for.", size=flow(size), place=name)
        if (name := _zone_of(layout, pipe))
        else say("A leak of about {size} near {pipe} is allowed for.", size=flow(size), pipe=Pipe(pipe))
        for pipe, size in others
    ]
    doubts = [
        Concern.UNRELIABLE.warning(say("The leak is only {share:.0%} likely to be in this district.", share=share))
        for leak in here
        if leak.pipe_probability and (share := sum(leak.pipe_probability.values())) < CONFIDENCE
    ]
    network = evidence.network
    links = [network.link_index[pipe] for pipe in district.pipes]
    nodes = {network.node_ids[node] for node in np.union1d(network.start[links], network.end[links]).tolist()}
    return replace(
        result,
        verdict=verdict,
        summary=joined([text, *mentions]),
        leaks=tuple(here),
        search_area=area,
        pipe_scores={pipe: score for pipe, score in result.pipe_scores.items() if here and pipe in own},
        node_scores={node: score for node, score in result.node_scores.items() if here and node in nodes},
        blind_pipes=tuple(pipe for pipe in result.blind_pipes if pipe in own),
        warnings=(*doubts, *result.warnings),
    )


def _clipped(leak: Leak, own: set[str], name: str) -> Leak:
    """The probabilities stay those of the whole network, so that they show any doubt of the district."""
    return replace(
        leak,
        zone=name,
        search_area=tuple(pipe for pipe in leak.search_area if pipe in own),
        pipe_probability={pipe: chance for pipe, chance in leak.pipe_probability.items() if pipe in own},
    )


def _found(
    evidence: Evidence, district: District, whole: Result, leaks: list[Leak], area: tuple[str, ...]
) -> tuple[Verdict, str]:
    network = evidence.network
    length = float(sum(network.length[network.link_index[pipe]] for pipe in area))
    size = joined([flow(leak.flow_m3h) for leak in leaks], " + ")
    lost = say("About {size} is lost in {name}", size=size, name=district.name)
    if evidence.model_fit.gross and whole.verdict is Verdict.CANNOT_TELL:
        return whole.verdict, say("{lost}, but the model fits the pressures too poorly to place it.", lost=lost)
    if is_hopeless(length, district.length_m, len(area) if district.loggers else None):
        if district.loggers:
            why = say("{length} of pipe fit. More loggers, or a step test, would place it.", length=distance(length))
        else:
            why = say("it has no pressure logger. Put loggers in it for a few nights, or run a step test.")
        return Verdict.CANNOT_TELL, say("{lost}, but these readings cannot tell where: {why}", lost=lost, why=why)
    if len(leaks) == len(whole.leaks) and area == whole.search_area and whole.verdict is Verdict.LEAK:
        return whole.verdict, say("In {name}: {answer:small}", name=district.name, answer=whole.summary)
    text = say("{lost}; search these {length} of pipe.", lost=lost, length=distance(length))
    if not (evidence.leaks or leaks[0].pipe_probability):
        text = say("If there is a leak at all: {answer:small}", answer=text)
    elif not evidence.has_baseline:
        text = joined([text, say("With no baseline, an error in the model could look the same.")])
    return Verdict.LEAK, text


def _not_found(
    evidence: Evidence, readings: Readings, district: District, whole: Result, away: list[Leak]
) -> tuple[Verdict, str]:
    name, own, zone = district.name, set(district.pipes), _night_flow(evidence, readings, district)
    night = [zone.text, zone.loss_text] if zone else []
    chance = max((sum(p for pipe, p in leak.pipe_probability.items() if pipe in own) for leak in away), default=0.0)
    balanced = bool(zone and zone.status.ranked)
    unseen = len(own.intersection(whole.blind_pipes)) > _MOSTLY_BLIND * len(own)
    suspect, odds = evidence.fit.search.further_leak(evidence.fit.changes, evidence.onset)
    if chance > _MAY_BE_HERE:
        text = say("The leak is probably outside {name}, but {chance:.0%} likely within it.", name=name, chance=chance)
    elif evidence.leaks:
        text = say("There seems to be a leak in {name}, but this method does not place it there.", name=name)
    elif odds > UNDECIDED and suspect.hypothesis.elements[suspect.place] in own:
        size = flow(suspect.size * HOUR)
        text = say("It is too early to tell: about {size} may be leaking in {name}.", size=size, name=name)
    elif zone and zone.status.rising:
        text = say("These periods show no new leak in {name}, but its night flow has risen.", name=name)
        night.append(say("To seek that rise, choose a baseline before it and a leak period after it."))
    elif not whole.leaks and whole.verdict is Verdict.CANNOT_TELL:
        text = say("In {name}: {answer:small}", name=name, answer=whole.summary)
    elif not balanced and (unseen or not district.loggers):
        text = say("These readings cannot tell if {name} leaks: it needs working meters or more loggers.", name=name)
    else:
        changes = [say("Also, {change}.", change=change.text) for change in evidence.changes[:1]]
        return Verdict.NO_LEAK, joined([say("No new leak shows in {name}.", name=name), *filter(None, night), *changes])
    return Verdict.CANNOT_TELL, joined([text, *filter(None, night)])


def _night_flow(evidence: Evidence, readings: Readings, district: District) -> Zone | None:
    """As it was at the end of the window; None where the readings give no survey."""
    from .survey import zones

    timing = Timing(window=evidence.timing.window, model_start=evidence.timing.model_start)
    try:
        survey = zones(evidence.network, readings, timing)
    except InputError:
        return None
    return next(zone for zone in survey.zones if zone.district.id == district.id)


def _zone_of(layout: Layout, pipe: str, balanced: bool = False) -> str | None:
    found = (each for each in layout.districts if pipe in each.pipes and not (balanced and each.unmetered))
    return next((each.name for each in found), None)
