"""The covariance of the states' residuals when nothing has changed.

    K[s, t] = Σ_k T_k[s, t] M_k[group of s, group of t] + (s == t) noise of a mean

T_k says how alike two states are in the k-th respect: always, by habit, by load, at weekends, within a day, by drift.
M_k is the sum over all errors of that variance times the outer product of the error's effect on the sensors.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np

from ..replay.groups import Groups, sums
from ..replay.replay import Replay
from ..units import HOUR
from . import disturbances as sources
from . import kernels, priors
from .kinds import Context
from .linearised import Linearised
from .noise import Noise
from .parameters import Parameters, length_shares
from .states import States
from .variances import inverse, marginalised, updated

_ALWAYS = "always"
_KERNELS = (_ALWAYS, *priors.Slow._fields)
_FRICTION = ("resistance", "cohort friction", "regional friction")
_MEAN_HYPERPRIOR = 0.3  # of the log of the noise of a mean, which the scatter has already measured
_CAUTIOUS_START = 0.1  # of a prior variance: learning raises a variance much faster than it lowers one

Variances = dict[tuple[str, str], np.ndarray]  # by family and kernel, in units of the prior


@dataclass(frozen=True, eq=False)
class Family:
    """Errors of one kind: `rows` (members, row) if each has a variance of its own, else their `gram` (row, row)."""

    sds: dict[str, float]  # standard deviation by kernel
    rows: np.ndarray | None = None
    gram: np.ndarray | None = None
    hyperprior: float = priors.DISCREPANCY_HYPERPRIOR  # of the log standard deviation of what never varies


@dataclass(eq=False)
class Covariance:
    """Vectors hold every state's sensors in turn; an entry that was not observed has no precision."""

    states: States
    families: dict[str, Family]
    of_means: np.ndarray  # (states, sensors, sensors)
    variances: Variances
    correlation: np.ndarray = field(init=False)  # (states, states, kernels)

    @classmethod
    def of(cls, context: Context, states: States, noise: Noise, effects: np.ndarray, known: Variances) -> Covariance:
        """`effects` (changes, row) are those of the changes so far. Variances start from those that are `known`."""
        replay, parameters, linear = context.replay, context.parameters, context.linear
        families = {**_discrepancy(parameters, linear), **_varying(replay, states, parameters, linear, noise)}
        if len(effects):
            sensor = np.arange(effects.shape[1]) % states.observed.shape[1]
            gram = _gram(effects) * ((sensor[:, None] == sensor) + 1.0 * np.eye(len(sensor))) / 2
            families["signature"] = Family(
                {_ALWAYS: priors.SIGNATURE_ERROR}, gram=gram, hyperprior=priors.NOISE_HYPERPRIOR
            )
        variances = {("mean", _ALWAYS): known.get(("mean", _ALWAYS), np.ones(1))}
        for name, family in families.items():
            for kernel in family.sds:
                count = 1 if family.rows is None else len(family.rows)
                fresh = np.full(count, 1.0 if kernel in (_ALWAYS, "weekend") or not noise.measured else _CAUTIOUS_START)
                earlier = known.get((name, kernel), fresh)
                variances[name, kernel] = earlier if len(earlier) == count else np.full(count, np.median(earlier))
        return cls(states, families, noise.of_means(states.groups, linear.disturbances, states.of_step), variances)

    def __post_init__(self) -> None:
        states, mean = self.states, self.states.averaging
        clock, scale = states.groups.steps.clock, float(np.sqrt((states.loads**2).sum(axis=1).mean()))
        habit, weekend = kernels.periodic(clock), mean * kernels.is_weekend(clock)
        self.correlation = np.stack(
            [
                np.ones((len(states), len(states))),
                mean @ habit @ mean.T,
                kernels.alike_in_load(mean @ states.loads, scale),
                weekend @ habit @ weekend.T,
                mean @ kernels.fading(clock, priors.DAY_HOURS * HOUR) @ mean.T,
                mean @ kernels.drifting(clock) @ mean.T,
            ],
            axis=2,
        )

    def precision(self, without: tuple[str, ...] = ()) -> np.ndarray:
        """K⁻¹, `without` some families."""
        observed = np.flatnonzero(self.states.observed)
        matrix = self._matrix(without)
        if not len(observed):
            return np.zeros_like(matrix)
        precision, among = np.zeros_like(matrix), np.ix_(observed, observed)
        precision[among] = inverse(matrix[among])
        return precision

    def learn(
        self,
        precision: np.ndarray,
        data: np.ndarray,
        vectors: np.ndarray,
        prior: np.ndarray,
        restrained: tuple[str, ...],
    ) -> float:
        """One step towards the likeliest variances, beside changes (`vectors`) whose sizes have this `prior` precision.

        A variance takes up any change that has not been found yet. So at first "drift" may be `restrained`, and no
        instrument drifts more than most of its family; or "friction", which then keeps within its prior.
        Returns roughly by how much that raises the log likelihood.
        """
        precision = marginalised(precision, vectors, prior)
        weights, (count, sensors) = precision @ data, self.states.observed.shape
        expected_in, by_state = self._by_kernel(precision), weights.reshape(count, sensors)
        member = 1.0 * (self.states.group == np.arange(len(self.states.groups))[:, None])
        by_group = (member[:, :, None] * by_state).transpose(1, 0, 2).reshape(count, -1)  # (states, row)
        found_in = [by_group.T @ self.correlation[:, :, index] @ by_group for index in range(len(_KERNELS))]
        gain = 0.0
        for (name, kernel), variances in self.variances.items():
            if name == "mean":
                own = precision.reshape(count, sensors, count, sensors)[np.arange(count), :, np.arange(count)]
                found = np.einsum("sg,sgh,sh->", by_state, self.of_means, by_state)[None]
                expected, hyperprior = (own * self.of_means).sum()[None], _MEAN_HYPERPRIOR
            else:
                family, index = self.families[name], _KERNELS.index(kernel)
                found, expected = (
                    family.sds[kernel] ** 2 * _traces(family, part[index]) for part in (found_in, expected_in)
                )
                hyperprior = family.hyperprior if kernel == _ALWAYS else priors.NOISE_HYPERPRIOR
            new = updated(variances, variances * found, variances * expected, hyperprior)
            new = np.maximum(new, 1.0) if name == "mean" else new
            if "friction" in restrained and name in _FRICTION:
                new = np.minimum(new, 1.0)
            if "drift" in restrained and kernel in ("day", "drift"):
                new = np.minimum(new, np.sort(new)[(len(new) - 1) // 2] if len(new) > 2 else 1.0)
            gain += float(np.abs(variances * (found - expected) * np.log(new / variances)).sum()) / 4
            self.variances[name, kernel] = new
        return gain

    def deviations(self, replay: Replay, kernel: str) -> np.ndarray:
        """Each disturbance's standard deviation in one of the slow respects, in its own unit."""
        family, sd = sources.families(replay), sources.typical(replay, self.states.groups.steps)
        for name in priors.HOURLY:
            variances = self.variances.get((f"{name} noise", kernel), np.ones(1))
            sd[family == name] *= getattr(priors.SLOW[name], kernel) * np.sqrt(variances)
        return sd

    def sd_of(self, weights: np.ndarray) -> np.ndarray:
        """For each of the first sensors, the standard deviation of a sum over the states with `weights` (states, k).

        The fitted discrepancy has been taken from the residuals. Where the sum is a difference from a baseline, which
        has pinned that down, the errors that never vary no longer count.
        """
        count, sensors = self.states.observed.shape

        def variance(without: tuple[str, ...]) -> np.ndarray:
            own = np.einsum("sgtg->gst", self._matrix(without).reshape(count, sensors, count, sensors))
            return np.einsum("sg,gst,tg->g", weights, own[: weights.shape[1]], weights)

        fitted = tuple(name for name, family in self.families.items() if set(family.sds) == {_ALWAYS})
        is_difference = np.isclose(weights.sum(axis=0), 0.0)
        return np.sqrt(np.maximum(np.where(is_difference, variance(fitted), variance(())), 0.0))

    def _matrix(self, without: tuple[str, ...]) -> np.ndarray:
        (count, sensors), groups = self.states.observed.shape, len(self.states.groups)
        effects = np.zeros((len(_KERNELS), groups * sensors, groups * sensors))
        for index, kernel in enumerate(_KERNELS):
            rows = [effects[index, :0]]
            for name, family in self.families.items():
                if kernel in family.sds and name not in without:
                    variances = self.variances[name, kernel] * family.sds[kernel] ** 2
                    if family.rows is None:
                        effects[index] += variances[0] * family.gram
                    else:
                        rows.append(family.rows * np.sqrt(variances)[:, None])
            effects[index] += _gram(np.vstack(rows))
        by_group = effects.reshape(len(_KERNELS), groups, sensors, groups, sensors)
        matrix = np.empty((count, sensors, count, sensors))
        for (first, one), (second, other) in combinations_with_replacement(enumerate(self._members()), 2):
            block = np.tensordot(self.correlation[one, other], by_group[:, first, :, second], 1)
            matrix[one, :, other], matrix[other, :, one] = block.transpose(0, 2, 1, 3), block.transpose(1, 3, 0, 2)
        matrix[np.arange(count), :, np.arange(count)] += self.variances["mean", _ALWAYS] * self.of_means
        return matrix.reshape(count * sensors, -1)

    def _by_kernel(self, matrix: np.ndarray) -> np.ndarray:
        """The transpose of `_matrix`: Σ T_k[s, t] matrix[s, t] for each two groups, (kernels, row, row)."""
        (count, sensors), groups = self.states.observed.shape, len(self.states.groups)
        by_state = matrix.reshape(count, sensors, count, sensors)
        totals = np.empty((len(_KERNELS), groups, sensors, groups, sensors))
        for (first, one), (second, other) in combinations_with_replacement(enumerate(self._members()), 2):
            block = np.tensordot(self.correlation[one, other], by_state[one, :, other], ((0, 1), (0, 2)))
            totals[:, first, :, second], totals[:, second, :, first] = block, block.transpose(0, 2, 1)
        return totals.reshape(len(_KERNELS), groups * sensors, -1)

    def _members(self) -> list[slice]:
        edges = np.searchsorted(self.states.group, np.arange(len(self.states.groups) + 1)).tolist()
        return [slice(start, end) for start, end in zip(edges, edges[1:])]


def _discrepancy(parameters: Parameters, linear: Linearised) -> dict[str, Family]:
    families = {
        name: Family({_ALWAYS: 1.0}, gram=_gram(part.rows(linear.jacobian[parameters.blocks[part.block]])))
        for name, part in parameters.parts.items()
    }
    by_length = linear.consumption * length_shares(parameters.network)
    fields = np.vstack([parameters.regions, np.ones(len(by_length))]) * by_length
    families["background"] = Family({_ALWAYS: priors.BACKGROUND_LEAKAGE}, gram=_gram(fields @ linear.signatures))
    seepage = _gram(linear.signatures * np.sqrt(by_length * linear.consumption)[:, None])
    scattered = priors.BACKGROUND_LEAKAGE / np.sqrt(len(by_length))
    return {**families, "seepage": Family({_ALWAYS: scattered, "drift": priors.SEEPAGE_DRIFT}, gram=seepage)}


def _varying(
    replay: Replay, states: States, parameters: Parameters, linear: Linearised, noise: Noise
) -> dict[str, Family]:
    groups, family = states.groups, sources.families(replay)
    rows = effects_on_groups(groups, linear.disturbances) * sources.typical(replay, groups.steps)[:, None]
    families = {name: rows[family == name] for name in priors.HOURLY if name != "demand"}
    families["pattern"] = np.tile(noise.patterns, len(groups))
    varying = {f"{name} noise": Family(_slow(name), rows=each) for name, each in families.items() if each.any()}
    demand = priors.HOURLY["demand"] * linear.jacobian[parameters.blocks["demand"]]
    varying["demand noise"] = Family(_slow("demand"), gram=_gram(demand))
    varying["region noise"] = Family(_slow("region"), gram=_gram(parameters.regions @ demand))
    return varying


def effects_on_groups(groups: Groups, disturbances: np.ndarray) -> np.ndarray:
    """The effect of each disturbance if it lasts, (disturbances, row)."""
    by_group = sums(disturbances * groups.shares[:, None], groups.group_of_condition)
    return by_group.transpose(1, 0, 2).reshape(disturbances.shape[1], -1)


def _slow(family: str) -> dict[str, float]:
    return {kernel: size for kernel, size in priors.SLOW[family]._asdict().items() if size}


def _traces(family: Family, matrix: np.ndarray) -> np.ndarray:
    if family.rows is None:
        return np.array([np.vdot(family.gram, matrix)])
    return ((family.rows @ matrix) * family.rows).sum(axis=1)


def _gram(rows: np.ndarray) -> np.ndarray:
    return rows.T @ rows
