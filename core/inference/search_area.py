"""From weights on pipes to an answer: the user's prior, rankings, the search area and its sentence."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError
from ..messages import say
from ..network.graph import SHORTEST_PIPE, Distances
from ..network.model import Network
from ..quantities import distance, flow
from ..result import Leak, Verdict
from ..wording import all_of

CONFIDENCE = 0.9  # that a search area holds its leak

_HOPELESS = 0.4  # of the pipe length; a search area so large points nowhere
_FEW_PIPES = 3  # which can be searched however small the network
_LEAST_RISK = 0.01  # of the median weight: no record of age or bursts can prove a pipe leak-free
_AS_LIKELY, _FINALISTS = 0.5, 40  # of the best probability per metre, and how many such pipes may be the pin
_WALK = 4.0  # median pipe lengths; a crew that is so near still finds the leak
_FARTHEST = 6.0  # such walks; beyond it the weight is nothing, and distances are not measured

Prior = Mapping[str, float]


def prior_weights(network: Network, prior: Prior | None) -> np.ndarray:
    """Each pipe's length times its relative weight; a pipe that `prior` omits gets the median weight."""
    lengths = np.maximum(network.length[network.pipes], SHORTEST_PIPE)
    if not prior:
        return lengths
    pipes = pipe_ids(network)
    if unknown := sorted(set(prior) - set(pipes)):
        raise InputError(say("The prior names '{unknown}', which is not a pipe of the model.", unknown=unknown[0]))
    given = np.array(list(prior.values()), dtype=float)
    if not (np.isfinite(given).all() and given.min() >= 0 and given.max() > 0):
        raise InputError(say("The prior's weights must be numbers of zero or more, and not all zero."))
    usual = float(np.median(given[given > 0]))
    return lengths * np.maximum([prior.get(pipe, usual) for pipe in pipes], _LEAST_RISK * usual)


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
    """The pipes, most promising first, that hold a leak with 90% probability in the least length.

    They are taken in order of probability per metre. Both arrays are (pipes,).
    """
    order = np.argsort(-probability / np.maximum(lengths, SHORTEST_PIPE), kind="stable")
    return order[: np.searchsorted(np.cumsum(probability[order]), CONFIDENCE * probability.sum()) + 1]


def pinned_area(network: Network, probability: np.ndarray) -> np.ndarray:
    """The `least_area` for this `probability` (pipes,), with the most likely place first.

    Many pipes are often about as likely per metre, so of those it is the one with the most
    density * Σ probability exp(-distance / reach): likely itself, and a short walk from the other likely ones.
    """
    lengths = network.length[network.pipes]
    area, density = least_area(probability, lengths), probability / np.maximum(lengths, SHORTEST_PIPE)
    finalists = area[density[area] >= _AS_LIKELY * density.max()][:_FINALISTS]
    distances, reach = Distances(network), _WALK * float(np.median(lengths))
    nearness = [
        probability @ np.exp(-distances.from_link(network.pipes[pipe], _FARTHEST * reach)[network.pipes] / reach)
        for pipe in finalists
    ]
    best = finalists[np.argmax(density[finalists] * nearness)]
    return np.append(best, area[area != best])


def is_hopeless(length: float, whole: float, pipes: int | None) -> bool:
    """Whether an area of this `length` and so many `pipes`, if that counts, points nowhere within the `whole`."""
    return length > _HOPELESS * whole and (pipes is None or pipes > _FEW_PIPES)


def conclusion(network: Network, leaks: Sequence[Leak], area: Sequence[str], where: str) -> tuple[Verdict, str]:
    """`where` leads up to the length of the area, as in "90% likely within"."""
    metres = sum(network.length[network.link_index[pipe]] for pipe in area)
    if is_hopeless(metres, network.length.sum(), len(area)):
        return Verdict.CANNOT_TELL, (
            say(
                "{lost_in_zones}, but these readings cannot tell where: {length} of pipe fit. More loggers "
                "there, or a step test, would place it.",
                lost_in_zones=lost_in_zones(leaks),
                length=distance(metres),
            )
        )
    return Verdict.LEAK, say(
        "{lost}; {where} these {length} of pipe.", lost=_lost(leaks), where=where, length=distance(metres)
    )


def lost_in_zones(leaks: Sequence[Leak]) -> str:
    """Such as "About 5 m3/h in the district P1"."""
    lost, zones = _lost(leaks), list(dict.fromkeys(leak.zone for leak in leaks if leak.zone))
    return say("{lost} in the district {zones}", lost=lost, zones=all_of(zones)) if zones else lost


def _lost(leaks: Sequence[Leak]) -> str:
    sizes = all_of(flow(leak.flow_m3h) for leak in leaks)
    return (
        say("{count} leaks of about {sizes}", count=len(leaks), sizes=sizes)
        if leaks[1:]
        else say("About {size}", size=sizes)
    )
