"""From the utility's own ids, in what a crew reports, back to the model's pipes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ..assets.names import Assets
from ..errors import InputError
from ..messages import say
from ..network.model import Network
from ..result import Result
from ..sensors.labels import Names
from .reports import CLEAR, FOUND, TO_DO, Report


def on_pipes(reports: Iterable[Report], network: Network, assets: Assets, result: Result) -> list[Report]:
    """The same reports, each of one of the model's pipes.

    A pipe is clear only once all its assets are. A find on an asset of several pipes is on the likeliest of them.
    """
    pipes_of: dict[str, list[str]] = {}
    for pipe, asset in assets.items():
        for own in dict.fromkeys(filter(None, (asset.id, *asset.ids))) if pipe in network.link_index else ():
            pipes_of.setdefault(own, []).append(pipe)
    known, resolved = Names(pipes_of), []
    quiet: dict[str, set[str]] = {}  # the assets reported clear, by pipe
    waiting: dict[str, Report] = {}
    for report in reports:
        text = report.pipe or report.asset
        name = None if report.pipe and report.by_model else known.find(text)
        if report.pipe in network.link_index and (name is None or pipes_of[name] == [text]):
            resolved.append(report)
            continue
        if name is None:
            raise InputError(_unknown(text, report, bool(pipes_of)), report.path, report.line)
        if report.pipe in network.link_index:
            cause = say(
                "'{id}' is a pipe of the model, and also the asset on {pipes}. For the pipe, leave the names out; "
                "for the asset, use a table with the column asset_id.",
                id=text,
                pipes=", ".join(pipes_of[name]),
            )
            raise InputError(cause, report.path, report.line)
        pipes = pipes_of[name]
        if report.status == FOUND:
            pipes = [max(pipes, key=lambda pipe: _suspicion(result, pipe))]
        for pipe in pipes:
            if report.status == CLEAR:
                quiet.setdefault(pipe, set()).update(assets[pipe].ids if name == assets[pipe].id else [name])
                waiting[pipe] = replace(report, pipe=pipe, visit=max(report.visit, waiting.get(pipe, report).visit))
            else:
                resolved.append(replace(report, pipe=pipe))
    for pipe, report in waiting.items():
        left = [name for name in assets[pipe].ids if name not in quiet[pipe]]
        resolved.append(replace(report, status=TO_DO, still_to_hear=tuple(left)) if left else report)
    return resolved


def _suspicion(result: Result, pipe: str) -> tuple[bool, float]:
    chances = [leak.pipe_probability.get(pipe, 0.0) for leak in result.leaks]
    return pipe in result.search_area, result.pipe_scores.get(pipe, max(chances, default=0.0))


def _unknown(text: str, report: Report, named: bool) -> str:
    if named:
        return say("'{id}' is not a pipe of the model, nor one of the assets' ids.", id=text)
    if report.asset and not report.pipe:
        return say("'{id}' is an asset's id, so give the table of names too.", id=text)
    return say("'{id}' is not a pipe of the model.", id=text)
