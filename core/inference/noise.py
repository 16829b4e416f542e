"""Noise from hour to hour: a sum of known disturbances, whose variances the scatter of the residuals gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..replay.groups import Groups, shares, sums
from ..replay.replay import Replay
from ..replay.steps import label_rows
from ..threads import halves, shared_out
from . import disturbances as sources
from . import priors
from .variances import updated

_LEAST_FREEDOM = 4  # steps' worth of scatter from which anything is learnt
_SMALL_SAMPLE, _AMPLE_STEPS = 10, 60  # n steps widen the variances by 10 / n, less what 60 would
_ITERATIONS, _SETTLED = 8, 0.1  # at most, and the change of a log variance that ends them
_ALONE = 0.7  # of a step's misfit; where one sensor has more, that sensor is at fault and not the step
_LEAST_MISFIT = 0.5  # chi-squared a sensor: very quiet readings must not make ordinary steps outliers
_OUTLYING = (3.0, 10.0)  # times the usual chi-squared, plus this: beyond it a whole step loses weight
_SELDOM_MISSING = 0.8  # of the steps, in which a sensor must be read to be part of a pattern
_EDGE_MARGIN = 1.3  # on the Marchenko-Pastur edge, which holds exactly only for many sensors and Gaussian noise


@dataclass(frozen=True, eq=False)
class Noise:
    hourly: np.ndarray  # (disturbances,) standard deviation in an hour's mean
    patterns: np.ndarray  # (patterns, sensors) further noise that no disturbance explains
    floor: np.ndarray  # (sensors,) variance
    persistence: float = 1.0  # by how much correlation between hours, and few of them, widen a mean's variance
    measured: bool = False  # whether there was scatter enough to learn from

    @classmethod
    def assumed(cls, replay: Replay, groups: Groups) -> Noise:
        """Typical figures, for want of scatter to measure."""
        is_head = replay.channels.is_head[: replay.channels.sensor_count]
        floor = np.where(is_head, priors.HEAD_FLOOR, priors.FLOW_FLOOR) ** 2
        return cls(sources.typical(replay, groups.steps), np.zeros((0, len(floor))), floor)

    def covariances(self, disturbances: np.ndarray) -> np.ndarray:
        """(conditions, sensors, sensors), of one whole step."""
        rows = disturbances * self.hourly[:, None]
        return _padded(rows.transpose(0, 2, 1) @ rows + self.patterns.T @ self.patterns + np.diag(self.floor))

    def of_means(self, groups: Groups, disturbances: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """The covariance of the mean of the steps that have each label, (labels, sensors, sensors).

        A sensor that has no reading there gets a variance of one.
        """
        cases, first = _cases(groups, labels)
        weight, known, label = np.bincount(cases, groups.steps.weight), groups.known[first], labels[first]
        parts = shares(weight[:, None] * known, label) / np.sqrt(weight)[:, None]
        pairs = parts[:, :, None] * parts[:, None, :] * self.covariances(disturbances)[groups.condition_of_step[first]]
        covariances = sums(pairs, label) * self.persistence
        np.einsum("sii->si", covariances)[sums(parts, label) == 0] = 1.0
        return covariances

    def precisions(self, groups: Groups, disturbances: np.ndarray) -> Precisions:
        cases, first = _cases(groups)
        pairs = groups.known[first, :, None] & groups.known[first, None, :]
        covariances = self.covariances(disturbances)[groups.condition_of_step[first]]
        inverses = np.linalg.inv(np.where(pairs, covariances, np.eye(pairs.shape[1]))) * pairs
        return Precisions(inverses, cases, groups.steps.weight)


@dataclass(frozen=True, eq=False)
class Precisions:
    """The inverse covariance of each step's noise; zero for a sensor that is missing."""

    inverses: np.ndarray  # (cases, sensors, sensors) for a whole hour
    cases: np.ndarray  # (steps,)
    weight: np.ndarray  # (steps,)

    def diagonals(self) -> np.ndarray:
        """(steps, sensors)"""
        return np.einsum("cgg->cg", self.inverses)[self.cases] * self.weight[:, None]

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Each step's times its own vector, (steps, sensors)."""
        weighted = np.empty(vectors.shape)
        for case, inverse in enumerate(self.inverses):
            weighted[self.cases == case] = vectors[self.cases == case] @ inverse
        return weighted * self.weight[:, None]


