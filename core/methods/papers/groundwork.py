"""What the papers' methods share: is there a leak at all, how to weigh the sensors, sizes, and the closing answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from scipy import linalg, optimize

from ...evidence.evidence import Evidence
from ...inference.search_area import conclusion, pipe_ids, ranked, ranked_junctions
from ...network.model import NodeKind
from ...options import Options, option
from ...result import Leak, Result, Table, Verdict
from ...units import HOUR
from ..detectability import blind_pipes, no_leak

_RESOLUTION = 0.006  # m; a residual under this is a logger's rounding
_NEEDED = 25.0  # fall in chi-squared for which a slot counts as a leak


@dataclass(frozen=True)
class PaperOptions(Options):
    as_published: bool = option(
        bool,
        False,
        "As published",
        "Use pressures alone, unweighted and without our baseline correction. Less accurate.",
    )
    seed: int = option(int, 0, "Seed", "Makes random choices repeatable.", minimum=0)


@dataclass(frozen=True, eq=False)
class Frame:
    """The space in which a method compares residuals with signatures."""

    matrix: np.ndarray  # (row, dimensions), from a row of the evidence
    signatures: np.ndarray  # (nodes, dimensions) per m3/s
    data: np.ndarray  # (dimensions,)


class Groundwork:
    def __init__(self, evidence: Evidence, method: str, options: PaperOptions, leaks: int, prior: np.ndarray) -> None:
        self.evidence, self.method, self.as_published = evidence, method, options.as_published
        network, window = evidence.network, evidence.window
        self.window, self._detected, self.covariance = window, bool(evidence.leaks), window.covariance
        self._start, self._end = network.start[network.pipes], network.end[network.pipes]
        self.loggers, self.sensors = len(window.channels.loggers), window.channels.sensor_count
        hours = np.bincount(window.groups.group_of_step, window.groups.steps.weight)
        self.group_weights = hours / hours.sum()
        self.use_residuals(window.raw_residuals if self.as_published else window.residuals)
        self._white = self.weighted()
        self._signatures, self._data = window.signatures @ self._white, window.residual @ self._white

        on_pipe = np.zeros(len(network.node_ids), dtype=bool)
        on_pipe[self._start] = on_pipe[self._end] = True
        seen = np.abs(evidence.window.signatures).max(axis=1) > 0
        self.candidates = np.flatnonzero(on_pipe & seen & (network.node_kind == NodeKind.JUNCTION))
        self.finalists = int(np.clip(window.affordable_runs, 6, 24))
        self.warnings: list[str] = []

    def use_residuals(self, at_steps: np.ndarray) -> None:
        """Take these (steps, sensors) as the residuals; a step's missing sensor gets its group's mean."""
        groups = self.evidence.window.groups
        means = groups.means(groups.condition_means(at_steps))
        self.residual = np.append(means, self.evidence.window.excess.flow)
        self.step_residuals = np.where(groups.known, at_steps, means.reshape(len(groups), -1)[groups.group_of_step])

    def refusal(self) -> Result | None:
        """The answer, where there is nothing to locate."""
        evidence = self.evidence
        if not self.window.groups.known[:, : self.loggers].any():
            return self.cannot_tell("this method needs pressures that the model fits; 'bayes' can use the meters alone")
        can_judge = evidence.has_baseline and evidence.fit.problem.noise.measured
        silent_loggers = np.abs(self.mean_heads()).max() < _RESOLUTION
        if not len(self.candidates) or (not self._detected and (can_judge or silent_loggers)):
            return no_leak(evidence, self.method)
        if not self._detected:
            self.warnings.append(
                "The residuals are no larger than the model's own errors could be. "
                "This is where a leak would be if there is one, not evidence that there is."
            )
        return None

    def cannot_tell(self, why: str) -> Result:
        return Result(self.method, Verdict.CANNOT_TELL, f"These loggers cannot tell: {why}.", blind_pipes=self._blind())

    def mean_heads(self, rows: np.ndarray | None = None) -> np.ndarray:
        """The loggers' part of rows of the evidence (by default the residual), averaged over the window."""
        rows = (self.residual if rows is None else rows)[..., : len(self.covariance)]
        by_group = rows.reshape(*rows.shape[:-1], -1, self.sensors)[..., : self.loggers]
        return np.einsum("...gl,g->...l", by_group, self.group_weights)

    def frame(self, matrix: np.ndarray) -> Frame:
        return Frame(matrix, self.evidence.window.signatures @ matrix, self.residual @ matrix)

    def by_group(self, centred: bool) -> np.ndarray:
        """Each group's weights, (sensors, sensors); `centred` also takes out a common drop."""
        matrices = np.zeros((len(self.group_weights), self.sensors, self.sensors))
        is_logger, groups = np.arange(self.sensors) < self.loggers, self.evidence.window.groups
        for group, matrix in enumerate(matrices):
            columns = slice(group * self.sensors, (group + 1) * self.sensors)
            seen = groups.known[groups.group_of_step == group].any(axis=0)
            matrix[:] = np.diag(is_logger) if self.as_published else whitener(self.covariance[columns, columns])
            matrix[~seen] = 0.0
            common = is_logger @ matrix
            if centred and common.any():
                matrix -= np.outer(matrix @ common, common) / (common @ common)
        return matrices

    def weighted(self, loggers: np.ndarray | None = None) -> np.ndarray:
        """A matrix in which misfit is chi-squared: of all the evidence, or of these loggers and the excess inflow."""
        size, spread = len(self.covariance), self.evidence.window.excess.sd
        columns = (
            np.arange(size) if loggers is None else np.flatnonzero(np.isin(np.arange(size) % self.sensors, loggers))
        )
        matrix = np.zeros((size, len(columns)))
        matrix[columns] = whitener(self.covariance[np.ix_(columns, columns)])
        return linalg.block_diag(matrix, np.diag(1 / spread))

    def unweighted(self, scale: np.ndarray) -> np.ndarray:
        """A matrix in which misfit is the window's mean sum of squared head errors, each times its logger's `scale`."""
        block = np.eye(self.sensors, self.loggers) * scale
        matrix = linalg.block_diag(*(np.sqrt(weight) * block for weight in self.group_weights))
        return np.vstack([matrix, np.zeros((len(self.residual) - len(matrix), matrix.shape[1]))])

    def total_flow(self) -> tuple[float, float]:
        """The range, m3/s, of all the leaks together: from the excess inflow where that shows it."""
        excess = self.evidence.window.excess
        total, spread = excess.flow.sum(), float(np.linalg.norm(excess.sd))
        score, information = self._signatures @ self._data, (self._signatures**2).sum(axis=1) + 1e-12
        best = int((score / np.sqrt(information)).argmax())
        fitted = max(sum(leak.size for leak in self.evidence.leaks) or score[best] / information[best], 1e-6)
        if total > 3 * spread and fitted < 2 * total:
            return total - 2 * spread, total + 2 * spread
        return 0.0, 2 * fitted

    def sizes(self, nodes: Sequence[int] | np.ndarray) -> tuple[np.ndarray, float]:
        """Least-squares flows of zero or more, m3/s, at these nodes, and the chi-squared that is left."""
        vectors, data = self._signatures[list(nodes)], self._data
        flows = optimize.nnls(vectors.T, data)[0] if vectors.any() else np.zeros(len(vectors))
        return flows, float(np.sum((data - flows @ vectors) ** 2))

    def needed(self, nodes: Sequence[int]) -> list[int]:
        """The nodes without those that explain next to nothing beside the others."""
        kept = list(dict.fromkeys(nodes))
        while len(kept) > 1:
            misfit, fewer = min((self.sizes(rest)[1], rest) for rest in ([n for n in kept if n != out] for out in kept))
            whole = self.sizes(kept)[1]
            # Readings that fit far better than their assumed noise can resolve that much more.
            if misfit - whole > _NEEDED * min(1.0, whole / len(self.residual) * 4):
                break
            kept = fewer
        return kept

    def effects(self, sets: Sequence[Sequence[int]], progress: Callable[[float, str], None]) -> np.ndarray:
        """What full EPANET runs make of each set of leaking nodes at its least-squares sizes, (sets, row)."""
        window, rows = self.evidence.window, np.empty((len(sets), len(self.residual)))
        with window.replay() as replay:
            for index, nodes in enumerate(sets):
                progress(index / len(sets), "Confirming with EPANET")
                flows = np.maximum(self.sizes(nodes)[0], 1e-5)
                rows[index] = window.effect(replay, np.bincount(nodes, flows, len(window.signatures)))
        return rows

    def _true_sizes(self, nodes: list[int]) -> np.ndarray:
        """Least-squares flows, m3/s, with the effect of a finite leak from EPANET in place of the linear one."""
        window, flows, slopes = self.window, self.sizes(nodes)[0], self._signatures[nodes].T
        with window.replay() as replay:
            for _ in range(3):
                effect = window.effect(replay, np.bincount(nodes, flows, len(window.signatures)))
                if not np.isfinite(effect).all():
                    break
                step = np.linalg.lstsq(slopes, self._data - effect @ self._white, rcond=1e-8)[0]
                flows = np.clip(flows + 0.7 * step, 0.5 * flows, 1.5 * flows)
        return flows

    def adjoining(self, node: int, merit: Callable[[int], float]) -> int:
        """The pipe at `node` whose other end has the most merit, as an index into the network's pipes."""
        start, end = self._start, self._end
        pipes = np.flatnonzero((start == node) | (end == node))
        return int(pipes[np.argmax(np.nan_to_num([merit(start[p] + end[p] - node) for p in pipes], nan=-np.inf))])

    def around(self, nodes: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The pipes that touch these nodes, by falling `scores` (pipes,)."""
        pipes = np.flatnonzero(np.isin(self._start, nodes) | np.isin(self._end, nodes))
        return pipes[np.argsort(-scores[pipes], kind="stable")]

    def at_pipes(self, at_nodes: np.ndarray) -> np.ndarray:
        """The mean of a pipe's ends, or the one that has a value."""
        start, end = at_nodes[self._start], at_nodes[self._end]
        return (np.where(np.isnan(start), end, start) + np.where(np.isnan(end), start, end)) / 2

    def result(
        self,
        places: Sequence[tuple[int, int]],
        area: np.ndarray,
        score_name: str,
        scores: tuple[np.ndarray, np.ndarray],
        tables: dict[str, Table] | None = None,
    ) -> Result:
        """`places` are the leaks as (node, pipe); `scores` are those of the nodes and of the pipes."""
        network, flows = self.evidence.network, self._true_sizes([node for node, _ in places])
        if not flows.any():
            return self.cannot_tell("no leak would move the pressures as they have moved")
        area_ids = pipe_ids(network, list(dict.fromkeys([*(pipe for _, pipe in places), *area.tolist()])))
        own: dict[str, Any] = {"search_area": area_ids} if len(places) == 1 else {}
        leaks = tuple(
            Leak(pipe_ids(network, [pipe])[0], network.node_ids[node], round(float(flow) * HOUR, 3), **own)
            for flow, (node, pipe) in sorted(zip(flows, places), reverse=True)
            if flow > 0
        )
        verdict, summary = conclusion(network, leaks, area_ids, "the best matches are")
        if not self._detected:
            summary = f"If there is a leak at all: {summary[0].lower()}{summary[1:]}"
        return Result(
            self.method,
            verdict,
            summary,
            leaks,
            area_ids,
            score_name,
            ranked(pipe_ids(network), scores[1]),
            ranked_junctions(network, scores[0]),
            self._blind(),
            tables or {},
            tuple(self.warnings),
        )

    def _blind(self) -> tuple[str, ...]:
        return blind_pipes(self.evidence)


def whitener(covariance: np.ndarray) -> np.ndarray:
    """W such that rows times W have unit covariance."""
    scale = np.sqrt(np.diag(covariance))
    factor = linalg.cholesky(covariance / np.outer(scale, scale) + 1e-9 * np.eye(len(scale)), lower=True)
    return linalg.solve_triangular(factor, np.diag(1 / scale), lower=True).T


def unit(rows: np.ndarray) -> np.ndarray:
    """Rows scaled to length one; rows of no length stay zero."""
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-30)
