"""Updating a result with what crews have heard, by Bayes' rule."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..assets.names import Names, as_assets
from ..concerns import Concern
from ..errors import InputError
from ..inference.search_area import CONFIDENCE, conclusion, pinned_area, pipe_ids, ranked, ranked_junctions
from ..inputs import Model
from ..messages import Pipe, joined, say
from ..network.graph import SHORTEST_PIPE
from ..network.model import Network
from ..options import checked_options
from ..quantities import distance
from ..record import with_tables
from ..result import Leak, Result, Table, Verdict
from ..result_files import read_result, write_result
from .asset_ids import on_pipes
from .history import History
from .options import FeedbackOptions
from .posterior import LeakPosterior, neighbourhood, posteriors_of, stretches_of
from .reports import CLEAR, FOUND, Report, read_reports
from .source import open_result

# A find is the leak sought if both of these hold. Otherwise it is another, and the search goes on.
_EXPECTED = 0.99  # it lies in the area that holds this much of the probability
_UNRELATED = 0.1  # a metre there was at least this share as likely as under a uniform prior
_SURPRISE = 0.05  # chance of the reports, were the result right, below which the user is warned
_STILL_NAMED = 0.5  # of its probability; with less left, the leak's named pipe gives way to the likeliest
_NEGLIGIBLE = 1e-7  # probability below which a pipe is not listed, to keep result.json small


def apply_feedback(
    result: Result | str | Path,
    files: Iterable[str | Path] | str | Path = (),
    *,
    clear: Iterable[str] | str = (),
    found: Iterable[str] | str = (),
    model: Model | None = None,
    out: str | Path | None = None,
    names: Names = None,
    **options: Any,
) -> Result:
    """A new result that allows for the reports, written into the folder `out` if one is given.

    `files` are returned GeoPackages or checklists; `clear` and `found` are pipe ids, or with `names` (as for
    `write_crew_pack`) the utility's own. `options` are `miss` and `doubt`.
    """
    settings = checked_options(FeedbackOptions, "feedback", options)
    network, earlier = open_result(result, model)
    history, files = History.of(earlier), _listed(files)
    assets = as_assets(names, network)
    reports = on_pipes((report for path in files for report in read_reports(path)), network, assets, earlier)
    typed = [*(Report(pipe, CLEAR) for pipe in _listed(clear)), *(Report(pipe, FOUND) for pipe in _listed(found))]
    for report in on_pipes(typed, network, assets, earlier):
        reports.append(dataclasses.replace(report, visit=history.clear.get(report.pipe, 0) + 1))
    history = _with_reports(network, history, reports)
    updated = _updated(network, history, settings)
    record = with_tables(earlier.record, {"names": assets, **{f"report {Path(path).name}": path for path in files}})
    record = {**record, "feedback": {**history.stored(), **dataclasses.asdict(settings)}}
    warnings = (*map(_half_heard, _unfinished(reports, history)), *updated.warnings)
    why = earlier.why if _same_places(updated, history.before) else None  # its predictions are for those pipes
    updated = dataclasses.replace(updated, record=record, warnings=warnings, why=why)
    if out is not None:
        _refuse_to_replace(Path(out), earlier, updated)
        write_result(updated, out)
    return updated


def _same_places(one: Result, other: Result) -> bool:
    return [leak.pipe for leak in one.leaks] == [leak.pipe for leak in other.leaks]


def _unfinished(reports: Sequence[Report], history: History) -> list[Report]:
    return [report for report in reports if report.still_to_hear and report.pipe not in history.found]


def _half_heard(report: Report) -> str:
    return say(
        "Pipe {pipe} does not count as clear until {assets} is reported clear with the rest of it.",
        pipe=report.pipe,
        assets=", ".join(report.still_to_hear),
    )


def _listed(items: Any) -> list[Any]:
    return [items] if isinstance(items, (str, Path)) else list(items)


def _refuse_to_replace(folder: Path, earlier: Result, updated: Result) -> None:
    """Only a repeat of this same update may write over a result."""
    if (folder / "result.json").exists():
        there = History.of(read_result(folder)).stored()
        if there != History.of(updated).stored() or there == History.of(earlier).stored():
            raise InputError(
                say("holds an earlier result, which feedback never replaces. Choose another folder."), folder
            )


def _with_reports(network: Network, history: History, reports: Sequence[Report]) -> History:
    if not any(report.status in (CLEAR, FOUND) for report in reports):
        nothing = say("No pipe is marked as clear or found, so there is nothing to update.")
        raise InputError(joined([nothing, *map(_half_heard, _unfinished(reports, history))]))
    pipes = set(pipe_ids(network))
    clear, found, notes = dict(history.clear), list(history.found), dict(history.notes)
    for report in reports:
        if report.pipe not in pipes:
            raise InputError(say("'{id}' is not a pipe of the model.", id=report.pipe), report.path, report.line)
        if report.status == CLEAR:
            clear[report.pipe] = max(clear.get(report.pipe, 0), report.visit)
        elif report.status == FOUND:
            found.append(report.pipe)
        if report.note:
            notes[report.pipe] = report.note
    return History(history.before, clear, tuple(sorted(set(found))), notes)


def _updated(network: Network, history: History, options: FeedbackOptions) -> Result:
    """Each leak's posterior from the method is the prior here. Over the pipes i,

        posterior_i ~ ((1 - doubt) * prior_i + doubt * neighbourhood_i) * miss^(quiet visits to i)

    unless a find explains the leak, which puts all of it on that pipe.
    """
    before, priors = history.before, posteriors_of(network, history.before)
    if not priors:
        raise InputError(say("The result holds no leak, so there is no search to update."))
    stretches = stretches_of(before)
    likelihood = np.ones(len(network.link_ids))  # the chance of what was heard, were the leak on each pipe
    for pipe, visits in history.clear.items():
        # The first visit covers only the pipe's stretch, if it has one.
        first = 1 - (1 - options.miss) * (CONFIDENCE if stretches.pop(pipe, None) else 1.0)
        likelihood[network.link_index[pipe]] = first * options.miss ** (visits - 1)
    weights = [(1 - options.doubt) * p.weight + options.doubt * neighbourhood(network, p.weight) for p in priors]
    found = [network.link_index[pipe] for pipe in history.found]
    likelihood[found] = 1.0  # an earlier miss there is beside the point
    finds = _explained_by_finds(network, [weight * likelihood for weight in weights], history.found)
    warnings: list[str] = [
        say("The leak found on {pipe} does not explain the readings, so it changes no search.", pipe=Pipe(pipe))
        for pipe in history.found
        if pipe not in finds.values()
    ]
    likelihood[found] = 0.0  # a find is no place to search again
    leaks, posteriors = [], []
    for index, (prior, weight) in enumerate(zip(priors, weights)):
        if index in finds:
            posteriors.append(np.eye(1, len(weight), network.link_index[finds[index]])[0])
            leaks.append(_moved(network, prior, posteriors[-1], network.link_index[finds[index]], (), stretches))
            continue
        if weight @ likelihood <= 0:
            raise InputError(say("These reports leave no pipe on which leak {number} could be.", number=index + 1))
        if weight @ likelihood < _SURPRISE:
            unheard = say(
                "Leak {number} should have been heard by now. Check the loggers, valves and model.", number=index + 1
            )
            warnings.append(Concern.UNRELIABLE.warning(unheard))
        posteriors.append(weight * likelihood / (weight @ likelihood))
        leaks.append(_still_sought(network, prior, posteriors[-1], stretches))
    area = tuple(dict.fromkeys(pipe for leak in leaks for pipe in leak.search_area))
    known = all(prior.is_probability for prior in priors)
    verdict, summary = _conclusion(network, history, leaks, area, known)
    scores = 1 - np.prod(1 - np.array(posteriors), axis=0)
    at_nodes = np.bincount(np.append(network.start, network.end), np.tile(scores / 2, 2), len(network.node_ids))
    return dataclasses.replace(
        before,
        verdict=verdict,
        summary=summary,
        leaks=tuple(leaks) if before.leaks else (),
        search_area=area,
        next_step=None,
        runner_up=None if 0 in finds else before.runner_up,  # it is a rival to the largest leak
        score_name="probability" if known else "priority",
        pipe_scores=ranked(pipe_ids(network), scores[network.pipes]),
        node_scores=ranked_junctions(network, np.minimum(at_nodes, 1.0)),
        tables=_tables(history, {pipe: ends for pipe, ends in stretches.items() if pipe in area}),
        warnings=(*warnings, *before.warnings),
    )


def _explained_by_finds(network: Network, weights: list[np.ndarray], found: Sequence[str]) -> dict[int, str]:
    """The pipe on which each found leak is, by the leak's index: the likeliest pairing of finds with leaks.

    A find where a leak was hardly expected is another one, which must not end that leak's search.
    """
    from scipy.optimize import linear_sum_assignment

    links, support = [network.link_index[pipe] for pipe in found], []
    for weight in weights:
        density = weight / max(weight.sum(), 1e-300) / np.maximum(network.length, SHORTEST_PIPE)
        order = np.argsort(-density)
        at_edge = density[order[np.searchsorted(np.cumsum(weight[order]), _EXPECTED * weight.sum())]]
        least = max(at_edge, _UNRELATED / network.length.sum())
        support.append(np.where(density[links] >= least, 1 + np.log(np.maximum(density[links] / least, 1.0)), 0.0))
    pairs = zip(*linear_sum_assignment(np.array(support), maximize=True))
    return {int(leak): found[find] for leak, find in pairs if support[leak][find] > 0}


def _still_sought(network: Network, prior: LeakPosterior, posterior: np.ndarray, stretches: dict[str, Any]) -> Leak:
    places = pinned_area(network, posterior[network.pipes])
    area, best = network.pipes[places], network.link_index[prior.leak.pipe]
    if best not in area or posterior[best] < _STILL_NAMED * prior.weight[best]:
        best = int(area[0])
    return _moved(network, prior, posterior, best, pipe_ids(network, places), stretches)


def _moved(
    network: Network,
    prior: LeakPosterior,
    posterior: np.ndarray,
    link: int,
    area: tuple[str, ...],
    stretches: dict[str, Any],
) -> Leak:
    """The leak on this link. Its size stands, since silence says nothing of it."""
    leak, pipe, likely = prior.leak, network.link_ids[link], np.flatnonzero(posterior > _NEGLIGIBLE)
    if pipe != leak.pipe:
        node = min(network.start[link], network.end[link], key=lambda end: network.node_kind[end])
        leak = dataclasses.replace(leak, pipe=pipe, node=network.node_ids[node])
    if pipe != prior.leak.pipe or pipe not in stretches:
        leak = dataclasses.replace(leak, position_m=None, position_interval_m=None)
    chances = ranked([network.link_ids[index] for index in likely], posterior[likely])
    return dataclasses.replace(leak, search_area=area, pipe_probability=chances if prior.is_probability else {})


def _conclusion(
    network: Network, history: History, leaks: list[Leak], area: tuple[str, ...], known: bool
) -> tuple[Verdict, str]:
    sought = [leak for leak in leaks if leak.search_area]
    verdict = Verdict.LEAK
    sentences: list[str] = []
    if finds := [leak.pipe for leak in leaks if not leak.search_area]:
        sentences.append(say("Found on {pipes}.", pipes=joined(map(Pipe, finds), ", ")))
        sentences += [] if sought else [say("Nothing is left to search.")]
    if sought and history.clear:
        surveyed = sum(network.length[network.link_index[pipe]] for pipe in history.clear)
        sentences.append(say("Nothing heard on {length} of pipe.", length=distance(surveyed)))
    if sought and math.isnan(sought[0].flow_m3h):
        sentences.append(say("Search these {count} pipes next.", count=len(area)))
    elif sought:
        one, each = (
            say("{sure:.0%} likely within", sure=CONFIDENCE),
            say("each {sure:.0%} likely within", sure=CONFIDENCE),
        )
        where = (each if sought[1:] else one) if known else say("next search")
        verdict, sentence = conclusion(network, sought, area, where)
        sentences.append(sentence)
    return verdict, joined(sentences)


def _tables(history: History, stretches: dict[str, tuple[float, float]]) -> dict[str, Table]:
    status = {**dict.fromkeys(history.notes, ""), **dict.fromkeys(history.clear, CLEAR)}
    status.update(dict.fromkeys(history.found, FOUND))
    rows = tuple((pipe, word, history.clear.get(pipe), history.notes.get(pipe, "")) for pipe, word in status.items())
    tables = {"feedback": Table(say("What crews reported"), ("pipe", "status", "visit", "note"), rows)}
    if stretches:
        ends = tuple((pipe, *stretch) for pipe, stretch in stretches.items())
        tables["stretches"] = Table(say("Stretches to search"), ("pipe", "from_m", "to_m"), ends)
    return tables
