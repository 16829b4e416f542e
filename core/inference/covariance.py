"""The covariance of the states' residuals when nothing has changed.

    K[s, t] = Σ_k T_k[s, t] M_k[group of s, group of t] + (s == t) noise of a mean

T_k says how alike two states are in the k-th respect: always, by habit, by load, at weekends, within a day, by drift.
M_k is the sum over all errors of that variance times the outer product of the error's effect on the sensors.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..errors import certain
from ..replay.replay import Replay
from ..threads import shared_out
from ..units import HOUR
from . import disturbances as sources
from . import kernels, priors
from .families import ALWAYS, Family, families_of
from .kinds import Context
from .noise import Noise
from .states import States
from .variances import inverse, marginalised, mirrored, updated, whitening

_KERNELS = (ALWAYS, *priors.Slow._fields)
_FRICTION = ("resistance", "cohort friction", "regional friction")
_MEAN_HYPERPRIOR = 0.3  # of the log of the noise of a mean, which the scatter has already measured
_CAUTIOUS_START = 0.1  # of a prior variance: learning raises a variance much faster than it lowers one
_OPERATIONS = 50  # of floating point, which take as long as one entry of K

Variances = dict[tuple[str, str], np.ndarray]  # by family and kernel, in units of the prior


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
        families, linear = families_of(context, noise, effects), context.linear
        variances = {("mean", ALWAYS): known.get(("mean", ALWAYS), np.ones(1))}
        for name, family in families.items():
            for kernel in family.sds:
                count = family.variances
                fresh = np.full(count, 1.0 if kernel in (ALWAYS, "weekend") or not noise.measured else _CAUTIOUS_START)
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
        return inverse(self._upper(without), self.states.observed.ravel())

    def whitening(self, without: tuple[str, ...]) -> Callable[[np.ndarray], np.ndarray]:
        """A map of vectors (k, vector) after which their plain products are those under that precision."""
        return whitening(self._upper(without), self.states.observed.ravel())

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
        by_state = weights.reshape(count, sensors)
        found_in, expected_in = self._found(by_state), self._expected(precision)
        gain = 0.0
        for (name, kernel), variances in self.variances.items():
            if name == "mean":
                own = precision.reshape(count, sensors, count, sensors)[np.arange(count), :, np.arange(count)]
                found = np.einsum("sg,sgh,sh->", by_state, self.of_means, by_state)[None]
                expected, hyperprior = (own * self.of_means).sum()[None], _MEAN_HYPERPRIOR
            else:
                family = self.families[name]
                found, expected = (family.sds[kernel] ** 2 * part[name, kernel] for part in (found_in, expected_in))
                hyperprior = family.hyperprior if kernel == ALWAYS else priors.NOISE_HYPERPRIOR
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
            own = np.einsum("sgtg->gst", mirrored(self._upper(without)).reshape(count, sensors, count, sensors))
            return np.einsum("sg,gst,tg->g", weights, own[: weights.shape[1]], weights)

        fitted = tuple(name for name, family in self.families.items() if set(family.sds) == {ALWAYS})
        is_difference = np.isclose(weights.sum(axis=0), 0.0)
        return np.sqrt(np.maximum(np.where(is_difference, variance(fitted), variance(())), 0.0))

    def _upper(self, without: tuple[str, ...]) -> np.ndarray:
        """K on and above its diagonal, a group's strip at a time."""
        (count, sensors), members = self.states.observed.shape, self._members()
        matrix = np.zeros((count, sensors, count, sensors))
        scaled, grams = [], []
        for index, kernel in enumerate(_KERNELS):
            rows = [np.zeros((0, len(members) * sensors))]
            for name, family in self.families.items():
                if kernel in family.sds and name not in without:
                    variances = self.variances[name, kernel] * family.sds[kernel] ** 2
                    if family.rows is not None:
                        rows.append(family.rows * np.sqrt(variances)[:, None])
                    if family.gram is not None:
                        grams.append((index, variances[0], family.gram))
            scaled.append(np.vstack(rows))

        def fill(first: int) -> None:
            one, (own, onward) = members[first], _strip(first, sensors)
            effects = np.array([rows[:, own].T @ rows[:, onward] for rows in scaled])
            for index, variance, gram in grams:
                effects[index] += variance * gram[own, onward]
            by_group = effects.reshape(len(_KERNELS), sensors, -1, sensors)
            for second, other in enumerate(members[first:]):
                # (states, 1, states, kernels) @ (sensors, kernels, sensors)
                np.matmul(
                    self.correlation[one, None, other], by_group[:, :, second].swapaxes(0, 1), out=matrix[one, :, other]
                )

        shared_out(fill, range(len(members)), _OPERATIONS * matrix.size)
        matrix[np.arange(count), :, np.arange(count)] += self.variances["mean", ALWAYS] * self.of_means
        return matrix.reshape(count * sensors, -1)

    def _found(self, weights: np.ndarray) -> Variances:
        """w'C w, for `weights` (states, sensors) and the C that a unit of each variance adds to K."""
        member = 1.0 * (self.states.group == np.arange(len(self.states.groups))[:, None])
        by_group = (member[:, :, None] * weights).transpose(1, 0, 2).reshape(len(weights), -1)  # (states, row)
        found = {}
        for name, family in self.families.items():
            if family.rows is None:
                left, right = (by_group @ family.gram).T, by_group.T
            else:
                left = right = family.rows @ by_group.T
            for kernel in family.sds:
                each = ((left @ self.correlation[:, :, _KERNELS.index(kernel)]) * right).sum(axis=1)
                found[name, kernel] = each.sum(keepdims=True) if family.pooled else each
        return found

    def _expected(self, precision: np.ndarray) -> Variances:
        """tr(K⁻¹C) for the same. It is the transpose of `_upper`."""
        (count, sensors), members = self.states.observed.shape, self._members()
        by_state = precision.reshape(count, sensors, count, sensors)
        uses = [(name, kernel) for name, family in self.families.items() for kernel in family.sds]

        def of_strip(first: int) -> list[np.ndarray]:
            one, (own, onward) = members[first], _strip(first, sensors)
            totals = np.empty((len(_KERNELS), sensors, len(members) - first, sensors))
            for second, other in enumerate(members[first:]):
                correlation = self.correlation[one, other] * (2.0 if second else 1.0)  # for the mirror image too
                totals[:, :, second] = np.tensordot(correlation, by_state[one, :, other], ((0, 1), (0, 2)))
            in_respect = dict(zip(_KERNELS, totals.reshape(len(_KERNELS), sensors, -1)))
            return [_traces(self.families[name], in_respect[kernel], own, onward) for name, kernel in uses]

        strips = shared_out(of_strip, range(len(members)), _OPERATIONS * precision.size)
        return {use: np.sum(parts, axis=0) for use, parts in zip(uses, zip(*strips))}

    def _members(self) -> list[slice]:
        edges = np.searchsorted(self.states.group, np.arange(len(self.states.groups) + 1)).tolist()
        return [slice(start, end) for start, end in zip(edges, edges[1:])]


def _strip(group: int, sensors: int) -> tuple[slice, slice]:
    """A group's own columns of a row, and those with all the later groups'."""
    return slice(group * sensors, (group + 1) * sensors), slice(group * sensors, None)


def _traces(family: Family, strip: np.ndarray, own: slice, onward: slice) -> np.ndarray:
    if family.rows is None:
        return np.einsum("ij,ij->", certain(family.gram)[own, onward], strip)[None]
    each = np.einsum("mi,mi->m", family.rows[:, own], family.rows[:, onward] @ strip.T)
    return each.sum(keepdims=True) if family.pooled else each
