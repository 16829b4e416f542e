"""The kinds of change. Each says where it can be, what it would do to the readings, and how to put it into EPANET."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..network.model import LinkKind, Network, NodeKind
from ..replay.groups import Groups, shares, sums
from ..replay.replay import Replay
from . import priors
from .changes import END_SHARES, POSITIONS, Change, Inputs, Signatures
from .parameters import Parameters, length_shares
from .search_area import prior_weights
from .series import Series

if TYPE_CHECKING:
    from .linearised import Linearised

SHUT = 1e7  # times a pipe's friction: no flow to speak of, with the network still in one piece
_ANY_FLOW = 1e3  # m3/s; no meter bounds an old leak there


@dataclass(frozen=True, eq=False)
class Context:
    """What signatures are made from."""

    replay: Replay
    parameters: Parameters
    groups: Groups
    linear: Linearised
    series: Series

    def block(self, name: str) -> np.ndarray:
        return self.linear.jacobian[self.parameters.blocks[name]]

    def on_series(self, which: list[int] | np.ndarray, shapes: np.ndarray | float = 1.0) -> np.ndarray:
        """One shape for each of these series that moves it alone, (which, series, steps)."""
        moved = np.zeros((len(which), len(self.series), len(self.groups.steps)))
        moved[np.arange(len(which)), which] = shapes
        return moved

    def on_heads(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The loads and shapes of a metre more in each of these channels."""
        heads = np.array(self.series.heads, dtype=int)
        return 1.0 * (columns[:, None] == heads), self.on_series(len(self.series.zones) + np.arange(len(heads)))


class Hypothesis:
    """`elements` are the model's ids of the candidates, and `log_prior` sums to one over them."""

    kind: str  # as results name it
    prior: priors.ChangePrior
    elements: list[str]
    log_prior: np.ndarray
    signed = False  # whether its size may be negative
    mean = 0.0  # of its size's prior
    sign = 1.0  # of its signatures
    unit = 1.0  # of the prior's scales
    moves_water = True  # so that the network must be linearised again from its start
    hours: tuple[int, int] | None = None

    @property
    def scales(self) -> list[float]:
        return [self.unit * scale for scale in self.prior.scales]

    @property
    def rival(self) -> Hypothesis:
        """The hypothesis for which this one stands in the search: a shortlist of valves stands for all valves."""
        return self

    def signatures(self, context: Context) -> Signatures:
        """What a unit of size would do to the readings, for every candidate."""
        raise NotImplementedError

    def apply(self, inputs: Inputs, change: Change, share: float) -> None:
        """Put this `share` of the change into one step's inputs to EPANET."""
        raise NotImplementedError

    def applied(self, change: Change) -> float:
        """How much of its signature `apply` puts into EPANET."""
        return change.size


class Leak(Hypothesis):
    """Size in m3/s. `risk` is each pipe's prior weight."""

    kind, prior = "leak", priors.LEAK

    def __init__(self, network: Network, consumption: float, risk: np.ndarray | None = None) -> None:
        risk = prior_weights(network, None) if risk is None else risk
        self.unit, self.ends = consumption, leaking_ends(network)
        self.elements = [network.link_ids[link] for link in network.pipes.tolist() for _ in POSITIONS]
        self.log_prior = _log_shares(np.repeat(risk, len(POSITIONS)))

    def signatures(self, context: Context) -> Signatures:
        linear, groups, (loads, zones, supplied) = context.linear, context.groups, _in_sections(context)
        weights = loads * length_shares(context.replay.network)[:, None] + 1e-30
        by_condition = linear.shape @ (weights / weights.sum(axis=0))
        parts = shares(groups.hours.sum(axis=1, keepdims=True), groups.group_of_condition)
        by_group = 1 + sums(parts * (by_condition - 1), groups.group_of_condition)
        shapes = context.on_series(zones, by_group[groups.group_of_step].T * supplied)
        most = np.where(loads.any(axis=1), loads @ context.series.most_leaking[zones], _ANY_FLOW)
        return Signatures(linear.signatures, loads, shapes, self.ends, most)

    def apply(self, inputs: Inputs, change: Change, share: float) -> None:
        pipe, position = divmod(change.place, len(POSITIONS))
        np.add.at(inputs.outflow, self.ends[pipe], share * change.size * END_SHARES[:, position])


