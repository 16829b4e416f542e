"""The families of error, each with its effect on every group's sensors and its prior size in each respect."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..replay.groups import Groups, sums
from . import disturbances as sources
from . import priors
from .kinds import Context
from .linearised import Linearised
from .noise import Noise
from .parameters import Parameters, length_shares
from .products import combined, gram

ALWAYS = "always"


@dataclass(frozen=True, eq=False)
class Family:
    """Errors of one kind, given by their `rows` (members, row) or by the `gram` (row, row) of those."""

    sds: dict[str, float]  # standard deviation by kernel
    rows: np.ndarray | None = None
    gram: np.ndarray | None = None
    pooled: bool = True  # whether the members share one variance
    hyperprior: float = priors.DISCREPANCY_HYPERPRIOR  # of the log standard deviation of what never varies

    @classmethod
    def of(cls, sds: dict[str, float], rows: np.ndarray, weights: np.ndarray | None = None) -> Family:
        """With one variance for all the `rows`, each times its weight; in whichever form is less work."""
        weights = np.ones(len(rows)) if weights is None else weights
        if np.count_nonzero(weights) > rows.shape[1] / 2:
            return cls(sds, gram=gram(rows, weights))
        return cls(sds, rows[weights != 0] * weights[weights != 0, None])

    @property
    def variances(self) -> int:
        """How many it has in each respect."""
        return 1 if self.pooled or self.rows is None else len(self.rows)


def families_of(context: Context, noise: Noise, effects: np.ndarray) -> dict[str, Family]:
    """`effects` (changes, row) are those of the changes so far, whose signatures are in doubt too."""
    families = _discrepancy(context.parameters, context.linear)
    families.update(_varying(context, noise, families["demand"]))
    if len(effects):
        count, sensors = len(context.groups), context.groups.known.shape[1]
        # Half of the doubt is common to a sensor's groups, and half is each group's own.
        by_group, own = effects.reshape(len(effects), count, sensors), np.arange(sensors)
        doubt = np.zeros((count, sensors, count, sensors))
        doubt[:, own, :, own] = np.einsum("cas,cbs->sab", by_group, by_group) * (1 + np.eye(count)) / 2
        sds, square = {ALWAYS: priors.SIGNATURE_ERROR}, doubt.reshape(count * sensors, -1)
        families["signature"] = Family(sds, gram=square, hyperprior=priors.NOISE_HYPERPRIOR)
    return families


def effects_on_groups(groups: Groups, disturbances: np.ndarray) -> np.ndarray:
    """The effect of each disturbance if it lasts, (disturbances, row)."""
    by_group = sums(disturbances * groups.shares[:, None], groups.group_of_condition)
    return by_group.transpose(1, 0, 2).reshape(disturbances.shape[1], -1)


def _discrepancy(parameters: Parameters, linear: Linearised) -> dict[str, Family]:
    families = {}
    for name, part in parameters.parts.items():
        families[name] = Family.of({ALWAYS: 1.0}, *part.rows(linear.jacobian[parameters.blocks[part.block]]))
    by_length = linear.consumption * length_shares(parameters.network)
    fields = np.vstack([parameters.regions, np.ones(len(by_length))]) * by_length
    families["background"] = Family.of({ALWAYS: priors.BACKGROUND_LEAKAGE}, combined(fields, linear.signatures))
    sds = {ALWAYS: priors.BACKGROUND_LEAKAGE / np.sqrt(len(by_length)), "drift": priors.SEEPAGE_DRIFT}
    return {**families, "seepage": Family.of(sds, linear.signatures, np.sqrt(by_length * linear.consumption))}


def _varying(context: Context, noise: Noise, demand: Family) -> dict[str, Family]:
    """`demand` is the lasting error of each node's demand, whose effects are those of its noise too."""
    replay, groups, family = context.replay, context.groups, sources.families(context.replay)
    rows = effects_on_groups(groups, context.linear.disturbances) * sources.typical(replay, groups.steps)[:, None]
    members = {name: rows[family == name] for name in priors.HOURLY if name != "demand"}
    members["pattern"] = np.tile(noise.patterns, len(groups))
    varying = {f"{name} noise": Family(_slow(name), each, pooled=False) for name, each in members.items() if each.any()}
    hourly = priors.HOURLY["demand"]
    varying["demand noise"] = dataclasses.replace(demand, sds=_slow("demand", hourly / priors.DISCREPANCY["demand"]))
    regional = combined(context.parameters.regions, context.block("demand"))
    varying["region noise"] = Family.of(_slow("region", hourly), regional)
    return varying


def _slow(family: str, unit: float = 1.0) -> dict[str, float]:
    return {kernel: unit * size for kernel, size in priors.SLOW[family]._asdict().items() if size}
