"""What a matching carries across: a Result from the pipes to the assets, and the assets' names to the pipes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..concerns import Concern
from ..errors import InputError
from ..inference.search_area import pipe_ids
from ..messages import say
from ..result import Result
from .matching import MATCHED, Matching
from .names import Asset, combined

_NAMED = 0.1  # of a pipe, from which an asset lends it its name; less is an overlap at a joint


@dataclass(frozen=True, eq=False)
class AssetScores:
    """Each array is (assets,)."""

    score: np.ndarray  # NaN where no scored pipe matches
    search_length: np.ndarray  # m of the asset that lie in the search area
    warnings: tuple[str, ...]

    @property
    def rank(self) -> list[int | None]:
        ranks = np.argsort(np.argsort(-self.score, kind="stable")) + 1
        return [None if np.isnan(score) else rank for rank, score in zip(ranks.tolist(), self.score.tolist())]


def score_assets(matching: Matching, result: Result) -> AssetScores:
    """A probability is shared out by length and summed. Any other score is the best of the asset's pipes."""
    pipes, count = pipe_ids(matching.network), len(matching.asset_lengths)
    if unknown := sorted({*result.pipe_scores, *result.search_area} - set(pipes)):
        raise InputError(say("The result is for another model: this one has no pipe '{pipe}'.", pipe=unknown[0]))

    def by_row(values: Mapping[str, float], default: float) -> np.ndarray:
        return np.array([values.get(pipe, default) for pipe in pipes])[matching.pipe]

    scores, score = by_row(result.pipe_scores, np.nan), np.full(count, np.nan)
    np.fmax.at(score, matching.asset, scores)
    if result.score_name == "probability":
        total = np.bincount(matching.asset, np.nan_to_num(scores) * matching.of_pipe, count)
        score = np.where(np.isnan(score), np.nan, np.minimum(total, 1.0))
    inside = np.bincount(matching.asset, by_row(dict.fromkeys(result.search_area, 1.0), 0.0) * matching.of_asset, count)
    cover = dict(zip(pipes, matching.pipe_cover))
    lost = [pipe for pipe in result.search_area if cover[pipe] < MATCHED]
    listed = ", ".join(lost[:5]) + (", ..." if lost[5:] else "")
    warning = say("Part of the search area is on no asset, and must be searched too: {pipes}.", pipes=listed)
    warnings = (Concern.PLACEMENT.warning(warning),) if lost else ()
    return AssetScores(score, np.minimum(inside, 1.0) * matching.asset_lengths, warnings)


def name_pipes(matching: Matching, ids: Sequence[str], streets: Sequence[str]) -> dict[str, Asset]:
    """For each matched pipe, the ids and streets of its assets, that with most of it first."""
    pipes, cover = pipe_ids(matching.network), matching.pipe_cover
    found: dict[int, list[Asset]] = {}
    for row in np.lexsort((-matching.of_pipe, matching.pipe)).tolist():
        pipe, asset = int(matching.pipe[row]), int(matching.asset[row])
        if cover[pipe] >= MATCHED and (pipe not in found or matching.of_pipe[row] >= _NAMED):
            found.setdefault(pipe, []).append(Asset(ids[asset], streets[asset]))
    named = {pipes[pipe]: combined(assets) for pipe, assets in found.items()}
    return {pipe: asset for pipe, asset in named.items() if any(asset)}
