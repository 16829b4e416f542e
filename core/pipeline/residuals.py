"""What a leak-free pipeline in steady flow leaves unexplained, and how noisy that is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ..network.model import NodeKind
from .line import Line
from .priors import LEAST_FLOW_SD, LEAST_HEAD_SD
from .records import Records
from .signals import batch_means, variance_inflation

# Telling whether an outlet's valve stayed put.
_LEAST_PRESSURE = 1.0  # m, at an outlet that can be treated as an orifice
_VALVE_BATCHES = 20  # means, among which a slow movement is sought
_MOST_VALVE_DRIFT = 2.5  # their variance over that of white noise, which is under 2 for 99% of fixed valves
_MOST_VALVE_CHANGE = 3.3  # sd, from the baseline to the leak: a chance of 1 in 1000
_JOINT_SIGNIFICANCE = 0.005  # of the chi-square test on all those changes together
_LEAST_FIXED_SHARE = 0.6  # of the outlets

_NOISE_BATCHES = 24  # means, from which the long-run covariance is taken
_CLEARLY_COLOURED = 1.5  # their variance over that of white noise, from which their autocorrelation is allowed for


@dataclass(frozen=True, eq=False)
class Residuals:
    """Columns: the extra head loss (m) from the root to each other logger, the imbalance (m3/s), and the relative
    change of Q / sqrt(p) at each outlet whose valve stayed put. The last kind is free of the leak, but shares the flow
    meters' noise and so cancels it.
    """

    values: np.ndarray  # (samples, columns), less their mean over the baseline
    noise: np.ndarray  # (columns, columns): the covariance of a long mean, times its number of samples
    baseline: slice
    settled: slice  # the samples with the leak, once its opening has died down
    fixed_valves: np.ndarray  # nodes


def steady_residuals(line: Line, records: Records, baseline: slice, leaking: slice, round_trip: float) -> Residuals:
    """The residuals of every sample. `leaking` are those from the leak's start, and `round_trip` is in seconds."""
    loss = line.friction.loss(records.outflow @ line.paths[records.flow_nodes])
    extra = records.head[:, :1] - records.head[:, 1:] - loss @ line.paths[records.head_nodes[1:]].T
    values = np.column_stack([extra, records.imbalance])
    floor = np.append(np.full(extra.shape[1], LEAST_HEAD_SD), LEAST_FLOW_SD * records.inflow.mean())
    scale = np.maximum(values[baseline].std(axis=0), floor)
    skipped = _settling(values[leaking] / scale, int(np.ceil(round_trip / records.interval)))
    settled = slice(leaking.start + skipped, leaking.stop)
    nodes, valves = _fixed_valves(line, records, baseline, settled)
    values = np.column_stack([values, valves])
    values -= values[baseline].mean(axis=0)
    floor = np.append(floor, np.full(len(nodes), LEAST_FLOW_SD))
    return Residuals(values, _long_run_covariance([values[baseline], values[settled]], floor), baseline, settled, nodes)


def _settling(values: np.ndarray, round_trip: int) -> int:
    """How many samples to skip: those whose removal most sharpens the mean of the rest, and two round trips more."""
    remaining = np.arange(len(values), 0, -1)
    centred = (values - values[len(values) // 2 :].mean(axis=0))[::-1]
    sums, squares = np.cumsum(centred, axis=0)[::-1], np.cumsum(centred**2, axis=0)[::-1]
    error = (squares - sums**2 / remaining[:, None]).sum(axis=1) / remaining**2
    half = len(values) // 2
    return min(int(np.argmin(error[: half + 1])) + 2 * round_trip, half)


def _fixed_valves(line: Line, records: Records, baseline: slice, settled: slice) -> tuple[np.ndarray, np.ndarray]:
    """The outlets that behave as one orifice throughout, and their Q / sqrt(p) relative to the baseline's."""
    nodes, flow_column, head_column = np.intersect1d(records.flow_nodes, records.head_nodes, return_indices=True)
    flow, pressure = records.outflow[:, flow_column], records.head[:, head_column] - line.elevation[nodes]
    outlet = (flow.min(axis=0) > 0) & (pressure.min(axis=0) > _LEAST_PRESSURE)
    outlet &= line.network.node_kind[line.nodes[nodes]] == NodeKind.JUNCTION
    opening = flow[:, outlet] / np.sqrt(pressure[:, outlet])
    opening /= opening[baseline].mean(axis=0)
    before, after = opening[baseline], opening[settled]
    both = np.vstack([before - 1, after - after.mean(axis=0)])
    white = np.maximum(np.diff(both, axis=0).var(axis=0) / 2, LEAST_FLOW_SD**2)
    size = max(2, len(both) // _VALVE_BATCHES)
    drift = size * batch_means(both, size).var(axis=0) / white
    change = (after.mean(axis=0) - 1) ** 2 / (white * (1 / len(before) + 1 / len(after)))
    fixed = (drift < _MOST_VALVE_DRIFT) & (change < _MOST_VALVE_CHANGE**2)
    # Where many outlets move, the others probably move too, by amounts that each alone would hide.
    if (
        not fixed.any()
        or fixed.mean() < _LEAST_FIXED_SHARE
        or change[fixed].sum() > chdtri(fixed.sum(), _JOINT_SIGNIFICANCE)
    ):
        fixed[:] = False
    return nodes[outlet][fixed], opening[:, fixed]


def _long_run_covariance(periods: list[np.ndarray], floor: np.ndarray) -> np.ndarray:
    """The samples' covariance, widened in the directions in which batch means vary more than white noise would."""
    centred = [period - period.mean(axis=0) for period in periods]
    samples, columns = np.vstack(centred), len(floor)
    freedom = len(samples) - len(periods)
    covariance = samples.T @ samples / freedom
    # With few samples some directions look quiet by chance, and a fit would lean on just those.
    shrinkage = min(1.0, (columns / freedom) ** 2)
    covariance += np.diag(shrinkage * np.diag(covariance) + floor**2)
    covariance *= (freedom / max(freedom - columns, freedom / 2)) ** 2
    size = len(samples) // _NOISE_BATCHES
    if size < 2:
        return covariance
    root = np.linalg.cholesky(covariance)
    means = np.vstack([batch_means(period, size) for period in centred if len(period) >= size])
    white = np.linalg.solve(root, means.T) * np.sqrt(size / (len(means) - len(periods)))
    variances, directions = np.linalg.eigh(white @ white.T)
    usual = max(1.0, float(variances[:-1].mean()) if columns > 1 else 1.0)
    by_chance = usual * (1 + np.sqrt(columns / len(means))) ** 2  # the Marchenko-Pastur edge
    inflation = np.array([variance_inflation(course) for course in directions.T @ white])
    usual *= variance_inflation(white.T) if usual > _CLEARLY_COLOURED else 1.0
    kept = np.where(variances > by_chance, np.maximum(variances * inflation, usual), usual)
    widened = root @ directions * np.sqrt(kept)
    return widened @ widened.T