class Customer(Hypothesis):
    """One customer starts to draw in working hours; m3/s."""

    kind, prior = "demand", priors.CUSTOMER
    hours: tuple[int, int] | None = priors.CUSTOMER_HOURS

    def __init__(self, network: Network, consumption: float) -> None:
        self.unit, self.elements = consumption, list(network.node_ids)
        self.log_prior = _log_shares(1.0 * (network.node_kind == NodeKind.JUNCTION))

    def signatures(self, context: Context) -> Signatures:
        loads, zones, supplied = _in_sections(context)
        return Signatures(context.linear.signatures, loads, context.on_series(zones, supplied))

    def apply(self, inputs: Inputs, change: Change, share: float) -> None:
        inputs.outflow[change.place] += self.sign * share * change.size


class Repair(Customer):
    """A leak or a steady customer that was there from the first reading has stopped."""

    prior, hours, sign = priors.REPAIR, None, -1.0


class Demand(Hypothesis):
    """A zone's customers use more or less, or the whole town's do, as when the weather turns; a share of their use."""

    kind, prior, signed, moves_water = "demand", priors.DEMAND, True, False

    def __init__(self, replay: Replay) -> None:
        network, zones = replay.network, replay.zones
        demand = np.maximum(network.base_demand, 0.0)
        each = np.flatnonzero(zones.total(demand) > 0)
        self.zones = np.vstack([np.isin(np.arange(len(zones)), each), np.eye(len(zones), dtype=bool)[each]])
        self.elements = [network.node_ids[int((demand * members[zones.of_node]).argmax())] for members in self.zones]
        self.log_prior = _log_shares(np.append(max(len(each), 1), np.ones(len(each))))

    def signatures(self, context: Context) -> Signatures:
        series = context.series
        shapes = context.on_series(np.arange(len(series.zones)), series.daytime)
        return Signatures(self.zones @ context.block("zone"), 1.0 * self.zones[:, series.zones], shapes)

    def apply(self, inputs: Inputs, change: Change, share: float) -> None:
        inputs.block("zone")[self.zones[change.place]] += share * change.size


class Valve(Hypothesis):
    """A valve on a pipe is shut or throttled, as the linearised network sees it: so many times the pipe's friction.

    That is too far from linear to be put into EPANET, so `confirmation.py` turns it into a `ShutValve`.
    """

    kind, prior = "valve", priors.VALVE

    def __init__(self, replay: Replay) -> None:
        network = replay.network
        possible = network.initially_open & (network.link_kind <= LinkKind.PIPE)
        possible[replay.operated] = False
        self.elements, self.log_prior = list(network.link_ids), _log_shares(1.0 * possible)

    def signatures(self, context: Context) -> Signatures:
        return Signatures(context.block("resistance"), np.zeros((len(self.elements), 0)), context.on_series([]))

    def apply(self, inputs: Inputs, change: Change, share: float) -> None:
        """Nothing."""

    def applied(self, change: Change) -> float:
        return 0.0


class ShutValve(Hypothesis):
    """A shortlist of pipes, each with a factor on its friction. A size of one is the effect that EPANET gives."""

    kind, mean = "valve", 1.0

    def __init__(self, valve: Valve, links: np.ndarray, factors: np.ndarray, log_prior: np.ndarray) -> None:
        self.valve, self.links, self.factors, self.log_prior = valve, links, factors, log_prior
        self.prior = valve.prior._replace(scales=(priors.VALVE_EFFECT,))
        self.elements = [valve.elements[link] for link in links.tolist()]
        self.suspects: list[int] = []  # links that fitted about as well when more were tried, best first

    @property
    def rival(self) -> Hypothesis:
        return self.valve

    def apply(self, inputs: Inputs, change: Change, share: float) -> None:
        inputs.block("resistance")[self.links[change.place]] += (share > 0.5) * np.log(self.factors[change.place])

    def applied(self, change: Change) -> float:
        return 1.0


class ControlSetting(Hypothesis):
    """A control valve's setting, a pump's head or a reservoir's head moves; m."""

    kind, prior, signed = "setting", priors.SETTING, True

    def __init__(self, replay: Replay, parameters: Parameters) -> None:
        network, channels = replay.network, replay.channels
        self._devices = np.searchsorted(replay.lineariser.devices, replay.controls)
        self._sources = np.flatnonzero(network.node_kind[channels.sources] == NodeKind.RESERVOIR)
        reservoirs = channels.sources[self._sources].tolist()
        self._measured = np.array([channels.series[channels.head_column(node)] is not None for node in reservoirs])
        self._solved = np.append(
            parameters.solved[parameters.blocks["setting"]][self._devices], [True] * len(reservoirs)
        )
        logger = dict(zip(replay.pins.links.tolist(), replay.pins.columns.tolist()))
        self._columns = np.array(
            [*(logger.get(k, -1) for k in replay.controls), *map(channels.head_column, reservoirs)]
        )
        self.elements = [*(network.link_ids[k] for k in replay.controls), *(network.node_ids[n] for n in reservoirs)]
        self.log_prior = _log_shares(np.ones(len(self.elements)))

    def signatures(self, context: Context) -> Signatures:
        heads = -context.block("source")[self._sources] * (self._measured == 0)[:, None]
        return Signatures(np.vstack([context.block("setting")[self._devices], heads]), *context.on_heads(self._columns))

    def apply(self, inputs: Inputs, change: Change, share: float) -> None:
        source = change.place - len(self._devices)
        if source < 0:
            inputs.block("setting")[self._devices[change.place]] += share * change.size
        elif not self._measured[source]:
            inputs.block("source")[self._sources[source]] -= share * change.size

    def applied(self, change: Change) -> float:
        return change.size * self._solved[change.place]


