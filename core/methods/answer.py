"""What every method's answer is made of: priors, rankings, search areas, blind pipes and the closing sentence."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError
from ..evidence.evidence import Evidence
from ..inference.changes import POSITIONS
from ..network.model import Network
from ..result import Leak, Result, Verdict
from ..units import HOUR

CONFIDENCE = 0.9
_BLIND = 0.25  # a pipe is blind where a leak of this share of the consumption would go unnoticed
UNDECIDED = -1.0  # log odds of a leak, from which "no leak" would be a guess
_CONCEIVABLE = -5.0  # log odds of a leak against what is blamed instead, from which the user is told
_SURE = 1.7  # times a leak that is just detectable: one that raises a sure alarm
_HOPELESS = 0.4  # of the pipe length; a search area so large points nowhere

Prior = Mapping[str, float]


def prior_weights(network: Network, prior: Prior | None) -> np.ndarray:
    """Each pipe's length times its relative weight; a pipe that `prior` omits gets the median weight."""
    lengths = np.maximum(network.length[network.pipes], 1e-3)
    if not prior:
        return lengths
    pipes = pipe_ids(network)
    if unknown := sorted(set(prior) - set(pipes)):
        raise InputError(f"The prior names '{unknown[0]}', which is not a pipe of the model.")
    given = np.array(list(prior.values()), dtype=float)
    if not (np.isfinite(given).all() and given.min() >= 0 and given.max() > 0):
        raise InputError("The prior's weights must be numbers of zero or more, and not all zero.")
    usual = float(np.median(given[given > 0]))
    # No record of age or bursts can prove a pipe sound.
    return lengths * np.maximum([prior.get(pipe, usual) for pipe in pipes], 0.01 * usual)


def pipe_ids(network: Network, which: Sequence[int] | np.ndarray | None = None) -> tuple[str, ...]:
    """Ids of the pipes at these places in `network.pipes`, or of all."""
    links = network.pipes if which is None else network.pipes[np.asarray(which, dtype=int)]
    return tuple(network.link_ids[link] for link in links.tolist())


def ranked(ids: Sequence[str], scores: np.ndarray) -> dict[str, float]:
    """Best first, leaving out what has no score."""
    order = np.argsort(-scores, kind="stable")[: np.count_nonzero(~np.isnan(scores))]
    return {ids[index]: float(f"{score:.9g}") for index, score in zip(order.tolist(), scores[order].tolist())}


def ranked_junctions(network: Network, scores: np.ndarray) -> dict[str, float]:
    return ranked([network.node_ids[node] for node in network.junctions.tolist()], scores[network.junctions])


def least_area(probability: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The pipes, most promising first, that hold a leak with 90% probability in the least length."""
    order = np.argsort(-probability / np.maximum(lengths, 1e-3), kind="stable")
    return order[: np.searchsorted(np.cumsum(probability[order]), CONFIDENCE * probability.sum()) + 1]


def detectable(evidence: Evidence, by_pressure: bool = False) -> np.ndarray:
    """For each pipe, the leak (m3/s) that stands out by three standard deviations; if asked, `by_pressure` alone."""
    model, leak = evidence.fit.problem.model, evidence.fit.search.leak
    signatures = model.design.known[leak]
    if by_pressure:
        signatures = dataclasses.replace(signatures, loads=np.zeros_like(signatures.loads))
    information = model.information(signatures, evidence.onset).reshape(-1, len(POSITIONS))[:, len(POSITIONS) // 2]
    return 3 / np.sqrt(np.maximum(information, 1e-12))


def blind_pipes(evidence: Evidence) -> tuple[str, ...]:
    """Those in which no logger would notice even a large leak."""
    return pipe_ids(evidence.network, np.flatnonzero(detectable(evidence, True) > _BLIND * evidence.consumption))


def no_leak(evidence: Evidence, method: str) -> Result:
    """The answer where no leak stands out: what changed instead, or the size that this rules out."""
    network, least, blind = evidence.network, detectable(evidence), blind_pipes(evidence)
    lengths, unseen = network.length[network.pipes], least > _BLIND * evidence.consumption
    if (share := lengths[unseen].sum() / lengths.sum()) > 0.5:
        remedy = (
            "Readings from before the leak" if evidence.onset.standing else "A meter on every inlet, or more loggers,"
        )
        summary = f"These readings cannot tell: on {share:.0%} of the pipe length even a large leak would not show."
        return Result(method, Verdict.CANNOT_TELL, f"{summary} {remedy} would help.", blind_pipes=blind)
    search, held = evidence.fit.search, evidence.fit.changes
    rivals = [search.leak_instead(held, change) for change in held if not change.onset.standing]
    suspect, odds = max([search.further_leak(held, evidence.onset), *rivals], key=lambda each: each[1])
    if odds > UNDECIDED:
        summary = f"These readings cannot tell yet: a leak of about {flow_text(suspect.size * HOUR)} may be running."
        return Result(
            method, Verdict.CANNOT_TELL, f"{summary} Another night or two would settle it.", blind_pipes=blind
        )
    if evidence.changes:
        place = suspect.cause.elements[suspect.place]
        doubt = f"A leak of {flow_text(suspect.size * HOUR)} near {place} would look much the same; it is less likely."
        warnings = (doubt,) if rivals and max(each[1] for each in rivals) >= max(odds, _CONCEIVABLE) else ()
        summary = f"No leak: {evidence.changes[0].text}."
        return Result(method, Verdict.NO_LEAK, summary, blind_pipes=blind, warnings=warnings)
    order = np.argsort(least)
    middle = order[np.searchsorted(np.cumsum(lengths[order]), lengths.sum() / 2)]
    summary = f"No evidence of a leak. One of {flow_text(least[middle] * HOUR * _SURE)} would have shown in most pipes"
    summary += f"; {length_text(lengths[unseen].sum())} of pipe are blind." if unseen.any() else "."
    return Result(method, Verdict.NO_LEAK, summary, blind_pipes=blind)


def conclusion(network: Network, leaks: Sequence[Leak], area: Sequence[str], where: str) -> tuple[Verdict, str]:
    """`where` leads up to the length of the area, as in "90% likely within"."""
    length = sum(network.length[network.link_index[pipe]] for pipe in area)
    sizes = [flow_text(leak.flow_m3h) for leak in leaks]
    size = (
        f"About {sizes[0]}"
        if len(sizes) == 1
        else f"{len(sizes)} leaks of about {', '.join(sizes[:-1])} and {sizes[-1]}"
    )
    if length > _HOPELESS * network.length.sum() and len(area) > 3:
        zones = " and ".join(dict.fromkeys(leak.zone for leak in leaks if leak.zone))
        return Verdict.CANNOT_TELL, (
            f"{size}{f' in the zone fed by {zones}' if zones else ''}, but these readings cannot tell where: "
            f"{length_text(length)} of pipe fit. More loggers there, or a step test, would place it."
        )
    return Verdict.LEAK, f"{size}; {where} these {length_text(length)} of pipe."


def flow_text(m3h: float) -> str:
    return f"{m3h:.0f} m3/h" if m3h >= 9.95 else f"{m3h:.2g} m3/h"


def length_text(metres: float) -> str:
    return f"{metres / 1000:.1f} km" if metres >= 995 else f"{round(metres, -1 if metres >= 100 else 0):.0f} m"
