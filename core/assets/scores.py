"""A Result carried from the model's pipes to the assets that they match."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..inference.search_area import pipe_ids
from ..result import Result
from .matching import MATCHED, Matching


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
        raise InputError(f"The result is for another model: this one has no pipe '{unknown[0]}'.")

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
    warnings = (f"Part of the search area is on no asset, and must be searched too: {listed}.",) if lost else ()
    return AssetScores(score, np.minimum(inside, 1.0) * matching.asset_lengths, warnings)
