"""What each paper's method starts from: the window it reads, the nodes that may leak, and trial leaks in EPANET."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np

from ...evidence.evidence import Evidence
from ...evidence.window import Window
from ...messages import say
from ...network.model import NodeKind
from ...progress import Progress
from .frames import Frame, chi_squared_frame, group_matrices, group_shares, head_frame
from .options import PaperOptions
from .published import published_window

_FINALISTS = 6, 24  # fewest and most trials that EPANET confirms; between them, as many as the network's size affords
_LEAST_TRIAL = 1e-5  # m3/s; a trial leak of no size would have no direction


@dataclass(frozen=True, eq=False)
class Problem:
    """Pipes are counted by their place in `network.pipes`."""

    evidence: Evidence
    method: str
    as_published: bool
    window: Window

    @classmethod
    def of(cls, evidence: Evidence, method: str, options: PaperOptions) -> Problem:
        window = published_window(evidence.window) if options.as_published else evidence.window
        return cls(evidence, method, options.as_published, window)

    @property
    def logger_count(self) -> int:
        return len(self.window.channels.loggers)

    @property
    def finalist_count(self) -> int:
        return int(np.clip(self.window.affordable_runs, *_FINALISTS))

    @cached_property
    def pipe_ends(self) -> tuple[np.ndarray, np.ndarray]:
        network = self.evidence.network
        return network.start[network.pipes], network.end[network.pipes]

    @cached_property
    def candidates(self) -> np.ndarray:
        """The junctions on a pipe at which a leak would show."""
        seen = np.abs(self.window.signatures).max(axis=1) > 0
        junctions = np.flatnonzero(seen & (self.evidence.network.node_kind == NodeKind.JUNCTION))
        return np.intersect1d(junctions, np.concatenate(self.pipe_ends))

    @cached_property
    def least_squares(self) -> Frame:
        """In which sizes are fitted: chi-squared, or as published the squared errors of pressure."""
        return head_frame(self.window) if self.as_published else chi_squared_frame(self.window)

    @cached_property
    def step_residuals(self) -> np.ndarray:
        """(steps, sensors); a step's missing sensor gets its group's mean."""
        groups = self.window.groups
        means = self.window.residual[: len(self.window.covariance)].reshape(len(groups), -1)
        return np.where(groups.known, self.window.residuals, means[groups.group_of_step])

    def group_matrices(self, *, centred: bool) -> np.ndarray:
        return group_matrices(self.window, weighted=not self.as_published, centred=centred)

    def mean_heads(self, rows: np.ndarray) -> np.ndarray:
        """The loggers' part of the window's rows, averaged over its time: (..., row) to (..., loggers)."""
        by_group = rows[..., : len(self.window.covariance)].reshape(*rows.shape[:-1], len(self.window.groups), -1)
        return np.einsum("...gl,g->...l", by_group[..., : self.logger_count], group_shares(self.window))

    def trials(
        self, frame: Frame, sets: Sequence[Sequence[int]], progress: Progress
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Run each set of leaking nodes in EPANET, at its least-squares sizes in the `frame`.

        Returns each set's flows, m3/s, and the effects, (sets, row), which are NaN where EPANET finds no solution.
        """
        flows = [np.maximum(frame.sizes(nodes), _LEAST_TRIAL) for nodes in sets]
        leaks = [np.bincount(nodes, sizes, len(frame.signatures)) for nodes, sizes in zip(sets, flows)]
        with self.window.replay() as replay:
            effects = replay.each(self.window.effect, leaks, progress, say("Confirming with EPANET"))
        return flows, np.array(effects)

    def adjoining(self, node: int, merit: Callable[[int], float]) -> int:
        """The pipe at `node` whose other end has the most merit."""
        start, end = self.pipe_ends
        pipes = np.flatnonzero((start == node) | (end == node))
        return int(pipes[np.argmax(np.nan_to_num([merit(start[p] + end[p] - node) for p in pipes], nan=-np.inf))])

    def around(self, nodes: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The pipes that touch these nodes, by falling `scores` (pipes,)."""
        pipes = np.flatnonzero(np.isin(self.pipe_ends, nodes).any(axis=0))
        return pipes[np.argsort(-scores[pipes], kind="stable")]

    def at_pipes(self, at_nodes: np.ndarray) -> np.ndarray:
        """The mean of a pipe's ends, or the one that has a value."""
        start, end = (at_nodes[ends] for ends in self.pipe_ends)
        return (np.where(np.isnan(start), end, start) + np.where(np.isnan(end), start, end)) / 2
