"""The meters' readings on one time axis, as heads and as flows out of the pipeline."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from scipy.ndimage import median_filter

from ..concerns import Concern
from ..errors import InputError
from ..messages import say
from ..network.model import Network, NodeKind
from ..sensors.readings import Clock, Kind, Readings, Series
from ..units import HOUR
from .line import Line, build_line, listed, openings
from .signals import interval_means

LEAST_SAMPLES = 8  # in the baseline, and after it
EPOCH = datetime(1970, 1, 1)  # from which plain seconds count

_NEAR = 0.75  # sampling intervals; a meter with no reading this near to a time has a gap there
_NOTABLE_LOSS = 0.02  # share of the samples; fewer are left out without a warning
_SPIKE_WINDOW = 5  # samples, whose median ignores a dropout of up to two
_USUAL_CHANGE = 0.9  # the quantile of a meter's changes between samples that counts as usual
_SPIKE_CHANGES, _SPIKE_SHARE = 5, 0.02  # a spike exceeds this many usual changes plus this share of the reading

# Finding which way each meter counts.
_EARLY_PARTS = 10  # the first of this many parts of the record is used, as the least likely to hold the leak
_MOST_SEARCHED = 12  # meters; every combination of their directions is tried
_FRICTION_FACTORS = np.linspace(0.5, 2, 16)  # tried, since the friction is not yet calibrated
_IMBALANCE_SCALE = 0.01  # of the flows' norm: twice a meter's gain error
_HEAD_SCALE_SHARE, _HEAD_SCALE = 0.03, 0.1  # the heads' usual misfit: this share of their range, plus these metres
_CONSUMER_FEEDING = 8.0  # the cost, as a negative log prior, of taking a node with a demand for an inlet


@dataclass(frozen=True, eq=False)
class Records:
    """Nodes are counted as in the Line. The first flow meter and the first head are at its root."""

    times: np.ndarray  # (samples,) s from `origin`
    flow_nodes: np.ndarray
    outflow: np.ndarray  # (samples, flow meters) m3/s; negative at inlets
    head_nodes: np.ndarray
    head: np.ndarray  # (samples, loggers) m above the datum
    origin: datetime
    clock: Clock

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times)))

    @property
    def imbalance(self) -> np.ndarray:
        """Inflow less outflow."""
        return -self.outflow.sum(axis=1)

    @property
    def inflow(self) -> np.ndarray:
        return np.maximum(-self.outflow, 0).sum(axis=1)

    def moment(self, seconds: float) -> str:
        """A time as the user's files write it."""
        if self.clock is Clock.SECONDS:
            return f"{round(seconds, 3):.10g} s"
        return (self.origin + timedelta(seconds=seconds)).isoformat(" ", "seconds")


