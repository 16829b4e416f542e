"""What is left in the residuals when the model is right: noise from hour to hour, and drift from day to day.

Both are sums of known disturbances with unknown variances: each sensor misreading, each unbalanced zone's demand, and
every node's demand on its own. The scatter of the residuals gives the variances, by maximum likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..replay.groups import Groups
from ..replay.replay import Replay
from ..replay.steps import label_rows
from ..units import DAY, HOUR
from .parameters import unknown_level_range

DOUBTED = 0.3  # weights from `trust` above this are not worth linearising again for
_HEAD_FLOOR, _FLOW_FLOOR = 2e-4, 2e-5  # m and m3/s; the solver's own noise
_AMPLE_STEPS = 60
_PRIOR_DRIFT = 0.02  # of the hourly variance


@dataclass(frozen=True, eq=False)
class Noise:
    hourly: np.ndarray  # (disturbances,) standard deviation in an hour's mean
    daily: np.ndarray  # (disturbances,) standard deviation of what lasts a day
    patterns: np.ndarray  # (patterns, gauges) further hourly noise that no disturbance explains
    floor: np.ndarray  # (gauges,) variance
    persistence: float = 1.0  # by how much correlation between hours, and few of them, widen a mean's variance
    measured: bool = False  # whether there was scatter enough to learn from

    def covariances(self, disturbances: np.ndarray) -> np.ndarray:
        """(conditions, gauges, gauges), of one whole step."""
        rows = disturbances * self.hourly[:, None]
        return padded(rows.transpose(0, 2, 1) @ rows + self.patterns.T @ self.patterns + np.diag(self.floor))

    def of_groups(self, groups: Groups, disturbances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each group the covariance of its mean, and a Cholesky factor of one step's; (groups, gauges, gauges)."""
        covariances, weight = self.covariances(disturbances), groups.conditions.weight[:, None, None]
        of_mean, of_step = np.zeros((2, len(groups), *covariances.shape[1:]))
        pairs = groups.shares[:, :, None] * groups.shares[:, None, :]
        np.add.at(of_mean, groups.group_of_condition, covariances * pairs / weight)
        np.add.at(of_step, groups.group_of_condition, covariances * weight)
        of_step /= np.bincount(groups.group_of_condition, groups.conditions.weight)[:, None, None]
        seen = np.einsum("gii->gi", of_mean) > 0
        np.einsum("gii->gi", of_mean)[~seen] = 1.0
        return of_mean * self.persistence, np.linalg.cholesky(of_step) * seen[:, :, None]

    def drift(self, groups: Groups, disturbances: np.ndarray) -> np.ndarray:
        """The covariance of a day's drift over a row of all the groups' gauges."""
        rows = np.zeros((disturbances.shape[1], len(groups) * disturbances.shape[2]))
        for index in range(len(disturbances)):
            rows[:, groups.columns(index)] += disturbances[index] * groups.shares[index]
        # The last rows are a root of the demands' covariance in each condition alone; the caller has their Jacobian.
        rows = (rows * self.daily[:, None])[: -disturbances.shape[2]]
        return rows.T @ rows


def padded(covariances: np.ndarray) -> np.ndarray:
    """The same matrices, with a trace added to their diagonals so that rounding cannot make them singular."""
    np.einsum("...ii->...i", covariances)[...] *= 1 + 1e-11
    return covariances


def prior_noise(replay: Replay, groups: Groups) -> Noise:
    """Typical figures, for want of scatter to measure."""
    channels, zones = replay.channels, len(replay.zones)
    typical = np.sqrt(np.nan_to_num(groups.conditions.values**2).mean(axis=0))
    sensors = np.where(channels.is_head, 0.02, 0.01 * typical + 2e-5)
    unseen = unknown_level_range(replay)
    gauged = np.array([series is not None for series in channels.series[channels.source_heads]])
    sensors[channels.source_heads] = np.where(gauged, 0.01, 0.002 + unseen / 10)
    areas = [
        np.ptp(t.volumes) / max(np.ptp(t.levels), 1e-6) for t in map(replay.network.tanks.__getitem__, channels.tanks)
    ]
    sensors[channels.tank_inflows] += 0.005 * np.array(areas) / HOUR
    hourly = np.concatenate([sensors, np.full(zones, 0.1), np.full(channels.gauge_count, 0.15)])
    daily = np.sqrt(_PRIOR_DRIFT) * hourly
    daily[channels.source_heads] += unseen / 4
    daily[channels.count : channels.count + zones] = 0.05
    floor = np.where(channels.is_head, _HEAD_FLOOR, _FLOW_FLOOR)[: channels.gauge_count] ** 2
    return Noise(hourly, daily, np.zeros((0, channels.gauge_count)), floor)


