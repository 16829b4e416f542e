"""How a day's mean of each gauge answers to leaks, to noise and to errors of friction, by the model alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..example.simulate import MONDAY, sensors_at, simulate
from ..network.model import Network
from ..progress import Progress
from ..replay.channels import Channels
from ..replay.replay import Replay, Response, Solution
from ..replay.steps import Steps
from ..sensors.readings import Readings, Series
from ..timing import Period
from ..units import DAY, HOUR

_CONDITIONS = 6  # times of day at which the network is linearised
_STIRRED = 0.3  # of a leak's flow: about what each pipe on its ways to the leak carries, halfway to its full size
_DEMAND_NOISE = 0.15  # of each node's demand, each hour
_METER_NOISE = 0.01  # of a meter's flow, each hour
_LEVEL_NOISE = 0.005  # m, each hour
_ZONE_NOISE = 0.2  # of the demand of a zone that no meters balance
_EXCESS_NOISE = 0.03  # of a metered zone's demand, from day to day
_DAY_OF_HOURS = 1 / 24 + 1 / 168 + 0.02  # of an hour's variance: a day's mean, a week's baseline, and drift


@dataclass(frozen=True, eq=False)
class Responses:
    """Gauges (last axis) are the heads at `nodes`, and then the meters' flows and the tanks' inflows."""

    nodes: np.ndarray
    signatures: np.ndarray  # (pipes, gauges) per m3/s of a leak of the planned size in the middle of the pipe
    slight: np.ndarray  # the same for a very small leak
    noise: np.ndarray  # (gauges, gauges) covariance of a day's mean against the baseline
    per_loss: np.ndarray  # (links, gauges) per metre of head lost in the link
    misfit: np.ndarray  # (gauges,) root of the summed squares of the response to each pipe's log friction
    excess: np.ndarray  # (pipes, metered zones) excess inflow, in standard deviations per m3/s of leak


class ModelDay:
    """The model's own first day, as its flow meters and tank gauges would record it."""

    def __init__(self, network: Network, meters: np.ndarray) -> None:
        self.network = network
        flows, levels = [network.link_ids[link] for link in meters], [network.node_ids[n] for n in network.tanks]
        self._series = simulate(network, sensors_at(flow=flows, level=levels), DAY, start=MONDAY).series
        with self._replay(network.junctions[:1]) as replay:
            steps = self._steps(replay)
            demands = [replay.solve(steps, index).demand.sum() for index in range(len(steps))]
        self.consumption = float(np.mean(demands))  # m3/s
        self._typical = int(np.argmin(np.abs(np.array(demands) - self.consumption)))

    def responses(self, nodes: np.ndarray, flow: float, logger_noise: float, progress: Progress) -> Responses:
        """`flow` is the planned leak's m3/s, and `logger_noise` is in metres, of an hour's mean."""
        network, pipes = self.network, self.network.pipes
        with self._replay(nodes) as replay:
            steps, gauges = self._steps(replay), replay.channels.gauge_count
            leak, per_loss = np.zeros((len(network.node_ids), gauges)), np.zeros((len(network.link_ids), gauges))
            slight = np.zeros_like(leak)
            noise, misfit = np.zeros((gauges, gauges)), np.zeros(gauges)
            drawn, balanced = np.zeros(len(replay.zones)), np.zeros(len(replay.zones), dtype=bool)
            for index in range(len(steps)):
                progress(index / len(steps), "Computing leak signatures")
                solution = replay.solve(steps, index)
                response = replay.linearise(solution)
                stirred = _stirred(network, solution, flow)
                finite, loss = replay.linearise(stirred), _friction_loss(replay, stirred)
                leak += finite.leak / len(steps)
                slight += response.leak / len(steps)
                per_loss += finite.resistance / (np.where(loss == 0, np.inf, loss) * len(steps))[:, None]
                misfit += np.linalg.norm(response.resistance, axis=0) / len(steps)
                noise += _hourly_noise(replay, solution, response, logger_noise) * _DAY_OF_HOURS / len(steps)
                drawn += replay.zones.total(solution.demand) / len(steps)
                balanced |= solution.balanced
            zones = np.flatnonzero(balanced & (drawn > 0))
            excess = (replay.zones.of_node[:, None] == zones) / (_EXCESS_NOISE * drawn[zones] + 2e-5)
            start, end = network.start[pipes], network.end[pipes]
            signatures, slight, excess = ((rows[start] + rows[end]) / 2 for rows in (leak, slight, excess))
            return Responses(replay.channels.loggers, signatures, slight, noise, per_loss, misfit, excess)

    def added_losses(self, pipes: np.ndarray, flow: float, progress: Progress) -> np.ndarray:
        """The head that a leak of `flow` m3/s on each of these pipes adds to every link's loss, (pipes, links) m."""
        network = self.network
        added = np.zeros((len(pipes), len(network.link_ids)), dtype=np.float32)
        with self._replay(network.junctions[:1]) as replay:
            steps = self._steps(replay)
            sound = _friction_loss(replay, replay.solve(steps, self._typical))
            for row, link in enumerate(network.pipes[pipes]):
                progress(row / len(pipes), "Trying leaks")
                leaks = np.zeros(len(network.node_ids))
                leaks[[network.start[link], network.end[link]]] = flow / 2
                leaks[replay.channels.sources] = 0.0
                solution = replay.solve(steps, self._typical, leaks)
                if solution.state.converged:
                    added[row] = _friction_loss(replay, solution) - sound
        return added

    def _replay(self, nodes: np.ndarray) -> Replay:
        times = np.datetime64(MONDAY, "us") + np.arange(24) * np.timedelta64(1, "h")
        loggers = sensors_at(pressure=[self.network.node_ids[node] for node in nodes])
        unread = (Series(logger, times, np.zeros(len(times))) for logger in loggers)
        return Replay(Channels(self.network, Readings((*self._series, *unread))))

    def _steps(self, replay: Replay) -> Steps:
        """A few hours that have a solution, with flows that agree exactly with the model's demands."""
        steps = replay.steps([Period(MONDAY, MONDAY.replace(hour=23, minute=59))], MONDAY)
        steps = steps[np.unique(np.arange(_CONDITIONS) * len(steps) // _CONDITIONS + len(steps) // 2 // _CONDITIONS)]
        flows, values = replay.channels.flows, steps.values.copy()
        steps.values[:, flows] = np.nan
        solutions = [replay.solve(steps, index) for index in range(len(steps))]
        values[:, flows] = [solution.gauges[flows] for solution in solutions]
        solved = np.array([solution.state.converged for solution in solutions])
        if not solved.any():
            raise InputError("EPANET finds no solution for the model's first day.", self.network.source)
        return replace(steps, values=values)[solved]


def _stirred(network: Network, solution: Solution, flow: float) -> Solution:
    """Friction grows as the square of the flow, so a quiet street resists a leak far more than its tangent says."""
    flows = solution.state.flow.copy()
    flows[network.pipes] = np.hypot(flows[network.pipes], _STIRRED * flow)
    return replace(solution, state=replace(solution.state, flow=flows))


def _friction_loss(replay: Replay, solution: Solution) -> np.ndarray:
    return replay.solver.headloss.pipes(solution.state.flow, replay.solver.resistance)[0]


def _hourly_noise(replay: Replay, solution: Solution, response: Response, logger_noise: float) -> np.ndarray:
    channels, tanks = replay.channels, replay.network.tanks
    misread = np.zeros(channels.count)
    misread[channels.logger_heads], misread[channels.source_heads] = logger_noise, _LEVEL_NOISE
    misread[channels.flows] = _METER_NOISE * np.abs(solution.gauges[channels.flows])
    areas = [np.ptp(tanks[node].volumes) / max(np.ptp(tanks[node].levels), 1e-6) for node in channels.tanks]
    misread[channels.tank_inflows] += _LEVEL_NOISE * np.array(areas) / HOUR
    parts = (
        response.misreading * misread[:, None],
        response.guess * _ZONE_NOISE,
        response.leak * (_DEMAND_NOISE * solution.demand)[:, None],
    )
    # A balanced zone leaves no noise in the sum of its flows, so the solver's own keeps the matrix regular.
    covariance = sum(part.T @ part for part in parts) + np.diag(
        np.where(channels.is_head, 2e-4, 2e-5)[: len(solution.gauges)] ** 2
    )
    return covariance + 1e-9 * np.diag(np.diag(covariance))
