"""The spaces in which the methods compare a residual with leak signatures.

A row of the window holds every group's sensors in turn, then each zone's excess inflow. A frame is a matrix that takes
such a row to a vector whose plain length, or angle to another, is the method's criterion.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from ...evidence.window import Window

_JITTER = 1e-9  # on the diagonal of a correlation matrix, so that rounding cannot make it indefinite


@dataclass(frozen=True, eq=False)
class Frame:
    matrix: np.ndarray  # (row, dimensions)
    signatures: np.ndarray  # (nodes, dimensions) per m3/s
    residual: np.ndarray  # (dimensions,)

    @classmethod
    def of(cls, window: Window, matrix: np.ndarray) -> Frame:
        """A `matrix` with too few rows gives the excess inflows no weight."""
        matrix = np.pad(matrix, ((0, len(window.residual) - len(matrix)), (0, 0)))
        return cls(matrix, window.signatures @ matrix, window.residual @ matrix)

    def sizes(self, nodes: Sequence[int], curvature: np.ndarray | float = 0.0) -> np.ndarray:
        """The flows q >= 0, (nodes,) m3/s, that minimise |r - c - q S|², where S holds these nodes' signatures.

        The `curvature` c, (dimensions,), is what the leaks' true effect adds to the linear one.
        """
        signatures = self.signatures[list(nodes)]
        return optimize.nnls(signatures.T, self.residual - curvature)[0] if signatures.any() else np.zeros(len(nodes))

    def misfit(self, nodes: Sequence[int]) -> float:
        """The squared error that leaks at these nodes leave at their best sizes."""
        return float(self.squared_error(self.sizes(nodes) @ self.signatures[list(nodes)]))

    def squared_error(self, effects: np.ndarray) -> np.ndarray:
        """|r - e|² for each effect e, (..., dimensions)."""
        return ((effects - self.residual) ** 2).sum(axis=-1)

    def cosine(self, effects: np.ndarray) -> np.ndarray:
        """r·e / (|r| |e|) for each effect e, (..., dimensions). In a centred frame this is Pearson's correlation."""
        return unit(effects) @ unit(self.residual)


def chi_squared_frame(window: Window, loggers: np.ndarray | None = None) -> Frame:
    """Squared error is r' C^-1 r: of all the sensors or of these loggers, and of the excess inflows."""
    columns = np.arange(len(window.covariance))
    if loggers is not None:
        columns = columns[np.isin(columns % window.channels.sensor_count, loggers)]
    matrix = np.zeros((len(window.covariance), len(columns)))
    matrix[columns] = whitener(window.covariance[np.ix_(columns, columns)])
    return Frame.of(window, linalg.block_diag(matrix, np.diag(1 / window.excess.sd)))


def head_frame(window: Window, scale: np.ndarray | float = 1.0) -> Frame:
    """Squared error is the window's mean of the sum over loggers of (scale r)², with r in m and `scale` (loggers,)."""
    block = np.eye(window.channels.sensor_count, len(window.channels.loggers)) * scale
    return Frame.of(window, linalg.block_diag(*(np.sqrt(share) * block for share in group_shares(window))))


def group_matrices(window: Window, *, weighted: bool, centred: bool) -> np.ndarray:
    """A matrix for each group's sensors, (groups, sensors, sensors).

    It whitens them if `weighted`, and otherwise picks out the loggers. If `centred`, it then projects out the image c
    of a drop common to all loggers, M (I - c c' / c'c); unweighted, that subtracts the loggers' mean.
    """
    groups, sensors = window.groups, window.channels.sensor_count
    matrices, is_logger = np.zeros((len(groups), sensors, sensors)), np.arange(sensors) < len(window.channels.loggers)
    for group, matrix in enumerate(matrices):
        columns = slice(group * sensors, (group + 1) * sensors)
        matrix[:] = whitener(window.covariance[columns, columns]) if weighted else np.diag(is_logger)
        matrix[~groups.known[groups.group_of_step == group].any(axis=0)] = 0.0
        common = is_logger @ matrix
        if centred and common.any():
            matrix -= np.outer(matrix @ common, common) / (common @ common)
    return matrices


def group_shares(window: Window) -> np.ndarray:
    """Each group's share of the window's time, (groups,)."""
    hours = np.bincount(window.groups.group_of_step, window.groups.steps.weight)
    return hours / hours.sum()


def whitener(covariance: np.ndarray) -> np.ndarray:
    """W with W' C W = I, so that rows times W have unit covariance."""
    sd = np.sqrt(np.diag(covariance))
    factor = linalg.cholesky(covariance / np.outer(sd, sd) + _JITTER * np.eye(len(sd)), lower=True)
    return linalg.solve_triangular(factor, np.diag(1 / sd), lower=True).T


def unit(rows: np.ndarray) -> np.ndarray:
    """Rows scaled to length one; rows of no length stay zero."""
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-30)