def measure_noise(
    replay: Replay, groups: Groups, disturbances: np.ndarray, residuals: np.ndarray, start: Noise | None = None
) -> Noise:
    """Learn the noise from the scatter of `residuals` (steps, gauges) about their groups' means."""
    prior, gauges = prior_noise(replay, groups), residuals.shape[1]
    deviations, freedom = _deviations(replay, groups, residuals)
    if freedom.sum() < 4:
        return prior
    known = groups.condition_known
    scaled = deviations * np.sqrt(groups.steps.weight)[:, None]
    scatter = np.stack([part.T @ part for part in _split(scaled, groups.condition_of_step)])
    counts = np.bincount(groups.condition_of_step, freedom)
    rows = disturbances * known[:, None, :]
    fixed = np.where(known, prior.floor, 1.0)[:, :, None] * np.eye(gauges)
    kinds = np.minimum(np.arange(rows.shape[1]), rows.shape[1] - gauges)
    hourly = _fit_spreads(rows, kinds, fixed, scatter, counts, prior.hourly, (start or prior).hourly)

    noise = Noise(hourly, prior.daily, prior.patterns, prior.floor)
    patterns = _unexplained(noise, groups, rows, scaled[freedom > 0], groups.condition_of_step[freedom > 0])
    if count := len(patterns):
        rows = np.concatenate([rows, patterns * known[:, None, :]], axis=1)
        kinds, ones = np.append(kinds, kinds[-1] + 1 + np.arange(count)), np.ones(count)
        both = _fit_spreads(rows, kinds, fixed, scatter, counts, np.append(prior.hourly, ones), np.append(hourly, ones))
        hourly, patterns = both[:-count], patterns * both[-count:, None]
    noise = Noise(hourly, prior.daily, patterns, prior.floor)
    white = whitened(noise, groups, disturbances, scaled)
    memory = np.sum(white[1:] * white[:-1]) / max(np.sum(white**2), 1e-30)
    daily = _daily_spreads(replay, groups, disturbances, deviations, noise, prior)
    # Variances from few steps favour whichever sensors were quiet by luck.
    luck = max(1.0, 1 + 10 / freedom.sum() - 10 / _AMPLE_STEPS)
    return Noise(hourly, daily, patterns, prior.floor, luck * (1 + 2 * max(float(memory), 0.0)), True)