def measure_noise(
    replay: Replay, groups: Groups, disturbances: np.ndarray, scatter: Scatter, start: Noise | None = None
) -> Noise:
    """Learn the noise from the `scatter` of the residuals.

    An hour's covariance is D' diag(hourly²) D + patterns' patterns + diag(floor), where D is its condition's
    `disturbances` (conditions, disturbances, sensors). With a lag-one autocorrelation r,
    the variance of a mean of hours is 1 + 2 r times that of independent ones.
    """
    prior, freedom = Noise.assumed(replay, groups), scatter.freedom
    if freedom.sum() < _LEAST_FREEDOM:
        return prior
    cases, first = _cases(groups)
    scaled, known = scatter.deviations * np.sqrt(groups.steps.weight)[:, None], groups.known[first]
    by_case, counts = [scaled[cases == case] for case in range(len(first))], np.bincount(cases, freedom)
    squares = np.array([each.T @ each for each in by_case])
    rows = disturbances[groups.condition_of_step[first]] * prior.hourly[:, None] * known[:, None, :]
    fixed, family = np.where(known, prior.floor, 1.0)[:, :, None] * np.eye(known.shape[1]), sources.families(replay)
    variances = _fit(rows, family, fixed, squares, counts, ((start or prior).hourly / prior.hourly) ** 2)

    noise = Noise(prior.hourly * np.sqrt(variances), prior.patterns, prior.floor)
    patterns = _unexplained(noise.covariances(disturbances), groups, scaled, freedom)
    if count := len(patterns):
        rows = np.concatenate([rows, patterns * known[:, None, :]], axis=1)
        family = np.append(family, np.arange(count).astype(str))
        both = _fit(rows, family, fixed, squares, counts, np.append(variances, np.ones(count)))
        noise = Noise(prior.hourly * np.sqrt(both[:-count]), patterns * np.sqrt(both[-count:, None]), prior.floor)
    weighted = noise.precisions(groups, disturbances).times(scatter.deviations)
    sizes = (weighted * scatter.deviations).sum(axis=1)
    alike = np.diff(groups.condition_of_step) == 0
    autocorrelation = (weighted[1:] * scatter.deviations[:-1])[alike].sum() / max(
        (sizes[1:] + sizes[:-1])[alike].sum() / 2, 1e-30
    )
    # Variances from few steps favour whichever sensors were quiet by luck.
    small_sample = max(1.0, 1 + _SMALL_SAMPLE / freedom.sum() - _SMALL_SAMPLE / _AMPLE_STEPS)
    return Noise(
        noise.hourly, noise.patterns, prior.floor, small_sample * (1 + 2 * float(np.clip(autocorrelation, 0, 1))), True
    )


@dataclass(frozen=True, eq=False)
class Scatter:
    deviations: np.ndarray  # (steps, sensors) of the residuals from those of like steps; zero where missing
    freedom: np.ndarray  # (steps,) the degrees of freedom that each has left

    @classmethod
    def about_means(cls, replay: Replay, groups: Groups, labels: np.ndarray, residuals: np.ndarray) -> Scatter:
        classes, weight = _classes(replay, groups, labels), groups.steps.weight[:, None]
        values = np.where(groups.known, np.nan_to_num(residuals), 0.0)
        deviations = (values - sums(shares(weight * groups.known, classes) * values, classes)[classes]) * groups.known
        read = groups.known.any(axis=1, keepdims=True)
        return cls(deviations, ((1 - shares(weight * read, classes)) * read)[:, 0])