def gather(network: Network, links: np.ndarray, readings: Readings, warnings: list[str]) -> tuple[Line, Records]:
    """The pipeline, rooted at its largest fully metered opening, and the records of the meters on it."""
    flows, heads = _meters(network, links, readings, warnings)
    origin = EPOCH if readings.clock is Clock.SECONDS else readings.first.astype("datetime64[us]").item()
    times, values = _align([*flows.values(), *heads.values()], origin, warnings)
    flow = dict(zip(flows, values.T))
    head = {name: column + _datum(network, name) for name, column in zip(heads, values.T[len(flows) :])}
    for name in (name for name in flows if name not in heads):
        node = network.node_index[name]
        if network.node_kind[node] == NodeKind.RESERVOIR:
            head[name] = np.full(len(times), network.elevation[node])
            warnings.append(
                Concern.ASSUMED.warning(
                    say(
                        "{name} has no pressure readings, so its head is taken as the model's, and as constant.",
                        name=name,
                    ),
                    name,
                )
            )
        else:
            warnings.append(
                Concern.UNMETERED.warning(
                    say("{name} has no pressure readings, so a leak cannot be placed along the pipe to it.", name=name),
                    name,
                )
            )
    if len(head) < 2 or not head.keys() & flow.keys():
        raise InputError(say("Placing a leak takes pressure readings at the inlets and outlets, and at two at least."))
    root = max((name for name in flow if name in head), key=lambda name: abs(flow[name].mean()))
    line = build_line(network, links, root)
    flow_names, head_names = (sorted(names, key=line.node_ids.index) for names in (flow, head))
    flow_nodes, head_nodes = line.index(flow_names), line.index(head_names)
    metered = np.column_stack([flow[name] for name in flow_names])
    levels = np.column_stack([head[name] for name in head_names])
    early = slice(0, max(LEAST_SAMPLES, len(times) // _EARLY_PARTS))
    signs = _directions(line, flow_nodes, metered[early].mean(axis=0), head_nodes, levels[early].mean(axis=0))
    return line, Records(times, flow_nodes, metered * signs, head_nodes, levels, origin, readings.clock)


def _meters(
    network: Network, links: np.ndarray, readings: Readings, warnings: list[str]
) -> tuple[dict[str, Series], dict[str, Series]]:
    """The flow meters and loggers on the pipeline, by node."""
    on_line = {network.node_ids[node] for node in np.union1d(network.start[links], network.end[links])}
    used = [series for series in readings.series if series.sensor.weight > 0]
    if elsewhere := {series.sensor.name for series in used if series.sensor.element not in on_line}:
        warnings.append(
            Concern.LEFT_OUT.warning(
                say("Left out, since they are not on the pipeline: {names}.", names=listed(sorted(elsewhere))),
                *sorted(elsewhere),
            )
        )
    flows: dict[str, Series] = {}
    heads: dict[str, Series] = {}
    for series in used:
        if series.sensor.element in on_line:
            (flows if series.sensor.kind in (Kind.FLOW, Kind.DEMAND) else heads)[series.sensor.element] = series
    if missing := [
        say("{name} ({why})", name=name, why=why) for name, why in openings(network, links).items() if name not in flows
    ]:
        raise InputError(
            say("Every inlet and outlet needs flow readings, but there are none for {names}.", names=listed(missing))
        )
    if len(flows) < 2:
        raise InputError(say("A mass balance takes flow readings at an inlet and at an outlet."))
    return flows, heads


def _datum(network: Network, name: str) -> float:
    node = network.node_index[name]
    return 0.0 if network.node_kind[node] == NodeKind.RESERVOIR else float(network.elevation[node])


def _align(meters: list[Series], origin: datetime, warnings: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The slowest meter's times at which every meter was recording, and the values (samples, meters) then."""
    if short := [series.sensor.name for series in meters if len(series.times) < 2 * LEAST_SAMPLES]:
        raise InputError(
            say(
                "A pipeline's meters need {least_samples} readings or more; {names} have fewer.",
                least_samples=2 * LEAST_SAMPLES,
                names=listed(short),
            )
        )
    clocks = [_seconds(series, origin) for series in meters]
    steps = [float(np.median(np.diff(clock))) for clock in clocks]
    step, times = max(steps), clocks[int(np.argmax(steps))]
    values, covered = np.empty((len(times), len(meters))), np.ones(len(times), bool)
    for column, (series, clock, own_step) in enumerate(zip(meters, clocks, steps)):
        after = np.clip(np.searchsorted(clock, times), 1, len(clock) - 1)
        covered &= np.minimum(np.abs(clock[after] - times), np.abs(clock[after - 1] - times)) < _NEAR * step
        if own_step < step / 2:
            edges = np.concatenate([[times[0] - step / 2], (times[1:] + times[:-1]) / 2, [times[-1] + step / 2]])
            values[:, column] = interval_means(clock, series.values[:, None], edges)[:, 0]
        else:
            values[:, column] = np.interp(times, clock, series.values)
    if covered.sum() < 2 * LEAST_SAMPLES:
        raise InputError(
            say("The meters were all recording at only {count} times; check their clocks.", count=covered.sum())
        )
    kept = np.flatnonzero(covered)[~_spikes(values[covered])]
    if len(kept) < (1 - _NOTABLE_LOSS) * len(times):
        warnings.append(
            Concern.GAP.warning(
                say(
                    "{count} of {total} samples have a gap or a spike, and are left out.",
                    count=len(times) - len(kept),
                    total=len(times),
                )
            )
        )
    return times[kept], values[kept]


def _seconds(series: Series, origin: datetime) -> np.ndarray:
    """Rising seconds from the origin; where the clocks go back, time runs on."""
    seconds = (series.times - np.datetime64(origin)) / np.timedelta64(1, "s")
    went_back = np.concatenate([[0], np.cumsum(np.diff(seconds) <= 0)])
    return seconds + HOUR * went_back


def _spikes(values: np.ndarray) -> np.ndarray:
    """The samples at which a meter strays far from its neighbours in time, as in a dropout."""
    stray = np.abs(values - median_filter(values, size=(_SPIKE_WINDOW, 1), mode="mirror"))
    usual = np.quantile(np.abs(np.diff(values, axis=0)), _USUAL_CHANGE, axis=0)
    return (stray > _SPIKE_CHANGES * usual + _SPIKE_SHARE * np.abs(np.median(values, axis=0))).any(axis=1)


def _directions(
    line: Line, flow_nodes: np.ndarray, flow: np.ndarray, head_nodes: np.ndarray, head: np.ndarray
) -> np.ndarray:
    """The factor, 1 or -1, that turns each meter's readings into outflow.

    Meters may count either way, and a reservoir or a cut through a network may feed the line or be fed by it.
    The directions taken are those that best balance the flows and explain the heads.
    """
    size = np.abs(flow)
    level = np.full(len(line.nodes), head.min())
    level[head_nodes] = head
    nodes = line.nodes[flow_nodes]
    consumer = (line.network.base_demand[nodes] > 0) & (level[flow_nodes] < level[flow_nodes].max())
    searched = np.lexsort((-level[flow_nodes], consumer))[:_MOST_SEARCHED]
    signs = np.ones((2 ** len(searched), len(flow)))
    signs[:, searched] = list(itertools.product((1, -1), repeat=len(searched)))
    imbalance = signs @ size / (np.linalg.norm(size) + 1e-12)
    drop = line.friction.loss((signs * size) @ line.paths[flow_nodes]) @ line.paths[head_nodes].T
    misfit = np.min([(head + friction * drop).std(axis=1) for friction in _FRICTION_FACTORS], axis=0)
    # Heavy tails, so that one bad meter or elevation does not decide.
    head_scale = _HEAD_SCALE_SHARE * np.ptp(head) + _HEAD_SCALE
    cost = 2 * np.log1p((imbalance / _IMBALANCE_SCALE) ** 2) + np.log1p((misfit / head_scale) ** 2)
    best = np.argmin(cost + _CONSUMER_FEEDING * ((signs < 0) & consumer).sum(axis=1))
    return signs[best] * np.where(flow < 0, -1, 1)
