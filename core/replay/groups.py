"""Like steps together, so that the cost of the statistics does not grow with the length of the record.

Steps fall into clusters of similar flow. A cluster's steps in one period are a group, whose mean residual is one
observation. A group's steps in one regime are a condition: one steady state that stands for them all.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..progress import Progress
from .replay import Replay
from .steps import Steps, label_rows

_WATCHED_LINKS = 300


@dataclass(frozen=True, eq=False)
class Groups:
    steps: Steps
    known: np.ndarray  # (steps, gauges) whether the residual exists
    condition_of_step: np.ndarray
    conditions: Steps
    group_of_condition: np.ndarray
    cluster_of_group: np.ndarray

    @classmethod
    def of(cls, steps: Steps, known: np.ndarray, clusters: np.ndarray) -> Groups:
        """Group steps of one period."""
        labels = label_rows(clusters, steps.alike(), known)
        first = np.unique(labels, return_index=True)[1]
        cluster_of_group, group_of_condition = np.unique(clusters[first], return_inverse=True)
        return cls(steps, known, labels, steps.averaged(labels), group_of_condition, cluster_of_group)

    def __len__(self) -> int:
        return len(self.cluster_of_group)

    @property
    def group_of_step(self) -> np.ndarray:
        return self.group_of_condition[self.condition_of_step]

    @cached_property
    def condition_known(self) -> np.ndarray:
        return self.known[np.unique(self.condition_of_step, return_index=True)[1]]

    @cached_property
    def shares(self) -> np.ndarray:
        """Each condition's part in its group's mean of each gauge, (conditions, gauges)."""
        weights = self.conditions.weight[:, None] * self.condition_known
        totals = _sums(weights, self.group_of_condition)[self.group_of_condition]
        return weights / np.where(totals > 0, totals, 1.0)

    def reweighted(self, trust: np.ndarray) -> Groups:
        """The same groups with each step's weight multiplied by its trust."""
        steps = dataclasses.replace(self.steps, weight=self.steps.weight * trust)
        return dataclasses.replace(self, steps=steps, conditions=steps.averaged(self.condition_of_step))

    def condition_means(self, at_steps: np.ndarray) -> np.ndarray:
        """(steps, gauges) to (conditions, gauges); zero where a gauge is missing."""
        sums = _sums(self.steps.weight[:, None] * np.nan_to_num(at_steps), self.condition_of_step)
        return sums / self.conditions.weight[:, None]

    def means(self, at_conditions: np.ndarray) -> np.ndarray:
        """(conditions, gauges) to one row of every group's gauges in turn; zero where a gauge is missing."""
        return _sums(self.shares * np.nan_to_num(at_conditions), self.group_of_condition).ravel()

    def columns(self, condition: int) -> slice:
        """Where the condition's group lies in such a row."""
        gauges, group = self.known.shape[1], int(self.group_of_condition[condition])
        return slice(group * gauges, (group + 1) * gauges)


def survey(replay: Replay, steps: Steps, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Each step's residuals (steps, gauges), and flows in a spread of links (steps, links) by which to cluster."""
    network = replay.network
    watched = np.union1d(
        np.arange(0, len(network.link_ids), len(network.link_ids) // _WATCHED_LINKS + 1), replay.operated
    )
    residuals, flows = steps.values[:, : replay.channels.gauge_count].copy(), np.empty((len(steps), len(watched)))
    for index in range(len(steps)):
        progress(index / len(steps), "Replaying the readings")
        solution = replay.solve(steps, index)
        residuals[index] -= solution.gauges
        flows[index] = solution.state.flow[watched]
    return residuals, np.nan_to_num(flows)


def cluster_count(gauges: int) -> int:
    """Few gauges need many clusters to say as much; beyond this, more add time and no accuracy."""
    return int(np.clip(320 // gauges, 5, 12))


def cluster(steps: Steps, flows: np.ndarray, count: int) -> np.ndarray:
    """A label for each step, by halving the most varied cluster along its main axis until there are `count`."""
    # Dividing by the root of a link's usual flow keeps the trunk mains from deciding alone.
    points = flows / np.sqrt(np.abs(flows).mean(axis=0) + 1e-4)
    points = points - points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points)[1][:, -12:] if len(points) > points.shape[1] else _axes(points)
    labels = np.zeros(len(points), dtype=int)
    for label in range(1, count):
        centred = (
            points - (_sums(points * steps.weight[:, None], labels) / _sums(steps.weight[:, None], labels))[labels]
        )
        spread = np.bincount(labels, steps.weight * (centred**2).sum(axis=1))
        members = np.flatnonzero(labels == spread.argmax())
        side = centred[members] @ np.linalg.eigh(centred[members].T @ centred[members])[1][:, -1] > 0
        if spread.max() < 1e-12 or side.all() or not side.any():
            break
        labels[members[side]] = label
    return labels


def _axes(points: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(points @ points.T)
    return (vectors * np.sqrt(np.maximum(values, 0.0)))[:, -12:]


def _sums(rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    sums = np.zeros((labels.max() + 1, *rows.shape[1:]))
    np.add.at(sums, labels, rows)
    return sums
