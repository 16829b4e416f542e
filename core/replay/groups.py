"""Like steps together, so that the cost of the statistics does not grow with the length of the record.

Steps of similar flow form a group, which has one linearisation. A group's steps in one regime are a condition: one
steady state that stands for them all.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .channels import Channels
from .steps import Steps, label_rows

_GRAIN = 0.1  # of a usual flow, to which flows are rounded; well above a meter's noise
_LEAST_GRAIN, _LEAST_FLOW = 1e-6, 1e-4  # m3/s, added so that a meter that stands still divides nothing by zero


@dataclass(frozen=True, eq=False)
class Groups:
    steps: Steps
    known: np.ndarray  # (steps, sensors) whether the residual exists
    condition_of_step: np.ndarray  # (steps,)
    conditions: Steps  # the weighted mean of each one's steps
    group_of_condition: np.ndarray  # (conditions,)

    @classmethod
    def of(cls, channels: Channels, steps: Steps, known: np.ndarray, labels: np.ndarray) -> Groups:
        """One group for each of the `labels`, in their order. A logger's gap makes no condition of its own."""
        missing = np.isnan(steps.values[:, channels.flows.start :])
        conditions = label_rows(labels, steps.commands, steps.limits, missing, channels.log.layout[steps.stage])
        first = np.unique(conditions, return_index=True)[1]
        return cls(
            steps, known, conditions, steps.averaged(conditions), np.unique(labels[first], return_inverse=True)[1]
        )

    def __len__(self) -> int:
        return self._count

    @cached_property
    def _count(self) -> int:
        return int(self.group_of_condition.max()) + 1

    @cached_property
    def group_of_step(self) -> np.ndarray:
        return self.group_of_condition[self.condition_of_step]

    @cached_property
    def hours(self) -> np.ndarray:
        """For how long each sensor was read in each condition, (conditions, sensors)."""
        return sums(self.steps.weight[:, None] * self.known, self.condition_of_step)

    @cached_property
    def shares(self) -> np.ndarray:
        """Each condition's part in its group's mean of each sensor, (conditions, sensors)."""
        return shares(self.hours, self.group_of_condition)

    def reweighted(self, trust: np.ndarray) -> Groups:
        """The same groups with each step's weight multiplied by its trust."""
        steps = dataclasses.replace(self.steps, weight=self.steps.weight * trust)
        return dataclasses.replace(self, steps=steps, conditions=steps.averaged(self.condition_of_step))

    def condition_means(self, at_steps: np.ndarray) -> np.ndarray:
        """(steps, sensors) to (conditions, sensors); zero where a sensor is missing."""
        parts = shares(self.steps.weight[:, None] * self.known, self.condition_of_step)
        return sums(parts * np.nan_to_num(at_steps), self.condition_of_step)

    def means(self, at_conditions: np.ndarray) -> np.ndarray:
        """(conditions, sensors) to one row of every group's sensors in turn; zero where a sensor is missing."""
        return sums(self.shares * np.nan_to_num(at_conditions), self.group_of_condition).ravel()

    def columns(self, condition: int) -> slice:
        """Where the condition's group lies in such a row."""
        sensors, group = self.known.shape[1], int(self.group_of_condition[condition])
        return slice(group * sensors, (group + 1) * sensors)


def loads(channels: Channels, steps: Steps, demands: np.ndarray) -> np.ndarray:
    """Each step as a point, (steps, axes), by its measured flows and its zones' `demands` (steps, zones) m3/s.

        x = round(q - mean q) / sqrt(mean |q|), centred; a missing flow counts as its mean

    Flows are rounded first: groups that followed the meters' noise would turn it into a bias. Dividing by the root of
    a usual flow keeps the trunk mains from deciding alone.
    """
    flows = np.ma.masked_invalid(np.hstack([steps.values[:, channels.flows], demands]))
    usual, middle = np.abs(flows).mean(axis=0).filled(0.0), flows.mean(axis=0).filled(0.0)
    grain = _GRAIN * usual + _LEAST_GRAIN
    points = grain * np.round((flows - middle).filled(0.0) / grain) / np.sqrt(usual + _LEAST_FLOW)
    return points - points.mean(axis=0)


def cluster(points: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """A label for each of `points` (points, axes), in at most `count` clusters, by principal-direction splitting.

    The cluster with the largest sum of weight * |x - mean|^2 is cut in two by the plane through its weighted mean that
    is normal to its first principal axis. Unlike k-means this needs no random start.
    """
    labels = np.zeros(len(points), dtype=int)
    for label in range(1, count):
        centred = points - sums(points * shares(weight[:, None], labels), labels)[labels]
        sum_of_squares = np.bincount(labels, weight * (centred**2).sum(axis=1))
        members = np.flatnonzero(labels == sum_of_squares.argmax())
        side = centred[members] @ np.linalg.eigh(centred[members].T @ centred[members])[1][:, -1] > 0
        if sum_of_squares.max() < 1e-12 or side.all() or not side.any():
            break
        labels[members[side]] = label
    return labels


def sums(rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The sum of the rows that have each label, counted from zero."""
    count, starts = int(labels.max()) + 1, np.arange(len(labels) + 1, dtype=np.intc)
    member = sparse.csc_matrix((np.ones(len(labels)), labels.astype(np.intc), starts), shape=(count, len(labels)))
    flat = rows.reshape(len(labels), int(np.prod(rows.shape[1:])))
    return (member @ flat).reshape(count, *rows.shape[1:])


def shares(weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each row's weights over the sum for its label; zero where that is zero."""
    totals = sums(weights, labels)[labels]
    return weights / np.where(totals > 0, totals, 1.0)
