"""Simulated leaks: what each would add to the signal, by EPANET, in the typical conditions of the baseline."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..inference.linearised import PRESSURE_RANGE
from ..messages import say
from ..network.model import NodeKind
from ..progress import Progress
from ..replay.replay import Replay
from ..replay.steps import Steps
from .options import Feature

TEST_SHARE = 0.2  # of the leaks, and of each zone's pipes
_LEAST_A_ZONE = round(1 / TEST_SHARE)  # leaks, so that one is left for the test
_SMALL = 0.15  # of its zone's demand: a smaller leak is taken out of the customers' demand


@dataclass(frozen=True, eq=False)
class Leaks:
    """Every array's first axis is the leak."""

    pipe: np.ndarray
    flow: np.ndarray  # m3/s, as a mean; it follows the root of the pressure
    zone: np.ndarray  # index of the nearest logger
    for_test: np.ndarray  # no pipe has leaks on both sides
    effect: np.ndarray  # (conditions, sensors)

    def __getitem__(self, which: np.ndarray) -> Leaks:
        return Leaks(*(getattr(self, field.name)[which] for field in dataclasses.fields(self)))


def draw_leaks(
    replay: Replay, zones: np.ndarray, count: int, flows: tuple[float, float], generator: np.random.Generator
) -> Leaks:
    """As many leaks in each of the pipes' `zones`, with log sizes even over `flows` (m3/s), and no effect yet."""
    network = replay.network
    at_junction = network.node_kind == NodeKind.JUNCTION
    pipes = network.pipes[(at_junction[network.start] | at_junction[network.end])[network.pipes]]
    present = np.unique(zones[pipes][zones[pipes] >= 0])
    each, chosen, for_test = max(count // max(len(present), 1), _LEAST_A_ZONE), [], []
    for zone in present:
        own = generator.permutation(pipes[zones[pipes] == zone])
        kept = int(np.ceil(TEST_SHARE * len(own))) if len(own) > 2 else 0
        tests = round(TEST_SHARE * each) if kept else 0
        chosen += [*np.resize(own[:kept], tests), *np.resize(own[kept:], each - tests)]
        for_test += [True] * tests + [False] * (each - tests)
    if not any(for_test):
        raise InputError(
            say("No logger's zone has three pipes, so there are too few to train and test a classifier on.")
        )
    pipe = np.array(chosen, dtype=int)
    sizes = np.exp(generator.uniform(np.log(flows[0]), np.log(flows[1]), len(pipe)))
    return Leaks(pipe, sizes, zones[pipe], np.array(for_test), np.empty((len(pipe), 0, 0)))


def with_effects(replay: Replay, conditions: Steps, leaks: Leaks, feature: str, progress: Progress) -> Leaks:
    """The leaks that EPANET can solve, with their effects. Each is drawn from both ends of its pipe."""
    network, channels = replay.network, replay.channels
    leak_free = [replay.solve(conditions, index) for index in range(len(conditions))]
    pressure = np.sqrt(np.clip([np.nan_to_num(s.state.head) - network.elevation for s in leak_free], *PRESSURE_RANGE))
    shape = pressure / np.average(pressure, axis=0, weights=conditions.weight)
    effect = np.zeros((len(leaks.pipe), len(conditions), channels.sensor_count))
    for index, solution in enumerate(leak_free):
        through_meters = replay.lineariser.at(solution.state).demand[:, channels.flows]
        consumption = replay.zones.total(solution.demand)
        for number, (pipe, flow) in enumerate(zip(leaks.pipe, leaks.flow)):
            progress((index + number / len(effect)) / len(leak_free), say("Simulating leaks"))
            ends = [n for n in (network.start[pipe], network.end[pipe]) if network.node_kind[n] == NodeKind.JUNCTION]
            drawn = np.zeros(len(network.node_ids))
            drawn[ends] = flow * shape[index, ends] / len(ends)
            leaking, expected = conditions[np.array([index])], solution
            # The meters rise with the leak. Where the replay can take it out of the customers' demand instead, the
            # residual is much the same, for one solution less.
            if feature == Feature.DEFICIT or flow > _SMALL * consumption[replay.zones.of_node[ends[0]]]:
                leaking.values[0, channels.flows] += drawn[ends] @ through_meters[ends]
                expected = solution if feature == Feature.DEFICIT else replay.solve(leaking, 0)
            effect[number, index] = replay.solve(leaking, 0, drawn).sensors - expected.sensors
    effect[:, np.isnan([solution.sensors for solution in leak_free])] = 0.0
    effect = effect[:, :, channels.logger_heads] if feature == Feature.DEFICIT else effect
    solved = dataclasses.replace(leaks, effect=effect)[np.isfinite(effect).all(axis=(1, 2))]
    if solved.for_test.all() or not solved.for_test.any():
        raise InputError(say("EPANET finds no solution with the simulated leaks. Try smaller ones."), network.source)
    return solved
