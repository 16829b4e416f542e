"""The leak's position from steady head losses (Navarro-Diaz et al., equation 21, with the factor gA of equation 20).

The paper takes one path through the branch. Here all paths are fitted at once by generalised least squares, which
also gives the position's error, and allows for what the baseline could not settle about friction and meter gains.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtri, softmax

from ..messages import say
from ..progress import Progress, silent
from .calibration import Calibration
from .priors import EXPONENT_SD, GAIN_SD
from .residuals import Residuals

_CELLS = 400  # along a branch, on which the posterior is kept
_COVERAGE = 0.9  # of the stretch
_POOR_FIT = 1e-3  # significance of the chi-square test that one leak explains the readings
_SLOW = 0.3  # m/s; in a slower pipe the exponent's error is counted from this speed, not from the baseline's
_SMOOTHING_PARTS = 8  # the leak's flow is followed by a moving mean over one of this many parts of its samples
_PASSES = 3  # of the fit, whose errors depend mildly on the position
_SHARE_PRECISION = 1e-4  # a prior of 100 branch lengths, which keeps the fit solvable where no logger sees the branch
_CENTRES = (np.arange(_CELLS) + 0.5) / _CELLS


@dataclass(frozen=True, eq=False)
class BranchFit:
    """The best leak on one branch. `share` runs from 0 at the branch's parent node to 1."""

    share: float
    free_share: float  # not held within the branch
    share_sd: float
    flow: float  # m3/s
    flow_sd: float
    misfit: float  # chi-square at `free_share`
    log_determinant: float
    weights: np.ndarray  # (residual columns,): the change of `free_share` with the mean residuals

    def misfit_at(self, share: np.ndarray | float) -> np.ndarray:
        return np.asarray(self.misfit + ((share - self.free_share) / self.share_sd) ** 2)


@dataclass(frozen=True, eq=False)
class SteadyFit:
    branches: dict[int, BranchFit]  # every pipe; valves have no length to leak from
    density: np.ndarray  # (branches, cells): the probability that the leak is in each cell
    poor: bool  # no single leak explains the readings

    @property
    def probability(self) -> np.ndarray:
        return self.density.sum(axis=1)

    def stretches(self, length: np.ndarray, chosen: int) -> dict[int, tuple[float, float]]:
        """The least pipe that holds the leak at 90% and the chosen branch's best point, as shares of each branch."""
        order = np.argsort(-(self.density / np.maximum(length, 1e-9)[:, None]), axis=None)
        taken = order[: np.searchsorted(np.cumsum(self.density.ravel()[order]), _COVERAGE) + 1]
        best = chosen * _CELLS + min(int(self.branches[chosen].share * _CELLS), _CELLS - 1)
        branch, cell = np.divmod(np.append(best, taken), _CELLS)
        return {
            b: (cell[branch == b].min() / _CELLS, (cell[branch == b].max() + 1) / _CELLS)
            for b in dict.fromkeys(branch.tolist())
        }


def fit_steady(calibration: Calibration, residuals: Residuals, progress: Progress = silent) -> SteadyFit:
    """The best leak on each branch, and the posterior of its place.

    Every metre of pipe is as likely beforehand. With the leak's flow integrated out, a cell's probability is
    proportional to its length times exp(-(chi-square + log determinant) / 2).
    """
    line, paths = calibration.line, _Paths(calibration, residuals)
    pipes = np.flatnonzero(line.length > 0).tolist()
    fits = {}
    for done, branch in enumerate(pipes):
        progress(done / len(pipes), say("Fitting head losses"))
        fits[branch] = paths.fit(branch)
    least = min(float(fit.misfit_at(fit.share)) for fit in fits.values())
    freedom = max(len(residuals.noise) - 2, 1)
    poor = least > chdtri(freedom, _POOR_FIT)
    inflation = least / freedom if poor else 1.0  # errors are at least as large as the misfit shows
    log_density = np.full((len(line.links), _CELLS), -np.inf)
    for branch, fit in fits.items():
        deviance = fit.misfit_at(_CENTRES) / inflation + fit.log_determinant
        log_density[branch] = np.log(line.length[branch]) - deviance / 2
    return SteadyFit(fits, softmax(log_density), bool(poor))