def outliers(
    replay: Replay, groups: Groups, labels: np.ndarray, precisions: Precisions, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What like steps contradict: a mask of single readings (steps, sensors), and a weight up to 1 for each step.

    One logger's spike costs only that reading. A whole step loses weight where many are off, as when a pump switched.
    """
    centred, classes = np.zeros_like(residuals), _classes(replay, groups, labels)
    for label in np.flatnonzero(np.bincount(classes) > 2):
        members: np.ma.MaskedArray = np.ma.masked_array(residuals[classes == label], ~groups.known[classes == label])
        middle = np.ma.median(members, axis=0) if members.mask.any() else np.median(members.data, axis=0)
        centred[classes == label] = (members - middle).filled(0.0)
    weighted = precisions.times(centred)
    size, own = (weighted * centred).sum(axis=1), weighted**2 / np.maximum(precisions.diagonals(), 1e-30)
    sensors = groups.known.sum(axis=1)
    usual = (
        max(float(np.median((size / np.maximum(sensors, 1))[size > 0])) if size.any() else 0.0, _LEAST_MISFIT) * sensors
    )
    spikes = (
        (own > 2 * priors.OUTLIER**2) & (own > _ALONE * (size - usual)[:, None]) & (own == own.max(axis=1)[:, None])
    )
    spikes[:, replay.channels.flows] = False  # a meter's reading has also scaled the demands
    size -= (own * spikes).sum(axis=1)
    return spikes, np.minimum(1.0, (_OUTLYING[0] * usual + _OUTLYING[1]) / np.maximum(size, 1e-30)) ** 2


def _cases(groups: Groups, *labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A label shared by steps alike in condition, sensors read and any `labels`; and the first step of each."""
    cases = label_rows(groups.condition_of_step, groups.known, *labels)
    return cases, np.unique(cases, return_index=True)[1]


def _classes(replay: Replay, groups: Groups, labels: np.ndarray) -> np.ndarray:
    """Steps compare only where the same zones balance, since a balance leaves no noise in the sum of its flows."""
    return label_rows(labels, groups.known[:, replay.channels.flows])


def _padded(covariances: np.ndarray) -> np.ndarray:
    """The same matrices, with a trace added to their diagonals so that rounding cannot make them singular."""
    np.einsum("...ii->...i", covariances)[...] *= 1 + 1e-11
    return covariances


def _fit(
    rows: np.ndarray, family: np.ndarray, fixed: np.ndarray, squares: np.ndarray, counts: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The variance of each of the `rows` (cases, rows, sensors), from sums of `squares` over `counts` steps."""
    used = counts > 1e-6
    rows, fixed, squares, counts, variances = rows[used], fixed[used], squares[used], counts[used], start.copy()

    def traces(cases: slice) -> np.ndarray:
        scaled = rows[cases] * np.sqrt(variances)[:, None]
        gains = scaled @ np.linalg.inv(_padded(scaled.transpose(0, 2, 1) @ scaled + fixed[cases]))
        expected = counts[cases] @ np.einsum("crs,crs->cr", gains, scaled)
        return np.array([expected, np.einsum("crs,crs->r", gains @ squares[cases], gains)])

    for _ in range(_ITERATIONS):
        before, cost = variances.copy(), 6 * rows.size * rows.shape[2]
        expected, found = np.sum(shared_out(traces, halves(len(rows)), cost), axis=0)
        for name in np.unique(family):
            members = family == name
            parts = [part[members] for part in (variances, found, expected)]
            if name == "demand":  # these rows are only a root of one covariance
                parts = [parts[0][:1], parts[1].sum(keepdims=True), parts[2].sum(keepdims=True)]
            variances[members] = updated(parts[0], parts[1], parts[2], priors.NOISE_HYPERPRIOR)
        if np.abs(np.log(variances / before) * np.minimum(expected, 1)).max() < _SETTLED:
            break
    return variances


def _unexplained(covariances: np.ndarray, groups: Groups, scaled: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Directions in which the residuals vary more than chance allows (patterns, sensors).

    Whitened, n samples of p sensors have eigenvalues up to the Marchenko-Pastur edge, (1 + √(p / n))².
    """
    # A gap would pass for a pattern, so only sensors that are seldom missing count, in steps that have them all.
    known = groups.known
    sensors = known[freedom > 0].mean(axis=0) > _SELDOM_MISSING
    steps = (freedom > 0) & known[:, sensors].all(axis=1)
    if not sensors.any() or freedom[steps].sum() < _LEAST_FREEDOM:
        return np.zeros((0, len(sensors)))
    share = np.bincount(groups.condition_of_step[steps], minlength=len(covariances)) / steps.sum()
    factor = np.linalg.cholesky(np.tensordot(share, covariances, 1)[np.ix_(sensors, sensors)])
    white = linalg.solve_triangular(factor, scaled[np.ix_(steps, sensors)].T, lower=True)
    values, vectors = np.linalg.eigh(white @ white.T / freedom[steps].sum())
    large = values > _EDGE_MARGIN * (1 + np.sqrt(len(factor) / freedom[steps].sum())) ** 2
    patterns = np.zeros((large.sum(), len(sensors)))
    patterns[:, sensors] = (factor @ vectors[:, large] * np.sqrt(values[large] - 1)).T
    return patterns
