"""The columns of a replay: sensors, which the model must match, then boundaries, which are imposed on it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..hydraulics.sensitivity import SensorMatrix
from ..network.model import Network, NodeKind
from ..sensors.readings import Kind, Readings, Series
from .log import Log


class Channels:
    """The columns of every row of values, as slices, and the model's elements that they belong to, as indices.

        slice               elements     unit
        logger_heads        loggers      m      sensors: the first `sensor_count` columns, which have residuals
        meter_flows         meters       m3/s
        tank_inflows        tanks        m3/s   (from the change of level; only tanks whose level is logged)
        source_heads        sources      m      boundaries (every tank and reservoir, logged or not)
        customer_demands    customers    m3/s

    `flows` spans the meters and the tanks. `series` holds each column's readings, or None.
    """

    def __init__(self, network: Network, readings: Readings) -> None:
        self.network, self.log = network, Log(network, readings.operations)
        used = [series for series in readings.series if series.sensor.weight > 0]
        node = network.node_index
        heads = {
            node[s.sensor.element]: s for kind in (Kind.PRESSURE, Kind.LEVEL) for s in used if s.sensor.kind is kind
        }
        flows = {network.link_index[s.sensor.element]: s for s in used if s.sensor.kind is Kind.FLOW}
        demands = {node[s.sensor.element]: s for s in used if s.sensor.kind is Kind.DEMAND}

        self.loggers = np.array([n for n in sorted(heads) if network.node_kind[n] == NodeKind.JUNCTION], dtype=int)
        self.meters = np.array(sorted(flows), dtype=int)
        self.tanks = np.array([n for n in sorted(heads) if n in network.tanks], dtype=int)
        self.sources = np.flatnonzero(network.node_kind != NodeKind.JUNCTION)
        self.customers = np.array([n for n in sorted(demands) if network.node_kind[n] == NodeKind.JUNCTION], dtype=int)

        edges = np.cumsum(
            [0, *map(len, (self.loggers, self.meters, self.tanks, self.sources, self.customers))]
        ).tolist()
        self.logger_heads, self.meter_flows, self.tank_inflows, self.source_heads, self.customer_demands = (
            slice(start, end) for start, end in zip(edges, edges[1:])
        )
        self.flows = slice(edges[1], edges[3])
        self.sensor_count, self.count = edges[3], edges[5]

        self.series: list[Series | None] = [heads[n] for n in self.loggers]
        self.series += [flows[k] for k in self.meters]
        self.series += [None] * len(self.tanks)
        self.series += [heads.get(n) for n in self.sources]
        self.series += [demands[n] for n in self.customers]
        self.is_head = np.zeros(self.count, dtype=bool)
        self.is_head[self.logger_heads] = self.is_head[self.source_heads] = True
        self.datum = np.zeros(self.count)  # what turns a reading into a head
        self.datum[self.logger_heads] = network.elevation[self.loggers]
        self.datum[self.source_heads] = (network.elevation * (network.node_kind == NodeKind.TANK))[self.sources]
        self.weights = np.array([series.sensor.weight if series else 1.0 for series in self.series])
        self.sensor_matrix = self._sensor_matrix()

    def head_column(self, source: int) -> int:
        """The channel of a source node's head."""
        return self.source_heads.start + int(np.searchsorted(self.sources, source))

    def _sensor_matrix(self) -> SensorMatrix:
        """Each sensor as a linear function of the heads and flows."""
        network, links = self.network, len(self.network.link_ids)
        heads = sparse.lil_matrix((self.sensor_count, len(network.node_ids)))
        flows = sparse.lil_matrix((self.sensor_count, links))
        for row, logger in enumerate(self.loggers):
            heads[row, logger] = 1.0
        for row, meter in enumerate(self.meters, self.meter_flows.start):
            flows[row, meter] = 1.0
        for row, tank in enumerate(self.tanks, self.tank_inflows.start):
            for link in np.flatnonzero((network.end == tank) | (network.start == tank)):
                flows[row, link] = 1.0 if network.end[link] == tank else -1.0
        return SensorMatrix(heads.tocsr(), flows.tocsr())