class _Paths:
    """The mean head losses along every path, as they would be with the leak anywhere.

    A leak adds its flow to the branches between the root and itself, so a place is described by the share of each
    branch that `carries` it.
    """

    def __init__(self, calibration: Calibration, residuals: Residuals) -> None:
        line, records = calibration.line, calibration.records
        before, after = residuals.baseline, residuals.settled
        self._line, self._friction_covariance = line, calibration.friction_covariance
        self._paths, carried = line.paths[records.head_nodes[1:]], line.paths[records.flow_nodes]
        self._mean = residuals.values[after].mean(axis=0)
        self._imbalance = len(self._paths)  # its column
        counts = before.stop - before.start, after.stop - after.start
        self._noise = residuals.noise * (1 / counts[0] + 1 / counts[1])

        flow_before, flow = records.outflow[before] @ carried, records.outflow[after] @ carried
        leak = uniform_filter1d(residuals.values[after, self._imbalance], max(1, counts[1] // _SMOOTHING_PARTS))
        self._flow = float(self._mean[self._imbalance])
        with_leak = flow + (leak - leak.mean() + self._flow)[:, None]
        usual = np.maximum(np.abs(flow_before).mean(axis=0), _SLOW * line.area)

        def losses(flows: np.ndarray) -> np.ndarray:
            """Each branch's mean loss, and its change with the exponent, (2, branches)."""
            loss = line.friction.loss(flows)
            return np.array([loss, loss * np.log(np.abs(flows) / usual + 1e-9)]).mean(axis=1)

        self._shift, self._added = losses(flow) - losses(flow_before), losses(with_leak) - losses(flow)
        slope, slope_before = (line.friction.slope(flows).mean(axis=0) for flows in (flow, flow_before))
        self._slope = line.friction.slope(with_leak).mean(axis=0)
        outflow, outflow_before = records.outflow[after].mean(axis=0), records.outflow[before].mean(axis=0)
        by_gain = np.zeros((len(self._mean), len(outflow)))
        by_gain[: self._imbalance] = self._paths @ (
            slope[:, None] * carried.T * outflow - slope_before[:, None] * carried.T * outflow_before
        )
        by_gain[self._imbalance] = outflow - outflow_before
        self._noise = self._noise + GAIN_SD**2 * by_gain @ by_gain.T

    def fit(self, branch: int) -> BranchFit:
        """Generalised least squares for the leak's share s of the way along the branch, and its flow.

        The mean residuals are y = offset + s along + (change of flow) by_flow + error, where `offset` is the extra loss
        that the leak causes upstream of the branch and `along` that over the whole branch. With X = [along, by_flow]
        and the error's covariance C, the estimate is (X' C^-1 X)^-1 X' C^-1 y, taken about the branch's middle.
        """
        upstream = self._line.paths[self._line.parent[branch]]
        offset = self._column(self._paths @ (upstream * self._added[0]), self._flow)
        along = self._column(self._paths[:, branch] * self._added[0, branch], 0.0)
        share = 0.5
        for _ in range(_PASSES):
            carries = upstream.copy()
            carries[branch] = share
            covariance = self._covariance(carries)
            by_flow = self._column(self._paths @ (carries * self._slope), 1.0)
            design = np.column_stack([along, by_flow])
            weighted = np.linalg.solve(covariance, design)
            information = design.T @ weighted + np.diag([_SHARE_PRECISION, 0])
            errors = np.linalg.inv(information)
            estimator = errors @ weighted.T
            change = estimator @ (self._mean - offset - 0.5 * along)
            free_share = 0.5 + float(change[0])
            share = min(max(free_share, 0.0), 1.0)
        left = self._mean - offset - 0.5 * along - design @ change
        return BranchFit(
            share=share,
            free_share=free_share,
            share_sd=max(float(np.sqrt(errors[0, 0])), 1 / _CELLS),
            flow=self._flow + float(change[1] + errors[1, 0] / errors[0, 0] * (share - free_share)),
            flow_sd=float(np.sqrt(errors[1, 1] if errors[0, 0] < 1 else 1 / information[1, 1])),
            misfit=float(left @ np.linalg.solve(covariance, left)),
            log_determinant=float(np.linalg.slogdet(covariance)[1] + np.log(information[1, 1])),
            weights=estimator[0],
        )

    def _covariance(self, carries: np.ndarray) -> np.ndarray:
        """That of the mean residuals: noise and gains, what is left open of each friction, and the exponent."""
        loss, per_exponent = self._shift + carries * self._added
        by_friction, by_exponent = self._paths * loss, self._paths @ per_exponent * EXPONENT_SD
        covariance, heads = self._noise.copy(), slice(0, self._imbalance)
        covariance[heads, heads] += by_friction @ self._friction_covariance @ by_friction.T
        covariance[heads, heads] += np.outer(by_exponent, by_exponent)
        return covariance

    def _column(self, heads: np.ndarray, imbalance: float) -> np.ndarray:
        """In the order of the residuals' columns. A leak leaves the outlet valves' alone."""
        return np.concatenate([heads, [imbalance], np.zeros(len(self._mean) - len(heads) - 1)])
