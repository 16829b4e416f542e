"""Full calibration: regularised Gauss-Newton on a baseline, solved in the space of the observations.

Its posterior says what the baseline could not pin down, which is what makes later probabilities honest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..progress import Progress, span
from ..replay.groups import Groups
from ..replay.replay import Replay
from .noise import DOUBTED, Noise, measure_noise, odd_groups, padded, prior_noise, trust
from .parameters import Linearised, Parameters, linearise_groups

_PRIOR_LASTING = 0.05
_GROSS = {"resistance": 3.0, "offset": 5.0}  # spread of a closed valve's log friction, and of a wrong elevation (m)
# A baseline may widen a kind's prior by this much. Beyond it, acting linearly, the kind would fit what is not there.
_WIDEST = {"gain": 2.5, "zone": 2.5, "source": 10.0, "setting": 10.0}
_ALL_ROUND = 9.0  # times the variance of friction
_LARGEST_STEP = 1.0
_SHUT = 14.0  # log friction


@dataclass(frozen=True, eq=False)
class Fit:
    """The posterior of the parameters is Gaussian, with covariance diag(spread**2) - explained.T @ explained.

    Each cluster also has a lasting error of its own (a wrong demand pattern, say), shaped like its noise. These
    follow the parameters in `values`, `spread` and `explained`, one for each cluster and gauge.
    """

    parameters: Parameters
    values: np.ndarray
    spread: np.ndarray  # prior standard deviations, as the baseline rescaled them
    explained: np.ndarray  # (observations, values)
    noise: Noise
    gross: dict[str, tuple[int, ...]]  # links far more resistant, and loggers far more offset, than the rest

    def block(self, name: str) -> np.ndarray:
        return self.values[self.parameters.blocks[name]]


def unfitted(parameters: Parameters, noise: Noise, clusters: int) -> Fit:
    """The model as it stands, for want of a baseline."""
    spread = np.append(parameters.spread, np.full(clusters * len(noise.floor), 1.0))
    return Fit(parameters, np.zeros(len(spread)), spread, np.zeros((0, len(spread))), noise, {})


def with_lasting_errors(jacobian: np.ndarray, groups: Groups, factors: np.ndarray, clusters: int) -> np.ndarray:
    """The Jacobian with a further row for each cluster's lasting error at each gauge."""
    gauges = factors.shape[1]
    lasting = np.zeros((clusters, gauges, len(groups), gauges))
    lasting[groups.cluster_of_group, :, np.arange(len(groups)), :] = factors.transpose(0, 2, 1)
    return np.vstack([jacobian, lasting.reshape(clusters * gauges, -1)])


def fit_baseline(replay: Replay, groups: Groups, residuals: np.ndarray, clusters: int, progress: Progress) -> Fit:
    """Fit to the `residuals` (steps, gauges) of the unadjusted model, and leave the replay adjusted."""
    parameters = Parameters(replay)
    search = _Search(replay, parameters, clusters)
    noise, weighed = prior_noise(replay, groups), groups
    # Scatter about a bad model overstates the noise, so it is measured again once the model is better.
    for stage, iterations in enumerate((4, 5)):
        report = span(progress, stage / 2, (stage + 1) / 2)
        if stage:
            residuals = np.where(groups.known, replay.residuals(groups.steps, span(report, 0.0, 0.3)), np.nan)
        linear = linearise_groups(replay, parameters, groups, disturbances=True, progress=span(report, 0.3, 0.5))
        noise = measure_noise(replay, weighed, linear.disturbances, residuals, noise)
        trusted = trust(replay, noise, groups, linear.disturbances, residuals)
        if trusted.min() < DOUBTED or weighed is not groups:
            weighed = groups.reweighted(trusted)
            noise = measure_noise(replay, weighed, linear.disturbances, residuals, noise)
            linear = linearise_groups(replay, parameters, weighed, disturbances=True)
        search.run(weighed, linear, residuals, noise, iterations, span(report, 0.5, 1.0))
    return search.fit(noise)


