"""The network linearised at a solution: one sparse factorisation, and one transposed solve for each sensor.

The steady equations are F(x, u) = 0: a mass balance at each junction and a law for each pump and valve. A sensor reads
c' x, so its response to any input u is -a' dF/du, where the adjoint a solves (dF/dx)' a = c. For a pipe from node i to
node j with friction loss h and conductance g = dQ/dh, that gives

    per m3/s drawn at node i:       -a[i]
    per unit of log friction:       g h (a[i] - a[j] - the sensor's weight on that pipe's flow)
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ..epanet.codes import Status
from ..network.graph import components
from ..network.model import LinkKind, Network, NodeKind
from ..threads import pieces, shared_out
from .friction import LEAST_FLOW
from .solver import Solver, State

_LEAST_SLOPE = 1e-5  # m per m3/s; keeps the conductance of a link without loss finite
_GROUNDING = 1e-14  # m2/s at each node; keeps a part fed only through a flow control valve from being singular
_PIVOT_THRESHOLD = 1e-3  # small, so that SuperLU keeps the fill-reducing order unless a diagonal is nearly zero
_CACHED, _BLOCK = 300_000, 16  # beyond this many numbers, blocks of columns that fit the cache are twice as fast
_UNBOUNDED = 1e8  # m per m3/s; only a part whose head nothing fixes responds like this


@dataclass(frozen=True, eq=False)
class SensorMatrix:
    """Measurable quantities, each a sum of heads and flows."""

    heads: sparse.csr_matrix  # (sensors, nodes)
    flows: sparse.csr_matrix  # (sensors, links)

    @classmethod
    def at_nodes(cls, network: Network, nodes: np.ndarray) -> SensorMatrix:
        """The heads at these nodes."""
        heads = sparse.identity(len(network.node_ids), format="csr")[nodes]
        return cls(heads, sparse.csr_matrix((len(nodes), len(network.link_ids))))

    def read(self, state: State) -> np.ndarray:
        return self.heads @ state.head + self.flows @ state.flow


@dataclass(frozen=True, eq=False)
class FrictionEffect:
    """More friction in a pipe holds water back, as if it were drawn at the pipe's end and fed in at its start."""

    network: Network
    held_back: np.ndarray  # (links,) m3/s per unit of log friction
    sensed: np.ndarray  # the links whose flows a sensor reads, rising

    def rows(self, demand: np.ndarray, sensed: np.ndarray, links: slice = slice(None)) -> np.ndarray:
        """(links, sensors) per unit of log friction, from the responses to `demand` and to the `sensed` flows."""
        first, last, _ = links.indices(len(self.held_back))
        rows = demand.take(self.network.end[links], axis=0)
        rows -= demand.take(self.network.start[links], axis=0)
        among = slice(*np.searchsorted(self.sensed, [first, last]))
        rows[self.sensed[among] - first] -= sensed[among]
        rows *= self.held_back[links, None]
        return rows


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The response of every sensor (last axis) to a unit change."""

    demand: np.ndarray  # (nodes, sensors) per m3/s more drawn; zero at sources and at nodes that are cut off
    sensed: np.ndarray  # (sensed links, sensors) per m3/s more in the link alone
    boundary: np.ndarray  # (sources + devices, sensors) per metre of a source's head, or of a device's setting or loss
    supplied: np.ndarray  # (nodes,) whether water can reach the node
    friction: FrictionEffect

    @property
    def resistance(self) -> np.ndarray:
        """(links, sensors) per unit of log friction."""
        return self.friction.rows(self.demand, self.sensed)


class Lineariser:
    """Unknowns are every node's head and the flow of each pump and valve (a "device"); pipe flows are eliminated.

    Threads may share one.
    """

    def __init__(self, solver: Solver, sensors: SensorMatrix) -> None:
        self._headloss, network = solver.headloss, solver.network
        self._network, nodes = network, len(network.node_ids)
        self.sources = np.flatnonzero(network.node_kind != NodeKind.JUNCTION)
        self.devices = np.flatnonzero(network.link_kind > LinkKind.PIPE)
        self._size = size = nodes + len(self.devices)
        self._own = own = np.arange(nodes, size)
        a, b, every = network.start, network.end, np.arange(nodes)
        rows = np.concatenate([a, a, b, b, every, a[self.devices], b[self.devices], own, own, own])
        columns = np.concatenate([a, b, a, b, every, own, own, a[self.devices], b[self.devices], own])
        self._rows = rows
        # The pattern never changes, so the fill-reducing order and each entry's place are found once.
        pattern = sparse.csc_matrix((np.ones(len(rows)), (rows, columns))) + sparse.identity(size) * len(rows)
        self._place = splu(pattern.tocsc(), permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c
        self._unknown = np.argsort(self._place)
        keys, self._slot = np.unique(
            self._place[rows].astype(np.int64) * size + self._place[columns], return_inverse=True
        )
        starts = np.searchsorted(keys, np.arange(size + 1) * size)
        self._pattern = (keys % size).astype(np.intc), starts.astype(np.intc)
        self._heads, self._flows = sensors.heads.tocoo(), sensors.flows.tocoo()
        self._sensed = np.unique(self._flows.col)
        self._per_sensed = sensors.flows[:, self._sensed].toarray().T
        self._column_of_device = np.zeros(len(a), dtype=int)
        self._column_of_device[self.devices] = own
        self._supplied: dict[bytes, np.ndarray] = {}

    def supplied(self, is_open: np.ndarray) -> np.ndarray:
        """The nodes that open links connect to a tank or reservoir."""
        key = np.packbits(is_open).tobytes()
        if key not in self._supplied:
            labels = components(self._network, is_open)
            self._supplied[key] = np.isin(labels, labels[self.sources])
        return self._supplied[key]

    def at(self, state: State) -> Sensitivity:
        """The responses to small changes about `state`, with every link staying in its status."""
        network, nodes = self._network, len(self._network.node_ids)
        is_open = state.status > Status.CLOSED
        supplied = self.supplied(is_open)
        fixed = ~supplied
        fixed[self.sources] = True
        friction, slope = self._headloss.pipes(state.flow, state.resistance)
        conductance = (is_open & (network.link_kind <= LinkKind.PIPE)) / np.maximum(slope, _LEAST_SLOPE)
        factors = self._factorise(state, conductance, fixed, is_open & supplied[network.start])
        negative = self._solve(factors, self._sensor_columns(conductance))  # of the adjoint
        boundary, demand = -negative[np.concatenate([self.sources, self._own])], negative[:nodes]
        demand[fixed] = 0.0
        effect = FrictionEffect(network, conductance * friction, self._sensed)
        return Sensitivity(demand, self._per_sensed.copy(), boundary, supplied, effect)

    def _solve(self, factors: SuperLU, entries: tuple[np.ndarray, np.ndarray, np.ndarray]) -> np.ndarray:
        """For the negatives of the columns that have these `entries`: rows, columns and values."""
        (rows, columns, values), count = entries, self._heads.shape[0]
        solved = np.empty((self._size, count))

        def solve_block(block: slice) -> None:
            own = (columns >= block.start) & (columns < block.stop)
            given = np.zeros((self._size, block.stop - block.start), order="F")
            np.subtract.at(given, (rows[own], columns[own] - block.start), values[own])
            found = factors.solve(given)
            if max(found.max(initial=0.0), -found.min(initial=0.0)) > _UNBOUNDED:
                found[np.abs(found) > _UNBOUNDED] = 0.0
            solved[self._unknown, block] = found

        shared_out(solve_block, pieces(count, _BLOCK) if solved.size > _CACHED else [slice(0, count)], np.inf)
        return solved

    def _factorise(self, state: State, conductance: np.ndarray, fixed: np.ndarray, live: np.ndarray) -> SuperLU:
        """Factorise (dF/dx)'. `fixed` (nodes,) marks given heads, and `live` (links,) the links that can flow."""
        nodes, ones = len(fixed), np.ones(len(self.devices))
        # A model may have a throttle for each of its thousand stop valves, so these are done at once.
        network, devices = self._network, self.devices
        loss = np.abs(state.head[network.start[devices]] - state.head[network.end[devices]])
        slope = np.maximum(2 * loss / np.maximum(np.abs(state.flow[devices]), LEAST_FLOW), _LEAST_SLOPE)
        laws = np.column_stack([ones, -ones, -slope])
        for index in np.flatnonzero((network.link_kind[devices] != LinkKind.TCV) | ~live[devices]).tolist():
            laws[index] = self._device_law(devices[index], state, live[devices[index]])
        values = np.concatenate(
            [conductance, -conductance, -conductance, conductance, state.outflow_slope, ones, -ones, *laws.T]
        )
        values[np.append(fixed, np.zeros(len(ones), dtype=bool))[self._rows]] = 0.0
        values[4 * len(conductance) :][:nodes] += np.where(fixed, 1.0, _GROUNDING)
        transposed = sparse.csc_matrix((np.bincount(self._slot, values), *self._pattern), shape=(self._size,) * 2)
        return splu(transposed, permc_spec="NATURAL", diag_pivot_thresh=_PIVOT_THRESHOLD, relax=1, panel_size=1)

    def _device_law(self, link: int, state: State, live: bool) -> tuple[float, float, float]:
        """Coefficients of the start head, end head and flow in the device's linear law."""
        network = self._network
        kind, active = network.link_kind[link], state.status[link] == Status.ACTIVE
        if not live or (active and kind == LinkKind.FCV):
            return 0.0, 0.0, 1.0
        if active and kind in (LinkKind.PRV, LinkKind.PSV):
            return (0.0, 1.0, _LEAST_SLOPE) if kind == LinkKind.PRV else (1.0, 0.0, -_LEAST_SLOPE)
        loss = state.head[network.start[link]] - state.head[network.end[link]]
        slope = self._headloss.device(link, state.flow[link], loss, state.commands[link])
        return 1.0, -1.0, -max(slope, _LEAST_SLOPE)

    def _sensor_columns(self, conductance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries of each sensor's c. A pipe's flow is its conductance times its ends' difference."""
        heads, flows, network = self._heads, self._flows, self._network
        weights, device = flows.data * conductance[flows.col], network.link_kind[flows.col] > LinkKind.PIPE
        unknowns = [heads.col, network.start[flows.col], network.end[flows.col], self._column_of_device[flows.col]]
        return (
            self._place[np.concatenate(unknowns)],
            np.concatenate([heads.row, flows.row, flows.row, flows.row]),
            np.concatenate([heads.data, weights, -weights, flows.data * device]),
        )
