"""Where several methods, run on the same evidence, agree."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..concerns import Concern, with_text
from ..inference.search_area import pipe_ids, ranked, ranked_junctions
from ..messages import joined, say
from ..network.graph import Distances
from ..network.model import Network
from ..quantities import length
from ..result import Result, Table

_BESIDE = 100.0  # m; a method votes for its search area and for pipes this near its answer
_AGREEING = 300.0  # m along pipes, within which two answers agree: the distance at which BattLeDIM counts a hit


def agreement(network: Network, results: Sequence[Result]) -> Result:
    """The first result's leaks, with every pipe scored by the share of the methods that point to it."""
    distances, lead = Distances(network), results[0]

    def distance_from(result: Result) -> np.ndarray:
        """Each link's distance from the nearest of its leaks, m."""
        links = [network.link_index[leak.pipe] for leak in result.leaks]
        return np.min([np.full(len(network.link_ids), np.inf), *map(distances.from_link, links)], axis=0)

    votes, agreeing, from_lead = np.zeros(len(network.link_ids)), 0, distance_from(lead)
    rows: list[tuple[object, ...]] = []
    for result in results:
        area = [network.link_index[pipe] for pipe in result.search_area]
        votes += ((distance_from(result) <= _BESIDE) | np.isin(np.arange(len(votes)), area)) / len(results)
        gaps = [float(from_lead[network.link_index[leak.pipe]]) for leak in result.leaks]
        agreeing += all(gap <= _AGREEING for gap in gaps) if gaps else result.verdict is lead.verdict and not lead.leaks
        head = result.method, result.verdict.value, round(float(network.length[area].sum()))
        rows += [
            (*head, leak.pipe, round(leak.flow_m3h, 1), round(gap) if np.isfinite(gap) else "")
            for leak, gap in zip(result.leaks, gaps)
        ] or [(*head, "", "", "")]
    at_nodes = np.zeros(len(network.node_ids))
    for ends in (network.start, network.end):
        np.maximum.at(at_nodes, ends[network.pipes], votes[network.pipes])
    columns = ("method", "verdict", "search area, m", "pipe", "m3/h", f"m from {lead.method}")
    agreed = (
        say(
            "{agreeing} of {count} methods agree to within {length}.",
            agreeing=agreeing,
            count=len(results),
            length=length(_AGREEING),
        )
        if lead.leaks
        else say("{agreeing} of {count} methods agree.", agreeing=agreeing, count=len(results))
    )
    caution = Concern.AMBIGUOUS.warning(
        say("The methods read the same evidence, so a fault in it misleads them all alike.")
    )
    return dataclasses.replace(
        lead,
        method="compare",
        summary=agreed + " " + say("By {method}: {summary}", method=lead.method, summary=lead.summary),
        score_name="share of methods",
        pipe_scores=ranked(pipe_ids(network), votes[network.pipes]),
        node_scores=ranked_junctions(network, at_nodes),
        tables={"methods": Table(say("Methods"), columns, tuple(rows))},
        warnings=(
            caution,
            *(
                with_text(warning, joined([result.method, warning], ": "))
                for result in results
                for warning in result.warnings
            ),
        ),
    )
