"""From a Result to the Plan of a search."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..concerns import Concern
from ..inference.search_area import CONFIDENCE
from ..inputs import Model
from ..messages import say
from ..network.graph import SHORTEST_PIPE
from ..network.model import Network
from ..progress import Progress, silent, span
from ..result import Result
from .history import History
from .hotspots import cut, hotspot_name
from .options import FeedbackOptions, PackOptions
from .plan import Hotspot, Plan, Stop, Walk
from .posterior import LeakPosterior, neighbourhood, posteriors_of, stretches_of
from .route import Search, best_route
from .source import open_result
from .streets import Streets, part_of

WALKING = 0.25  # the time to walk a metre over the time to listen along one; an assumption, not a measurement
_RESERVE = 4  # pipes to try next if the area is quiet; a line on the sheet
_PRIORITIES = (0.5, 0.75)  # shares of a leak's chance at which priorities 1 and 2 end


def plan_search(
    result: Result | str | Path,
    model: Model | None = None,
    max_pipes: int = PackOptions.max_pipes,
    progress: Progress = silent,
    aspect: float = 1.0,
) -> Plan:
    """The walking order for each leak of a result, largest leak first. No pipe is listed twice.

    `aspect` is the length on the ground of a unit of x over that of a unit of y, which is below one for degrees.
    """
    PackOptions(max_pipes=max_pipes)
    network, result = open_result(result, model)
    history, posteriors = History.of(result), posteriors_of(network, result)
    sought = [posterior for posterior in posteriors if not history.is_found(posterior.leak)]
    planner = _Planner(network, Streets(network, aspect), stretches_of(result), history.clear)
    shares, in_any_area = _share_out(network, sought), {link for posterior in sought for link in posterior.area}
    walks, warnings = [], list(result.warnings)
    for number, posterior in enumerate(posteriors, 1):
        links = planner.best_first(posterior, shares.get(posterior, []))
        if len(links) > max_pipes:
            cut = say(
                "Leak {number}: only the best {most} of {count} pipes to search are listed.",
                number=number,
                most=max_pipes,
                count=len(links),
            )
            warnings.append(Concern.SETTINGS.warning(cut))
        if posterior in sought and len(links) < len(posterior.area):
            shared = say("Leak {number} may also be on pipes that are listed under another leak.", number=number)
            warnings.append(Concern.AMBIGUOUS.warning(shared))
        report = span(progress, (number - 1) / len(posteriors), number / len(posteriors))
        hotspots = planner.hotspots(number, posterior, links[:max_pipes], report) if links else ()
        reserve = _reserve(network, posterior, in_any_area) if links and not planner.stretches else ()
        place = _most_likely_point(network, posterior, aspect)
        walks.append(
            Walk(number, posterior.leak, place, posterior not in sought, posterior.is_probability, hotspots, reserve)
        )
    warnings += [warning for warning in network.warnings if "coordinates" in warning]
    return Plan(network, result, tuple(walks), history.clear, tuple(dict.fromkeys(warnings)))


def _share_out(network: Network, posteriors: list[LeakPosterior]) -> dict[LeakPosterior, list[int]]:
    """A pipe in several areas goes to the leak that is pinned on it, or else is likeliest to be on it."""
    owners: dict[int, LeakPosterior] = {}
    for posterior in posteriors:
        for link in posterior.area:
            if link not in owners or posterior.weight[link] > owners[link].weight[link]:
                owners[link] = posterior
    owners.update({network.link_index[posterior.leak.pipe]: posterior for posterior in reversed(posteriors)})
    return {posterior: [link for link in posterior.area if owners[link] is posterior] for posterior in posteriors}


def _reserve(network: Network, posterior: LeakPosterior, taken: set[int]) -> tuple[str, ...]:
    weight = posterior.weight + FeedbackOptions.doubt * neighbourhood(network, posterior.weight)
    weight[list(taken)] = 0.0
    best = np.argsort(-weight, kind="stable")[:_RESERVE]
    return tuple(network.link_ids[link] for link in best if weight[link] > 0)


def _most_likely_point(network: Network, posterior: LeakPosterior, aspect: float) -> np.ndarray:
    link, position = network.link_index[posterior.leak.pipe], posterior.leak.position_m
    along = 0.5 if position is None else position / network.length[link]
    return part_of(network.path(link), along, along, aspect)[0]


@dataclass
class _Planner:
    """Numbers the stops and names the hotspots as it goes."""

    network: Network
    streets: Streets
    stretches: dict[str, tuple[float, float]]
    visits: dict[str, int]
    stops_so_far: int = 0
    hotspots_so_far: int = 0

    def best_first(self, posterior: LeakPosterior, links: list[int]) -> list[int]:
        """The most likely place, and then by chance per metre."""
        pin = self.network.link_index[posterior.leak.pipe]
        density = {link: posterior.weight[link] / max(np.ptp(self._stretch(link)), SHORTEST_PIPE) for link in links}
        return sorted(links, key=lambda link: (link != pin, -density[link]))

    def hotspots(
        self, leak: int, posterior: LeakPosterior, links: list[int], progress: Progress
    ) -> tuple[Hotspot, ...]:
        """`links` come best first, and the walk begins on the first."""
        network, weight = self.network, posterior.weight[links]
        if self.stretches:  # the weights are those of whole pipes, and their stretches hold less
            weight = weight * CONFIDENCE / max(weight.sum(), CONFIDENCE)
        nodes = np.column_stack([network.start[links], network.end[links]]).ravel()
        stretch = np.array([self._stretch(link) for link in links])
        length = stretch[:, 1] - stretch[:, 0]
        inset = np.column_stack([stretch[:, 0], network.length[links] - stretch[:, 1]]).ravel()  # node to stretch
        metres = self.streets.between(nodes, span(progress, 0.0, 0.4)) + inset + inset[:, None]
        search = Search(weight, np.maximum(length, SHORTEST_PIPE), WALKING * metres)
        route = best_route(search, span(progress, 0.4, 1.0), first=0)
        pipes = route // 2
        lines = [self._line(links[entry // 2])[:: -1 if entry % 2 else 1] for entry in route]
        priority = 1 + np.searchsorted(_PRIORITIES, (np.cumsum(weight) - weight) / max(weight.sum(), 1e-300))
        searched, covered = np.cumsum(length[pipes]), np.cumsum(weight[pipes])
        walks = np.append(0.0, metres[route[:-1] ^ 1, route[1:]])

        def stop(place: int, hotspot: str) -> Stop:
            entry, pipe = route[place], pipes[place]
            name, approach = network.link_ids[links[pipe]], lines[place][:1]
            if walks[place] > 0:
                way = self.streets.way(nodes[route[place - 1] ^ 1], nodes[entry])
                approach = np.vstack([lines[place - 1][-1:], way, approach])
            return Stop(
                number=self.stops_so_far + place + 1,
                leak=leak,
                hotspot=hotspot,
                pipe=name,
                from_node=network.node_ids[nodes[entry]],
                to_node=network.node_ids[nodes[entry ^ 1]],
                length=float(length[pipe]),
                diameter=float(network.diameter[links[pipe]]),
                stretch=(float(inset[entry]), float(inset[entry] + length[pipe])) if name in self.stretches else None,
                probability=float(weight[pipe]) if posterior.is_probability else None,
                priority=int(priority[pipe]),
                visit=self.visits.get(name, 0) + 1,
                searched=float(searched[place]),
                covered=float(covered[place]),
                walk=float(walks[place]),
                line=lines[place],
                middle=part_of(lines[place], 0.5, 0.5, self.streets.aspect)[0],
                approach=approach,
            )

        hotspots, scale = [], self.streets.metres_per_unit * np.array([self.streets.aspect, 1.0])
        on_ground = [line * scale for line in lines]
        for index, run in enumerate(cut(on_ground), self.hotspots_so_far):
            name = hotspot_name(index)
            hotspots.append(Hotspot(name, tuple(stop(place, name) for place in range(run.start, run.stop))))
        self.stops_so_far += len(links)
        self.hotspots_so_far += len(hotspots)
        return tuple(hotspots)

    def _stretch(self, link: int) -> tuple[float, float]:
        length = float(self.network.length[link])
        start, end = self.stretches.get(self.network.link_ids[link], (0.0, length))
        return min(max(start, 0.0), length), min(max(end, 0.0), length)

    def _line(self, link: int) -> np.ndarray:
        if self.network.link_ids[link] not in self.stretches:
            return self.network.path(link)
        first, last = np.divide(self._stretch(link), self.network.length[link])
        return part_of(self.network.path(link), first, last, self.streets.aspect)