class Logger(Hypothesis):
    """A pressure or level logger reads too high, by a step or by drifting; m."""

    kind, prior, signed, moves_water = "logger", priors.LOGGER, True, False

    def __init__(self, replay: Replay) -> None:
        channels = replay.channels
        self._count = len(channels.loggers)
        self._sources = np.flatnonzero([series is not None for series in channels.series[channels.source_heads]])
        self.columns = np.append(np.arange(self._count), channels.source_heads.start + self._sources)
        nodes = np.append(channels.loggers, channels.sources[self._sources])
        self.elements, self._solved = [replay.network.node_ids[n] for n in nodes], ~np.isin(nodes, channels.tanks)
        self.log_prior = _log_shares(np.ones(len(self.elements)))

    def signatures(self, context: Context) -> Signatures:
        rows = np.vstack([context.block("offset"), context.block("source")[self._sources]])
        return Signatures(rows, *context.on_heads(self.columns))

    def apply(self, inputs: Inputs, change: Change, share: float) -> None:
        if change.place < self._count:
            inputs.block("offset")[change.place] += share * change.size
        else:
            inputs.block("source")[self._sources[change.place - self._count]] += share * change.size

    def applied(self, change: Change) -> float:
        return change.size * self._solved[change.place]


class Meter(Hypothesis):
    """A flow meter reads too high by this share of its reading."""

    kind, prior, signed, moves_water = "meter", priors.METER, True, False

    def __init__(self, replay: Replay) -> None:
        self.elements = [replay.network.link_ids[link] for link in replay.channels.meters.tolist()]
        self.log_prior = _log_shares(np.ones(len(self.elements)))

    def signatures(self, context: Context) -> Signatures:
        meters, zones = context.replay.channels.meter_flows, context.series.zones
        flows = np.nan_to_num(context.groups.steps.values[:, meters]).T
        shapes = np.zeros((len(flows), len(context.series), flows.shape[1]))
        for index, zone in enumerate(zones):
            # A reading holds the zone's own noise, which a gain would otherwise be credited with explaining.
            expected = context.series.without_anomaly(index, flows)
            shapes[:, index] = context.replay.zones.incidence[meters, zone, None] * expected
        return Signatures(context.block("gain")[: len(flows)], np.eye(len(flows)), shapes)

    def apply(self, inputs: Inputs, change: Change, share: float) -> None:
        inputs.block("gain")[change.place] += share * change.size


def all_hypotheses(replay: Replay, parameters: Parameters, consumption: float) -> list[Hypothesis]:
    """Those that can be somewhere in this network, the leak first."""
    network = replay.network
    hypotheses = [
        Leak(network, consumption),
        Repair(network, consumption),
        Customer(network, consumption),
        Demand(replay),
    ]
    hypotheses += [Valve(replay), ControlSetting(replay, parameters), Logger(replay), Meter(replay)]
    return [hypothesis for hypothesis in hypotheses if np.isfinite(hypothesis.log_prior).any()]


def leaking_ends(network: Network) -> np.ndarray:
    """The nodes between which a pipe's leak is shared, (pipes, 2). A tank or reservoir takes no share."""
    ends = np.column_stack([network.start, network.end])[network.pipes]
    return np.where(network.node_kind[ends] == NodeKind.JUNCTION, ends, ends[:, ::-1])


def _in_sections(context: Context) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each section of a metered zone: its junctions (nodes, sections), its series, and when it is supplied."""
    sections, zones = context.series.sections, context.series.zones
    metered = np.flatnonzero(np.isin(sections.zone, zones))
    at_junction = context.replay.network.node_kind == NodeKind.JUNCTION
    loads = 1.0 * ((sections.of_node[:, None] == metered) & at_junction[:, None])
    return loads, np.searchsorted(zones, sections.zone[metered]), sections.supplied[metered]


def _log_shares(weights: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(weights / max(weights.sum(), 1e-300))
