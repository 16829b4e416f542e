"""What the three searches share: their options, the range of emitter coefficients, and choosing among finalists."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...options import option
from ...progress import Progress
from .groundwork import Frame, Groundwork, PaperOptions


@dataclass(frozen=True)
class SearchOptions(PaperOptions):
    leaks: int = option(int, 2, "Most leaks", "The search allows up to this many.", minimum=1, maximum=10)
    max_coefficient: float | None = option(
        float,
        None,
        "Largest emitter coefficient",
        "In L/s per root metre of pressure. Leave empty to take it from the excess inflow.",
        minimum=1e-6,
    )


def largest_flows(ground: Groundwork, options: SearchOptions) -> np.ndarray:
    """The flow, (nodes,) m3/s, of the largest emitter allowed at each node."""
    root = ground.evidence.window.root_pressure
    if options.max_coefficient:
        return options.max_coefficient / 1000 * root
    return ground.total_flow()[1] * root / np.percentile(root[ground.candidates], 10)


def superposed(frame_signatures: np.ndarray, nodes: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """The effect of each set of leaks; `nodes` and `flows` are (sets, leaks)."""
    return np.einsum("sl,sld->sd", flows, frame_signatures[nodes])


def confirmed_places(
    ground: Groundwork,
    frame: Frame,
    ranked_sets: Iterable[Sequence[int]],
    merit: Callable[[np.ndarray], np.ndarray],
    slots: int,
    progress: Progress,
) -> list[tuple[int, int]]:
    """The (node, pipe) of each leak in the set that EPANET confirms best. `merit` scores effects in the frame."""
    finalists: dict[tuple[int, ...], None] = {}
    for nodes in ranked_sets:
        finalists[tuple(sorted(set(map(int, nodes))))] = None
        if len(finalists) == ground.finalists:
            break
    merits = merit(ground.effects(list(finalists), progress) @ frame.matrix)
    best = ground.needed(list(finalists)[int(np.nan_to_num(merits, nan=-np.inf).argmax())])
    if len(best) == slots:
        ground.warnings.append(f"The search allows {slots} and used them all, so there may be more leaks.")

    def moved(slot: int) -> Callable[[int], float]:
        return lambda node: -ground.sizes([*best[:slot], node, *best[slot + 1 :]])[1]

    return [(node, ground.adjoining(node, moved(slot))) for slot, node in enumerate(best)]


def squared_misfit(frame: Frame, effects: np.ndarray) -> np.ndarray:
    return ((effects - frame.data) ** 2).sum(axis=1)
