"""What every method's answer is made of: priors, rankings, search areas, blind pipes and the closing sentence."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError
from ..evidence.evidence import Evidence
from ..network.model import Network
from ..result import Leak, Result, Verdict
from ..units import HOUR
from .likelihood import Allowance, Likelihood

CONFIDENCE = 0.9
_BLIND = 0.25  # a pipe is blind where a leak of this share of the consumption would go unnoticed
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


def blind(evidence: Evidence, detectable: np.ndarray) -> np.ndarray:
    return detectable > _BLIND * evidence.consumption


def no_leak(evidence: Evidence, method: str, likelihood: Likelihood, allowance: Allowance) -> Result:
    """The answer where no leak stands out, with the size that this rules out. The `allowance` is that of no leak."""
    detectable = likelihood.detectable(allowance)
    network, unseen = evidence.network, blind(evidence, detectable)
    lengths = network.length[network.pipes]
    share, blind_pipes = lengths[unseen].sum() / lengths.sum(), pipe_ids(network, np.flatnonzero(unseen))
    if share > 0.5:
        summary = f"These loggers cannot tell: on {share:.0%} of the pipe length even a large leak would not show."
        return Result(method, Verdict.CANNOT_TELL, summary, blind_pipes=blind_pipes)
    if allowance.is_wide:
        reference = "the baseline" if evidence.has_baseline else "the model"
        summary = f"These loggers cannot tell: the readings differ from {reference}, but not as a leak would make them."
        return Result(method, Verdict.CANNOT_TELL, summary, blind_pipes=blind_pipes)
    order = np.argsort(detectable)
    middle = order[np.searchsorted(np.cumsum(lengths[order]), lengths.sum() / 2)]
    # A sure alarm takes about six standard deviations, against the three of `detectable`.
    summary = f"No evidence of a leak. One of {flow_text(detectable[middle] * HOUR * 2)} would have shown in most pipes"
    summary += f"; {length_text(lengths[unseen].sum())} of pipe are blind." if unseen.any() else "."
    return Result(method, Verdict.NO_LEAK, summary, blind_pipes=blind_pipes)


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
        return Verdict.CANNOT_TELL, f"{size}, but these loggers cannot tell where: {length_text(length)} of pipe fit."
    return Verdict.LEAK, f"{size}; {where} these {length_text(length)} of pipe."


def flow_text(m3h: float) -> str:
    return f"{m3h:.0f} m3/h" if m3h >= 9.95 else f"{m3h:.2g} m3/h"


def length_text(metres: float) -> str:
    return f"{metres / 1000:.1f} km" if metres >= 995 else f"{round(metres, -1 if metres >= 100 else 0):.0f} m"
