"""The errors of readings that have yet to be taken, by the covariance with which `locate` will weigh them."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..inference.covariance import Covariance
from ..inference.kinds import Context
from ..inference.linearised import linearise
from ..inference.noise import Noise
from ..inference.scenario import Scenario
from ..inference.series import Series
from ..inference.states import States
from ..inference.variances import inverse
from ..network.model import Network
from ..replay.groups import Groups
from ..replay.replay import Replay, Solution
from ..replay.steps import FIRST_MONDAY, Steps
from ..units import DAY, HOUR

_BASELINE_DAYS = 7  # a week, which holds every day's pattern once
_LEAK_FLOW_SHARE = 0.3  # about what each pipe on the ways to a leak carries of it, halfway to its full size


def error_covariance(
    replay: Replay, scenario: Scenario, hours: Steps, group: np.ndarray, days: int, logger_noise: float | None = None
) -> np.ndarray:
    """Of each sensor's mean residual in a week's baseline and in the `days` after it; (groups, 2, sensors) both ways.

    A few `hours` stand for equal shares of every day, and those of one `group` are averaged.
    """
    day, which = np.divmod(np.arange((_BASELINE_DAYS + days) * len(hours)), len(hours))
    hours = dataclasses.replace(hours, weight=np.full(len(hours), DAY / HOUR / len(hours)))
    steps = dataclasses.replace(hours[which], clock=FIRST_MONDAY + day * DAY + hours.clock[which] % DAY)
    sensors = replay.channels.sensor_count
    groups = Groups(steps, np.ones((len(steps), sensors), dtype=bool), which, hours, group)
    demand = np.array([replay.model_demands(hours, index)[0].sum() for index in range(len(hours))])
    loads = (demand - demand.mean())[which, None]
    states = States(groups, 2 * group[which] + (day >= _BASELINE_DAYS), loads, np.zeros(0))
    noise = Noise.assumed(replay, groups)
    if logger_noise is not None:
        noise.hourly[replay.channels.logger_heads] = logger_noise
    context = Context(replay, scenario.parameters, groups, linearise(replay, scenario, groups), Series(replay, hours))
    covariance = Covariance.of(context, states, noise, np.zeros((0, 0)), {})
    return inverse(covariance.precision()).reshape(2 * (len(groups), 2, sensors))


def with_leak_flow(network: Network, solution: Solution, flow: float) -> Solution:
    """The solution at which to linearise for a leak of `flow` m3/s: each pipe carries sqrt(q^2 + (share * flow)^2).

    Friction grows as the square of the flow, so a quiet street resists a leak far more than its tangent says.
    """
    flows = solution.state.flow.copy()
    flows[network.pipes] = np.hypot(flows[network.pipes], _LEAK_FLOW_SHARE * flow)
    return dataclasses.replace(solution, state=dataclasses.replace(solution.state, flow=flows))
