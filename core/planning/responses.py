"""How a day's mean of each sensor answers to leaks, to noise and to errors of friction, by the model alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..example.simulate import MONDAY, sensors_at, simulate
from ..inference import priors
from ..inference.parameters import Parameters, Part
from ..inference.scenario import Scenario
from ..messages import say
from ..network.model import Network
from ..progress import Progress
from ..replay.channels import Channels
from ..replay.replay import Replay, Solution
from ..replay.steps import Steps
from ..sensors.readings import Readings, Series
from ..timing import Period
from ..units import DAY
from .forecast import error_covariance, with_leak_flow

_CONDITIONS = 6  # times of day at which the network is linearised: one in every four hours


@dataclass(frozen=True, eq=False)
class Responses:
    """Sensors (last axis) are the heads at `nodes`, and then the meters' flows and the tanks' inflows."""

    nodes: np.ndarray  # that have a logger, or are candidates for one
    signatures: np.ndarray  # (pipes, sensors) per m3/s of a leak of the planned size in the middle of the pipe
    tangent: np.ndarray  # the same for a very small leak
    noise: np.ndarray  # (sensors, sensors) covariance of a day's mean against the baseline
    per_loss: np.ndarray  # (links, sensors) per metre of head lost in the link
    friction: list[Part]  # the ways in which the links' log friction may be wrong
    excess: np.ndarray  # (pipes, metered zones) excess inflow, in standard deviations per m3/s of leak


@dataclass(frozen=True, eq=False)
class Mobile:
    """Loggers that are set down after the leak began."""

    nodes: np.ndarray
    offset: float  # m


class ModelDay:
    """The model's own first day, as its flow meters and tank sensors would record it."""

    def __init__(self, network: Network, meters: np.ndarray) -> None:
        self.network = network
        flows, levels = [network.link_ids[link] for link in meters], [network.node_ids[n] for n in network.tanks]
        self._series = simulate(network, sensors_at(flow=flows, level=levels), DAY, start=MONDAY).series
        with self._replay(network.junctions[:1]) as replay:
            steps = self._steps(replay)
            demands = [replay.solve(steps, index).demand.sum() for index in range(len(steps))]
        self.consumption = float(np.mean(demands))  # m3/s
        self._typical = int(np.argmin(np.abs(np.array(demands) - self.consumption)))

    def responses(
        self, nodes: np.ndarray, flow: float, logger_noise: float, mobile: Mobile | None, progress: Progress
    ) -> Responses:
        """`flow` is the planned leak's m3/s, and `logger_noise` is in metres, of an hour's mean."""
        network, pipes = self.network, self.network.pipes
        with self._replay(nodes) as replay:
            steps, sensors, parameters = self._steps(replay), replay.channels.sensor_count, Parameters(replay)
            noise = _noise(replay, parameters, steps, logger_noise, mobile)
            leak, per_loss = np.zeros((len(network.node_ids), sensors)), np.zeros((len(network.link_ids), sensors))
            tangent = np.zeros_like(leak)
            drawn, balanced = np.zeros(len(replay.zones)), np.zeros(len(replay.zones), dtype=bool)
            for index in range(len(steps)):
                progress(index / len(steps), say("Working out what each leak would do"))
                solution = replay.solve(steps, index)
                leaking = with_leak_flow(network, solution, flow)
                finite, loss = replay.linearise(leaking), _friction_loss(replay, leaking)
                leak += finite.leak / len(steps)
                tangent += replay.linearise(solution).leak / len(steps)
                per_loss += finite.resistance() / (np.where(loss == 0, np.inf, loss) * len(steps))[:, None]
                drawn += replay.zones.total(solution.demand) / len(steps)
                balanced |= solution.balanced
            zones = np.flatnonzero(balanced & (drawn > 0))
            excess = (replay.zones.of_node[:, None] == zones) / (priors.DAILY_USE * drawn[zones] + priors.FLOW_FLOOR)
            start, end = network.start[pipes], network.end[pipes]
            signatures, tangent, excess = ((rows[start] + rows[end]) / 2 for rows in (leak, tangent, excess))
            friction = [part for part in parameters.parts.values() if part.block == "resistance"]
            return Responses(replay.channels.loggers, signatures, tangent, noise, per_loss, friction, excess)

    def added_losses(self, pipes: np.ndarray, flow: float, progress: Progress) -> np.ndarray:
        """The head that a leak of `flow` m3/s on each of these pipes adds to every link's loss, (pipes, links) m."""
        network = self.network
        added = np.zeros((len(pipes), len(network.link_ids)), dtype=np.float32)
        with self._replay(network.junctions[:1]) as replay:
            steps = self._steps(replay)
            leak_free = _friction_loss(replay, replay.solve(steps, self._typical))
            for row, link in enumerate(network.pipes[pipes]):
                progress(row / len(pipes), say("Trying leaks"))
                leaks = np.zeros(len(network.node_ids))
                leaks[[network.start[link], network.end[link]]] = flow / 2
                leaks[replay.channels.sources] = 0.0
                solution = replay.solve(steps, self._typical, leaks)
                if solution.state.converged:
                    added[row] = _friction_loss(replay, solution) - leak_free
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
        steps.values[:, replay.channels.logger_heads] = np.nan  # or one at a valve would set it
        flows, values = replay.channels.flows, steps.values.copy()
        steps.values[:, flows] = np.nan
        solutions = [replay.solve(steps, index) for index in range(len(steps))]
        values[:, flows] = [solution.sensors[flows] for solution in solutions]
        solved = np.array([solution.state.converged for solution in solutions])
        if not solved.any():
            raise InputError(say("EPANET finds no solution for the model's first day."), self.network.source)
        return replace(steps, values=values)[solved]


def _friction_loss(replay: Replay, solution: Solution) -> np.ndarray:
    """(links,) m."""
    return replay.solver.headloss.pipes(solution.state.flow, replay.solver.resistance)[0]


def _noise(
    replay: Replay, parameters: Parameters, steps: Steps, logger_noise: float, mobile: Mobile | None
) -> np.ndarray:
    """The covariance of a day's mean less the baseline's; a mobile logger has no baseline to take away."""
    contrast = np.array([[-1.0], [1.0]]) * np.ones(replay.channels.sensor_count)
    if mobile is not None:
        new = np.searchsorted(replay.channels.loggers, mobile.nodes)
        parameters.sd[parameters.blocks["offset"]][new], contrast[0, new] = mobile.offset, 0.0
    scenario, together = Scenario(parameters, np.zeros(parameters.count)), np.zeros(len(steps), dtype=int)
    covariance = error_covariance(replay, scenario, steps, together, 1, logger_noise)[0, :, :, 0]
    return np.einsum("sg,sgth,th->gh", contrast, covariance, contrast)