def whitened(noise: Noise, groups: Groups, disturbances: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Residuals (steps, gauges; zero where missing) in units of one step's noise."""
    known = groups.condition_known
    covariances = np.where(
        known[:, :, None] & known[:, None, :], noise.covariances(disturbances), np.eye(known.shape[1])
    )
    white = np.empty_like(residuals)
    for condition, factor in enumerate(np.linalg.cholesky(covariances)):
        members = groups.condition_of_step == condition
        white[members] = linalg.solve_triangular(factor, residuals[members].T, lower=True, check_finite=False).T
    return white


def trust(replay: Replay, noise: Noise, groups: Groups, disturbances: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """A weight up to 1 for each step, small for one that its neighbours contradict, as when a pump switched unseen."""
    centred = np.zeros_like(residuals)
    classes = _classes(replay, groups)
    for label in np.flatnonzero(np.bincount(classes) > 2):
        members = np.ma.masked_invalid(residuals[classes == label])
        middle = np.ma.median(members, axis=0) if members.mask.any() else np.median(members.data, axis=0)
        centred[classes == label] = (members - middle).filled(0.0)
    size = (whitened(noise, groups, disturbances, centred) ** 2).sum(axis=1) * groups.steps.weight
    usual = max(float(np.median(size[size > 0])) if size.any() else 0.0, 0.5 * residuals.shape[1])
    return np.minimum(1.0, (3 * usual + 10) / np.maximum(size, 1e-30)) ** 2


def odd_groups(groups: Groups, precision: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """The errors, as rows, of up to three short groups that fit far worse than the rest.

    `trust` cannot judge a step that has no like, as when a tank filled or a valve moved between two readings.
    `pull` is the `precision` matrix times the residuals.
    """
    count = len(groups)
    pulls = pull.reshape(count, -1)
    gauges, own = pulls.shape[1], np.arange(count)
    errors = np.linalg.solve(precision.reshape(count, gauges, count, gauges)[own, :, own], pulls[..., None])[..., 0]
    misfit, hours = (errors * pulls).sum(axis=1), np.bincount(groups.group_of_step, groups.steps.weight)
    limit = max(6 * float(np.median(misfit)), gauges + 8 * np.sqrt(2 * gauges))
    odd = [
        group for group in np.argsort(-misfit)[:3] if misfit[group] > limit and hours[group] < min(3, hours.sum() / 8)
    ]
    return np.array([np.kron(own == group, 3 * errors[group]) for group in odd]).reshape(-1, len(pull))


def _classes(replay: Replay, groups: Groups) -> np.ndarray:
    """Steps compare only where the same zones balance, since a balance leaves no noise in the sum of its flows."""
    return label_rows(groups.group_of_step, groups.known[:, replay.channels.flows])


def _deviations(replay: Replay, groups: Groups, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Residuals less their class's mean, and the degrees of freedom that each step has left."""
    classes, weights = _classes(replay, groups), groups.steps.weight[:, None] * groups.known
    sums, totals = np.zeros((2, classes.max() + 1, residuals.shape[1]))
    np.add.at(sums, classes, weights * np.nan_to_num(residuals))
    np.add.at(totals, classes, weights)
    freedom = 1 - groups.steps.weight / np.bincount(classes, groups.steps.weight)[classes]
    return np.nan_to_num(residuals - (sums / np.maximum(totals, 1e-30))[classes]) * groups.known, freedom


def _split(rows: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    return np.split(rows[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])


def _fit_spreads(
    rows: np.ndarray,
    kinds: np.ndarray,
    fixed: np.ndarray,
    scatter: np.ndarray,
    counts: np.ndarray,
    prior: np.ndarray,
    start: np.ndarray,
) -> np.ndarray:
    """Standard deviations of the `rows` (cases, rows, gauges) by MacKay's fixed point; one kind shares one factor.

    Each kind is drawn towards its prior with the weight of one observation.
    """
    used = counts > 1e-6
    rows, fixed, scatter, counts, spread = rows[used], fixed[used], scatter[used], counts[used], start
    for _ in range(12):
        scaled = rows * spread[:, None]
        gains = scaled @ np.linalg.inv(padded(scaled.transpose(0, 2, 1) @ scaled + fixed))
        expected = np.bincount(kinds, counts @ (gains * scaled).sum(axis=2))[kinds]
        found = np.bincount(kinds, ((gains @ scatter) * gains).sum(axis=(0, 2)))[kinds]
        change = np.clip((found + 1e-9) / (expected + 1e-9), 1e-2, 1e4)
        change = (expected * np.log(change) / 2 + np.log(prior / spread)) / (expected + 1)
        spread = spread * np.exp(change)
        if np.abs(change * np.minimum(expected, 1)).max() < 0.03:
            break
    return spread


def _unexplained(
    noise: Noise, groups: Groups, rows: np.ndarray, scaled: np.ndarray, conditions: np.ndarray
) -> np.ndarray:
    """Directions in which the residuals vary more than chance allows (beyond the Marchenko-Pastur edge)."""
    weights = np.bincount(conditions, minlength=len(rows)) / len(conditions)
    factor = np.linalg.cholesky(np.tensordot(weights, noise.covariances(rows), axes=1))
    white = linalg.solve_triangular(factor, scaled.T, lower=True)
    values, vectors = np.linalg.eigh(white @ white.T / len(scaled))
    large = values > 1.3 * (1 + np.sqrt(len(factor) / len(scaled))) ** 2
    return (factor @ vectors[:, large] * np.sqrt(values[large] - 1)).T


def _daily_spreads(
    replay: Replay, groups: Groups, disturbances: np.ndarray, deviations: np.ndarray, noise: Noise, prior: Noise
) -> np.ndarray:
    """The spread of each disturbance's daily mean, beyond what hourly noise gives."""
    channels, steps = replay.channels, groups.steps
    guess = prior.daily * np.minimum(noise.hourly / prior.hourly, 3.0)
    guess[channels.source_heads] = np.maximum(guess[channels.source_heads], unknown_level_range(replay) / 4)
    day = ((steps.clock - steps.clock.min()) // DAY).astype(int)
    hours = np.bincount(day, steps.weight)
    days = np.flatnonzero(hours > hours.max() / 2)
    if len(days) < 3:  # too few to measure the drift, or to average out their own
        return 2 * guess
    rows, fixed, scatter = [], [], []
    covariances = noise.covariances(disturbances)
    for members in (day == each for each in days):
        part = steps.weight[members] / steps.weight[members].sum()
        share = (
            np.bincount(groups.condition_of_step[members], part, len(disturbances))[:, None] * groups.condition_known
        )
        mean = part @ deviations[members]
        rows.append(np.einsum("cg,crg->rg", share, disturbances))
        rows[-1][-len(mean) :] = disturbances[share.sum(axis=1).argmax(), -len(mean) :]
        variance = np.tensordot(share.max(axis=1), covariances, axes=1) / steps.weight[members].sum()
        fixed.append(variance)
        scatter.append(np.outer(mean, mean))
    kinds = np.minimum(np.arange(len(guess)), len(guess) - channels.gauge_count)
    counts = np.full(len(days), 1 - 1 / len(days))
    return _fit_spreads(np.array(rows), kinds, np.array(fixed), np.array(scatter), counts, guess, guess)
