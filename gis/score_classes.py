"""Classes for drawing any method's scores."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .text import tr

_SHARES_OF_BEST = np.array([0.6, 0.3, 0.1, 0.03, 0.01])
_RANKS = np.array([3, 10, 30, 70, 150])


class Probability(float):
    """Reads as a percentage, and never as certain."""

    def __str__(self) -> str:
        return "> 99.9%" if self > 0.999 else f"{float(self):.1%}" if self >= 0.001 else "< 0.1%"


class Share(float):
    def __str__(self) -> str:
        return f"{100 * self:.3g}%"


def score_kind(score_name: str) -> type:
    """The kind of float that prints scores of this name."""
    name = score_name.lower()
    return Probability if "probability" in name else Share if "share" in name or "frequency" in name else float


def score_classes(scores: Iterable[float]) -> list[tuple[float, float]]:
    """The lowest and highest score of up to five classes, best first. Scores below the last are not worth drawing.

    Probabilities and frequencies fall away quickly, and are classed by their share of the best. Correlations and
    angles crowd together, and are classed by rank. A few distinct values, such as votes, each get a class.
    """
    ranked = np.fromiter(scores, dtype=float)
    ranked = np.sort(ranked[np.isfinite(ranked)])[::-1]
    if not len(ranked) or not ranked.any():
        return []
    counts_or_shares = ranked[-1] >= 0
    distinct = np.unique(ranked[ranked > _SHARES_OF_BEST[-1] * ranked[0]])[::-1]
    if counts_or_shares and len(distinct) <= len(_RANKS):
        floors = distinct
    elif counts_or_shares and np.median(ranked) < 0.3 * ranked[0]:
        floors = _SHARES_OF_BEST * ranked[0]
    else:
        ranks = np.ceil(_RANKS * min(1.0, len(ranked) / 2 / _RANKS[-1])).astype(int)
        floors = ranked[np.maximum(ranks, np.arange(1, len(ranks) + 1)).clip(max=len(ranked)) - 1]
    members = (ranked[(ranked >= floor) & (ranked < above)] for floor, above in zip(floors, [np.inf, *floors]))
    return [(float(inside[-1]), float(inside[0])) for inside in members if len(inside)]


def ramp_steps(classes: list[tuple[float, float]]) -> list[int]:
    """Each class's place in a ramp of five: spread out, and paler where its scores are a small share of the best."""
    last, steps = len(_RANKS) - 1, [-1]
    for index, (_, high) in enumerate(classes):
        spread = round(index * last / max(len(classes) - 1, 2))
        by_share = int((high < _SHARES_OF_BEST * classes[0][1]).sum()) if high > 0 else 0
        steps.append(min(max(spread, by_share, steps[-1] + 1), last - (len(classes) - 1 - index)))
    return steps[1:]


def class_labels(classes: list[tuple[float, float]], kind: type = float) -> list[str]:
    """Each class's range, with as many digits as it takes to tell the classes apart."""
    for digits in range(2, 9):
        ends = [[f"{end:.{digits}g}" if kind is float else str(kind(end)) for end in both] for both in classes]
        if all(upper[0] != lower[1] for upper, lower in zip(ends, ends[1:])):
            break
    return [low if low == high else tr("{low} to {high}").format(low=low, high=high) for low, high in ends]
