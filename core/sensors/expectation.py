"""What the model expects loggers to read, roughly: a few steady states from quiet to busy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..epanet.project import EpanetError
from ..hydraulics.operation import CLOSED
from ..hydraulics.solver import Solver
from ..network.model import LinkKind, Network, NodeKind
from ..units import DAY, HOUR
from .readings import Kind, Sensor

_QUIETEST, _BUSIEST = 0.5, 1.3  # of the mean demand, at least, since a model may lack a day cycle
_LEAST_DEMAND = 0.1  # of the mean; a pattern that falls to zero would leave no flow to compare with
_FAIR_SHARE = 0.1  # of all demand, which a pipe that is idle in the model may carry in fact
BY_DEMAND = 3  # the states that differ in demand alone, which come first


@dataclass(frozen=True, eq=False)
class Expectation:
    """States are quiet, average and busy demand, and then average with the controlled links switched on."""

    network: Network
    heads: np.ndarray  # (states, nodes) m; no states if the model cannot be solved
    flows: np.ndarray  # (states, links) m3/s
    demand: np.ndarray  # (nodes,) m3/s on average
    flow_at_nodes: bool

    def of(self, sensor: Sensor) -> np.ndarray:
        """The sensor's value in each state; empty where the model cannot say."""
        network = self.network
        if sensor.kind is Kind.PRESSURE:
            return self.heads[:, network.node_index[sensor.element]] - self.datum(sensor)
        if sensor.kind is Kind.FLOW and not self.flow_at_nodes:
            return self.flows[:, network.link_index[sensor.element]]
        if sensor.kind is Kind.FLOW:
            node = network.node_index[sensor.element]
            return np.abs(self.flows @ ((network.end == node).astype(float) - (network.start == node)))
        return np.empty(0)

    def size_of(self, sensor: Sensor) -> float:
        """A flow in m3/s that this meter could well read: the model's largest, or a fair share of all demand."""
        if sensor.kind is Kind.DEMAND:
            own = self.demand[self.network.node_index[sensor.element]]
            return float(max(abs(own), np.abs(self.demand).mean()))
        return float(np.abs(self.of(sensor)).max(initial=_FAIR_SHARE * np.abs(self.demand).sum()))

    def datum(self, sensor: Sensor) -> float:
        """The height in m from which a pressure or level is counted."""
        node = self.network.node_index[sensor.element]
        return 0.0 if self.network.node_kind[node] == NodeKind.RESERVOIR else float(self.network.elevation[node])


def expect(network: Network, flow_at_nodes: bool) -> Expectation:
    """Solve the model in each of the states, with its tanks half full."""
    heads, flows, mean = [], [], network.base_demand
    try:
        with Solver(network) as solver:
            operation = solver.operation
            factors = operation.factors(np.arange(0, 7 * DAY, HOUR / 2))
            usual = factors.mean(axis=0)
            mean = operation.base_demands @ usual
            totals = factors @ np.asarray(operation.base_demands.sum(axis=0)).ravel()
            quiet, busy = np.array([totals.min(), totals.max()]) / (totals.mean() or 1.0)
            sources = solver.model_heads(usual)
            for node, tank in network.tanks.items():  # a full or empty tank would shut its pipes
                sources[node] = network.elevation[node] + (tank.min_level + tank.max_level) / 2
            switched_on = operation.initial_commands.copy()
            for switch in operation.switches:
                if switch.command != CLOSED:
                    switched_on[switch.link] = switch.command
            is_off = (network.link_kind == LinkKind.PUMP) & (switched_on == CLOSED)
            cases = [
                (scale, operation.initial_commands)
                for scale in (np.clip(quiet, _LEAST_DEMAND, _QUIETEST), 1, max(busy, _BUSIEST))
            ]
            for scale, commands in [*cases, (1, np.where(is_off, 1.0, switched_on))]:
                state = solver.solve(mean * scale, sources, commands)
                if not state.converged:
                    break
                heads.append(state.head)
                flows.append(state.flow)
    except EpanetError:
        heads, flows = [], []
    states = len(heads) if len(heads) >= BY_DEMAND else 0
    shaped = (
        np.reshape(heads[:states], (states, len(mean))),
        np.reshape(flows[:states], (states, len(network.link_ids))),
    )
    return Expectation(network, *shaped, mean, flow_at_nodes)
