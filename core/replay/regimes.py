"""How the network is being run at each sample: pumps, valves, and tanks that are full or empty."""

from __future__ import annotations

import numpy as np

from ..epanet.codes import Control
from ..hydraulics.operation import CLOSED, OPEN, Operation
from ..network.model import LinkKind
from ..units import HOUR
from .channels import Channels
from .sampling import Samples

_AT_LIMIT = 0.005  # of a tank's range, within which it is full or empty; a level's reading is no more exact
# A metered pump or valve is running where its flow exceeds all of these.
_RUNNING_SHARE = 0.03  # of its largest flow so far; above a meter's zero error
_RUNNING_FLOW = 1e-5  # m3/s; below any meter's range
_RUNNING_JITTERS = 2.0  # times a pump's largest backward flow, which can only be its meter's noise
_JITTER_SAMPLES = 2016  # in which that is sought: a week at five minutes. Later readings must change nothing


def operated_links(channels: Channels, operation: Operation) -> np.ndarray:
    """The links whose command can change, by themselves or by the hand of staff."""
    return np.union1d(automatic_links(channels, operation), channels.log.links)


def automatic_links(channels: Channels, operation: Operation) -> np.ndarray:
    """Those under any control, and metered pumps."""
    pumps = channels.meters[channels.network.link_kind[channels.meters] == LinkKind.PUMP]
    links = {*pumps.tolist(), *operation.reactive, *operation.speed_patterns}
    return np.array(sorted(links | {switch.link for switch in operation.switches}), dtype=int)


def sample_commands(channels: Channels, operation: Operation, samples: Samples, seconds: np.ndarray) -> np.ndarray:
    """The command of each operated link, (samples, links): by its meter if it has one, else by the model's controls."""
    links = operated_links(channels, operation)
    commands = np.empty((len(seconds), len(links)))
    for column, link in enumerate(links.tolist()):
        planned = _by_controls(channels, operation, samples, seconds, link)
        if link in channels.meters:
            flow = samples.values[:, channels.meter_flows.start + int(np.searchsorted(channels.meters, link))]
            planned = _as_metered(channels, operation, link, flow, planned)
        is_pump = channels.network.link_kind[link] == LinkKind.PUMP
        if not (is_pump and link in channels.meters):  # a pump's own meter knows better than the log
            planned = channels.log.overrule(link, samples.clock, planned, 1.0 if is_pump else OPEN)
        commands[:, column] = planned
    return commands


def tank_limits(channels: Channels, samples: Samples) -> np.ndarray:
    """(samples, tanks): 1 where a measured tank is full, -1 where it is empty, else 0."""
    limits = np.zeros((len(samples.clock), len(channels.tanks)))
    for column, node in enumerate(channels.tanks.tolist()):
        tank, level = channels.network.tanks[node], tank_level(channels, samples, node)
        margin = _AT_LIMIT * (tank.max_level - tank.min_level)
        limits[:, column] = 1.0 * (level >= tank.max_level - margin) - (level <= tank.min_level + margin)
    return limits


def tank_level(channels: Channels, samples: Samples, node: int) -> np.ndarray:
    """(samples,) m above the tank's floor."""
    return samples.values[:, channels.head_column(node)] - channels.network.elevation[node]


def timed_events(operation: Operation, until: float) -> np.ndarray:
    """The model times at which a timed control changes something, in order."""
    events = [np.empty(0)]
    for link in {switch.link for switch in operation.switches if switch.kind >= Control.TIMER}:
        times, commands = operation.timetable(link, until)
        events.append(times[1:][commands[1:] != commands[:-1]])
    return np.unique(np.concatenate(events))


def _by_controls(
    channels: Channels, operation: Operation, samples: Samples, seconds: np.ndarray, link: int
) -> np.ndarray:
    """The link's command at each sample, by its speed pattern or else its latest timed or level control."""
    if link in operation.speed_patterns:
        speed = operation.factors(seconds)[:, operation.speed_patterns[link]]
        return np.where(speed > 0, speed, CLOSED)
    times, commands = operation.timetable(link, seconds.max() + HOUR)
    latest = np.searchsorted(times, seconds, side="right") - 1
    planned, since = commands[latest], times[latest]
    for switch in operation.switches:
        if switch.link == link and switch.kind <= Control.HIGH_LEVEL and switch.node in channels.tanks:
            level = tank_level(channels, samples, switch.node)
            # A threshold is crossed between samples, and the level turns back before the next one shows it.
            extrapolated = np.concatenate([level[:2], 2 * level[1:-1] - level[:-2]])
            sign = 1.0 if switch.kind == Control.HIGH_LEVEL else -1.0
            tripped = np.fmax(sign * level, sign * extrapolated) >= sign * switch.threshold
            last = np.maximum.accumulate(np.where(tripped, seconds, -np.inf))
            planned, since = np.where(last > since, switch.command, planned), np.maximum(last, since)
    return planned


def _as_metered(
    channels: Channels, operation: Operation, link: int, flow: np.ndarray, planned: np.ndarray
) -> np.ndarray:
    """The `planned` commands, set to running or closed wherever the link's meter has a `flow`."""
    known = np.isfinite(flow)
    if not known.any():
        return planned
    is_pump = channels.network.link_kind[link] == LinkKind.PUMP
    choices = [*operation.reactive.get(link, ()), *np.unique(planned), 1.0 if is_pump else OPEN]
    running = np.where(planned == CLOSED, next(command for command in choices if command != CLOSED), planned)
    # The largest flow so far sets the scale, so that later readings change nothing. A stopped meter may jitter.
    jitter = -np.nan_to_num(flow[:_JITTER_SAMPLES]).min(initial=0.0) if is_pump else 0.0
    least = np.maximum(_RUNNING_SHARE * np.fmax.accumulate(np.abs(flow)), max(_RUNNING_JITTERS * jitter, _RUNNING_FLOW))
    moving = (flow if is_pump else np.abs(flow)) > least
    can_close = is_pump or CLOSED in choices
    return np.where(known, np.where(moving, running, CLOSED if can_close else planned), planned)
