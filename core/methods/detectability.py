"""What the readings could not have shown: the least detectable leak, blind pipes, and the answer "no leak"."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..concerns import Concern
from ..evidence.evidence import Evidence
from ..inference.changes import POSITIONS
from ..inference.search_area import pipe_ids
from ..messages import Pipe, joined, say
from ..quantities import distance, flow
from ..result import Result, Verdict
from ..units import HOUR

_BLIND = 0.25  # a pipe is blind where a leak of this share of the consumption would go unnoticed
UNDECIDED = -1.0  # log odds of a leak, from which "no leak" would be a guess
_CONCEIVABLE = -5.0  # log odds of a leak against what is blamed instead, from which the user is told
_DETECTABLE = 3.0  # standard deviations, the usual limit of detection
_MOSTLY_BLIND = 0.5  # of the pipe length, beyond which "no leak" says too little
_SURE = 1.7  # times a leak that is just detectable: one that raises a sure alarm


def detectable(evidence: Evidence, by_pressure: bool = False) -> np.ndarray:
    """The least detectable leak at the middle of each pipe, 3 / √(s'K⁻¹s), m3/s; if asked, `by_pressure` alone."""
    model, leak = evidence.fit.problem.model, evidence.fit.search.leak
    signatures = model.design.known[leak]
    if by_pressure:
        signatures = dataclasses.replace(signatures, loads=np.zeros_like(signatures.loads))
    information = model.information(signatures, evidence.onset).reshape(-1, len(POSITIONS))[:, len(POSITIONS) // 2]
    return _DETECTABLE / np.sqrt(np.maximum(information, 1e-12))


def blind_pipes(evidence: Evidence) -> tuple[str, ...]:
    """Those in which no logger would notice even a large leak."""
    return pipe_ids(evidence.network, np.flatnonzero(detectable(evidence, True) > _BLIND * evidence.consumption))


def no_leak(evidence: Evidence, method: str, old_suspected: bool = False) -> Result:
    """The answer where no leak stands out: what changed instead, or the size that this rules out."""
    network, least, blind = evidence.network, detectable(evidence), blind_pipes(evidence)
    lengths, unseen = network.length[network.pipes], least > _BLIND * evidence.consumption
    if (share := lengths[unseen].sum() / lengths.sum()) > _MOSTLY_BLIND:
        blindness = say(
            "These readings cannot tell: on {share:.0%} of the pipe length even a large leak would not show.",
            share=share,
        )
        remedy = (
            say("Readings from before the leak would help.")
            if evidence.onset.standing
            else say("A meter on every inlet, or more loggers, would help.")
        )
        return Result(method, Verdict.CANNOT_TELL, joined([blindness, remedy]), blind_pipes=blind)
    rivals = evidence.unreported_leaks[1:]
    suspect, odds = max(evidence.unreported_leaks, key=lambda each: each[1])
    if odds > UNDECIDED:
        summary = say(
            "These readings cannot tell yet: a leak of about {size} may be running.", size=flow(suspect.size * HOUR)
        )
        return Result(
            method,
            Verdict.CANNOT_TELL,
            joined([summary, say("Another night or two would settle it.")]),
            blind_pipes=blind,
        )
    if evidence.changes:
        place = suspect.hypothesis.elements[suspect.place]
        rival = Concern.AMBIGUOUS.warning(
            say(
                "A leak of {size} near {pipe} would look much the same; it is less likely.",
                size=flow(suspect.size * HOUR),
                pipe=Pipe(place),
            ),
            place,
        )
        warnings = (rival,) if rivals and max(each[1] for each in rivals) >= max(odds, _CONCEIVABLE) else ()
        change = evidence.changes[0].text
        summary = (
            say("No new leak: {change}.", change=change) if old_suspected else say("No leak: {change}.", change=change)
        )
        return Result(method, Verdict.NO_LEAK, summary, blind_pipes=blind, warnings=warnings)
    order = np.argsort(least)
    middle = order[np.searchsorted(np.cumsum(lengths[order]), lengths.sum() / 2)]
    size, metres = flow(least[middle] * HOUR * _SURE), lengths[unseen].sum()
    none = say("No evidence of a new leak.") if old_suspected else say("No evidence of a leak.")
    # A baseline takes an older leak for part of the network, however large it is.
    one = say("One of {size}", size=size) if evidence.onset.standing else say("A new one of {size}", size=size)
    ruled_out = (
        say("{one} would have shown in most pipes; {length} of pipe are blind.", one=one, length=distance(metres))
        if unseen.any()
        else say("{one} would have shown in most pipes.", one=one)
    )
    return Result(method, Verdict.NO_LEAK, joined([none, ruled_out]), blind_pipes=blind)