class _Search:
    def __init__(self, replay: Replay, parameters: Parameters, clusters: int) -> None:
        self._replay, self._parameters, self._clusters = replay, parameters, clusters
        lasting = clusters * replay.channels.gauge_count
        self._prior = np.append(parameters.spread, np.full(lasting, np.sqrt(_PRIOR_LASTING)))
        self._kinds = [*parameters.blocks.values(), slice(parameters.count, len(self._prior))]
        self._scales = np.ones(len(self._kinds))  # of each kind's prior variance
        self._widest = np.array([*(_WIDEST.get(name, np.inf) for name in parameters.blocks), np.inf]) ** 2
        self._iterations = 0
        self._leverage = np.zeros(len(replay.network.link_ids))
        self._gross = np.zeros(len(self._prior))  # variance added for single gross errors
        self._values = np.zeros(len(self._prior))
        self._white = np.zeros((0, len(self._prior)))

    def run(
        self,
        groups: Groups,
        linear: Linearised,
        residuals: np.ndarray,
        noise: Noise,
        iterations: int,
        progress: Progress,
    ) -> None:
        # A condition's solution is not quite the mean of its steps' solutions; this target absorbs the difference.
        target = groups.condition_means(residuals) + linear.modelled
        of_mean, factors = noise.of_groups(groups, linear.disturbances)
        covariance, solved = linalg.block_diag(*of_mean), slice(0, self._parameters.linear.start)
        friction = self._parameters.blocks["resistance"]
        for iteration in range(iterations):
            progress(iteration / iterations, "Calibrating on the baseline")
            if iteration:
                linear = linearise_groups(self._replay, self._parameters, groups)
            jacobian = with_lasting_errors(linear.jacobian, groups, factors, self._clusters)
            self._gross[friction] *= self._values[friction] > 1
            # A pipe whose friction matters less the more it has is closing. The prior must not draw that one back.
            leverage = np.linalg.norm(jacobian[friction] / np.sqrt(np.diag(covariance)), axis=1)
            closing = (self._gross[friction] > 0) & (leverage < 1.5 * self._leverage) & (self._values[friction] > 3)
            closing |= self._values[friction] > _SHUT / 2
            self._leverage, centre = leverage, np.zeros(len(self._values))
            centre[friction] = closing * self._values[friction]
            innovation = groups.means(target - linear.modelled) + (self._values - centre)[solved] @ jacobian[solved]
            step = centre + self._solve(groups, jacobian, innovation, covariance) - self._values
            moved = step[solved] @ jacobian[solved]
            # Head loss is linear in the friction itself, so a rise in its logarithm would overshoot.
            closing &= step[friction] > 1.5
            step[friction] = np.where(step[friction] > 0, np.log1p(np.abs(step[friction])), step[friction])
            step[solved] = np.clip(step[solved], -_LARGEST_STEP, 3 * _LARGEST_STEP)
            self._values += step
            self._values[friction] += 3.0 * closing  # the last of a closure would otherwise take many small steps
            self._values[solved] = np.clip(self._values[solved], -_SHUT, _SHUT)
            self._parameters.apply(self._replay, self._values)
            # What a step leaves undone is of its own size times its effect.
            undone = (step**2 / 2)[solved] @ jacobian[solved]
            if max(np.mean(undone**2 / np.diag(covariance)), np.mean(moved**2 / np.diag(covariance)) / 400) < 0.25:
                break

    def fit(self, noise: Noise) -> Fit:
        variance, blocks = self._variance(), self._parameters.blocks
        gross = {name: tuple(np.flatnonzero(self._gross[blocks[name]]).tolist()) for name in _GROSS}
        return Fit(self._parameters, self._values, np.sqrt(variance), self._white * variance, noise, gross)

    def _variance(self) -> np.ndarray:
        sizes = [kind.stop - kind.start for kind in self._kinds]
        return self._prior**2 * np.repeat(self._scales, sizes) + self._gross

    def _solve(
        self, groups: Groups, jacobian: np.ndarray, innovation: np.ndarray, covariance: np.ndarray
    ) -> np.ndarray:
        """The posterior mean, after rescaling each kind's prior and looking for gross errors by their evidence."""
        kernels = np.array([_gram(jacobian[kind] * self._prior[kind, None]) for kind in self._kinds])

        def factorise() -> np.ndarray:
            gross = _gram(jacobian[self._gross > 0] * np.sqrt(self._gross[self._gross > 0, None]))
            return linalg.cholesky(padded(covariance + gross + np.tensordot(self._scales, kernels, 1)), lower=True)

        def precision() -> np.ndarray:
            lower = linalg.lapack.dpotri(factorise(), lower=True)[0]
            return lower + np.tril(lower, -1).T

        inverse = precision()
        odd = odd_groups(groups, inverse, inverse @ innovation)
        covariance = covariance + _gram(odd)
        for turn in range(3):
            inverse = precision() if turn or len(odd) else inverse
            weights = inverse @ innovation
            expected = self._scales * np.tensordot(kernels, inverse, 2)
            change = np.clip((self._scales * (kernels @ weights @ weights) + 1e-9) / (expected + 1e-9), 1e-2, 1e2)
            self._scales = np.exp(expected * np.log(self._scales * change) / (expected + 1))
            self._scales = np.minimum(self._scales, self._widest)
            # Friction and demands widen slowly, or one closed valve would pass for rough pipes all round.
            self._scales[:2] = np.minimum(self._scales[:2], 2.0**self._iterations)
        factor = factorise()
        self._iterations += 1
        self._white = linalg.solve_triangular(factor, jacobian.T, lower=True, check_finite=False)
        white = linalg.solve_triangular(factor, innovation, lower=True)
        # With few loggers, friction that is wrong all round may explain as much as any one closed pipe.
        rival = 0.0
        if not self._gross.any():
            self._scales[0] *= _ALL_ROUND
            gain = _log_evidence(factorise(), innovation) - _log_evidence(factor, innovation)
            rival = max(gain, 0.0) * 2 / 3  # a closure goes beyond its linear effect, so its own gain is understated
            self._scales[0] /= _ALL_ROUND
        while (gross := self._add_gross_error(white @ self._white, rival)) is not None:
            rival = 0.0
            # One more variance changes the whitening along one direction only.
            size = np.linalg.norm(self._white[:, gross])
            direction, shrink = self._white[:, gross] / size, 1 - (1 + self._gross[gross] * size**2) ** -0.5
            white -= shrink * direction * (direction @ white)
            self._white -= np.outer(shrink * direction, direction @ self._white)
        self._iterations += 3 * (rival > 0)
        return self._variance() * (white @ self._white)

    def _add_gross_error(self, pull: np.ndarray, rival: float) -> int | None:
        """Widen the prior of the one parameter, if any, for which that raises the evidence by more than `rival`."""
        information = np.einsum("op,op->p", self._white, self._white)
        gain, added = np.full(len(pull), -np.inf), np.zeros(len(pull))
        for name, spread in _GROSS.items():
            block = self._parameters.blocks[name]
            widened = 1 + information[block] * spread**2
            odds = np.log(max(block.stop - block.start, 20))
            gain[block], added[block] = (pull[block] ** 2 * spread**2 / widened - np.log(widened)) / 2 - odds, spread**2
        resistance = self._parameters.blocks["resistance"]
        gain[resistance][pull[resistance] < 0] = -np.inf
        gain[self._gross > 0] = -np.inf
        best = int(gain.argmax())
        if gain[best] <= rival or np.count_nonzero(self._gross) >= 20:
            return None
        self._gross[best] = added[best]
        return best


def _log_evidence(factor: np.ndarray, innovation: np.ndarray) -> float:
    white = linalg.solve_triangular(factor, innovation, lower=True)
    return float(-white @ white / 2 - np.log(np.diag(factor)).sum())


def _gram(rows: np.ndarray) -> np.ndarray:
    return rows.T @ rows
