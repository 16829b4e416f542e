"""EPANET as a steady-state solver: demands, source heads and link commands in, heads and flows out."""

from __future__ import annotations

from ctypes import byref, c_double, c_int, c_long
from dataclasses import dataclass

import numpy as np

from ..epanet.codes import Count, Link, Node, Setting, Statistic, Time
from ..epanet.project import EpanetError, Project
from ..network.model import LinkKind, Network, NodeKind
from ..units import FLOW_UNITS, HEAD_UNITS
from .headloss import Headloss
from .leakage import Leakage
from .operation import CLOSED, OPEN, read_operation

# EPANET's relative error: the sum of the last trial's changes of flow over the sum of the flows.
_ACCURACY = 1e-5  # models ask for as little as 0.01, which is noise as large as a leak's signal
_ROUNDING_ERROR = 1e-4  # a run that stalls below this has met the limit of its arithmetic
_USABLE_ERROR = 5e-3  # above this a solution counts as not converged
_TRIALS = 60.0  # a run that needs more is usually cycling between valve states,
_EXTRA_TRIALS = 10.0  # so this many more are made with the states frozen
_FRESH_FLOWS = 10  # EN_initH's flag: start the flows afresh, and save nothing

_LEVEL_MARGIN = 1e-7  # m, by which a tank's limits are drawn in
_LEAST_LEVEL_RANGE = 10 * _LEVEL_MARGIN  # a tank with less is held at its initial level
_LEAST_PRESSURE = 1e-3  # m; an orifice's slope is infinite at zero
_LEAST_SHORTFALL = 1e-5  # share of a demand; less is the solver's error, not a lack of pressure


@dataclass(frozen=True, eq=False)
class State:
    """One steady solution."""

    head: np.ndarray  # (nodes,) m
    flow: np.ndarray  # (links,) m3/s
    status: np.ndarray  # (links,) codes.Status
    commands: np.ndarray  # (links,)
    surplus: np.ndarray  # (nodes,) m3/s drawn beyond what was asked: emitters, less pressure-driven shortfall
    outflow_slope: np.ndarray  # (nodes,) m2/s, change of that draw with head
    converged: bool
    resistance: np.ndarray  # (links,) the factors on friction with which it was solved


class Solver:
    """Holds one EPANET project stripped of patterns and controls. Use it from one thread, inside `with`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._project = project = Project(network.text)
        try:
            self.operation = read_operation(project, network)
            self._strip()
            project.call("openH")
            project.call("initH", _FRESH_FLOWS)
            self.headloss = Headloss(project, network)
        except BaseException:
            project.close()
            raise
        self._flow_unit, self._metre = FLOW_UNITS[network.flow_unit], HEAD_UNITS[network.length_unit]
        self._demand = np.zeros(len(network.node_ids))
        self._accuracy = _ACCURACY
        self._zeros = np.zeros(len(network.node_ids))
        self._commands = self.operation.initial_commands.copy()
        self._sources = np.flatnonzero(network.node_kind != NodeKind.JUNCTION)
        self._datum = np.where(network.node_kind == NodeKind.TANK, network.elevation, 0.0)[self._sources]
        self._low, self._high = np.array([self._pin_limits(node) for node in self._sources.tolist()]).T
        self._read_outflow_laws()
        self.resistance = np.ones(len(network.link_ids))

    def __enter__(self) -> Solver:
        return self

    def __exit__(self, *_: object) -> None:
        self._project.call("closeH")
        self._project.close()

    def model_heads(self, factors: np.ndarray) -> np.ndarray:
        """The model's own head at every source, (nodes,) m, for these pattern multipliers and initial tank levels."""
        heads = self.network.elevation.copy()
        for node, tank in self.network.tanks.items():
            heads[node] += tank.initial_level
        for node, pattern in self.operation.head_patterns.items():
            heads[node] *= factors[pattern]
        return heads

    def set_resistance(self, factors: np.ndarray) -> None:
        """Multiply each pipe's friction loss by its factor, (links,)."""
        if np.array_equal(factors, self.resistance):
            return
        changed = np.flatnonzero((factors != self.resistance) & (self.network.link_kind <= LinkKind.PIPE))
        lengths = self.network.length[changed] * factors[changed] / self._metre
        self._project.set_values("link", Link.LENGTH, changed, lengths)
        self._leakage.keep_despite(changed, factors[changed])
        self.resistance = factors.copy()

    def restart(self) -> None:
        """Forget the last solution, from which the next would start."""
        self._project.call("initH", _FRESH_FLOWS)
        self._project.call("setoption", Setting.ACCURACY, _ACCURACY)
        self._commands, self._accuracy = self.operation.initial_commands.copy(), _ACCURACY

    def solve(self, demand: np.ndarray, heads: np.ndarray, commands: np.ndarray) -> State:
        """Solve for `demand` (nodes,) m3/s at junctions, `heads` (nodes,) m at sources, and `commands` (links,)."""
        project, junctions = self._project, self.network.junctions
        changed = junctions[demand[junctions] != self._demand[junctions]]
        project.set_values("node", Node.BASE_DEMAND, changed, demand[changed] / self._flow_unit)
        self._demand = demand.copy()
        levels = np.clip(heads[self._sources] - self._datum, self._low, self._high)
        project.set_values("node", Node.TANK_LEVEL, self._sources, levels / self._metre)
        self._command(commands)
        converged = self._run()
        if not converged:  # the last solution may have been a bad place to start from
            self.restart()
            self._command(commands)
            converged = self._run()
        head = project.values("node", Node.HEAD) * self._metre
        flow = project.values("link", Link.FLOW) * self._flow_unit
        status = project.values("link", Link.STATE).astype(np.int8)
        return State(head, flow, status, commands, *self._pressure_driven(head), converged, self.resistance)

    def _strip(self) -> None:
        project, network = self._project, self.network
        for index in range(project.count(Count.CONTROLS), 0, -1):
            project.call("deletecontrol", index)
        for index in range(project.count(Count.RULES), 0, -1):
            project.call("deleterule", index)
        for index in range(1, project.count(Count.PATTERNS) + 1):
            project.call("setpattern", index, (c_double * 1)(1.0), 1)
        for pump in self.operation.speed_patterns:
            project.call("setlinkvalue", pump + 1, Link.PATTERN, 0.0)
        counts = project.demand_counts(network.junctions)
        for node, count in zip(network.junctions[counts != 1].tolist(), counts[counts != 1].tolist()):
            for category in range(count, 1, -1):  # EPANET would add up even empty ones at every solution
                project.call("deletedemand", node + 1, category)
            if not count:
                project.call("adddemand", node + 1, 0.0, b"", b"")
        project.set_values("node", Node.BASE_DEMAND, network.junctions, np.zeros(len(network.junctions)))
        project.call("setoption", Setting.DEMAND_MULTIPLIER, 1.0)
        project.call("setoption", Setting.ACCURACY, _ACCURACY)
        project.call("setoption", Setting.TRIALS, _TRIALS)
        project.call("setoption", Setting.UNBALANCED, _EXTRA_TRIALS)
        project.call("settimeparam", Time.DURATION, c_long(0))

    def _pin_limits(self, source: int) -> tuple[float, float]:
        """EPANET takes a tank as full only at exactly its limit, so the limit is set to a number that we can repeat."""
        tank = self.network.tanks.get(source)
        if tank is None:
            return -np.inf, np.inf
        if tank.max_level - tank.min_level < _LEAST_LEVEL_RANGE:
            return tank.initial_level, tank.initial_level
        low, high = tank.min_level + _LEVEL_MARGIN, tank.max_level - _LEVEL_MARGIN
        for code, level in ((Node.TANK_LEVEL, (low + high) / 2), (Node.MIN_LEVEL, low), (Node.MAX_LEVEL, high)):
            self._project.call("setnodevalue", source + 1, code, float(level / self._metre))
        return low, high

    def _command(self, commands: np.ndarray) -> None:
        for link in np.flatnonzero(commands != self._commands).tolist():
            command = float(commands[link])
            if command in (OPEN, CLOSED):
                self._project.call("setlinkvalue", link + 1, Link.STATUS, float(command == OPEN))
            else:
                self._project.call("setlinkvalue", link + 1, Link.SETTING, command)
        self._commands = commands.copy()

    def _run(self) -> bool:
        try:
            self._project.call("runH", byref(c_long()))
        except EpanetError:
            return False
        error = self._project.get("statistic", Statistic.RELATIVE_ERROR)
        if self._accuracy < error < _ROUNDING_ERROR:  # this model's rounding allows no better, however long we try
            self._accuracy = 2 * error
            self._project.call("setoption", Setting.ACCURACY, self._accuracy)
        return bool(error < _USABLE_ERROR)

    def _read_outflow_laws(self) -> None:
        project = self._project
        model, minimum, _, self._demand_exponent = project.get("demandmodel", returns=(c_int, *[c_double] * 3))
        self._minimum_pressure = minimum * HEAD_UNITS[self.network.pressure_unit]
        self._emitter_exponent = project.get("option", Setting.EMITTER_EXPONENT)
        self._leakage = Leakage(project, self.network)
        self.pressure_driven = bool(model or self._leakage.present or project.values("node", Node.EMITTER).any())

    def _pressure_driven(self, head: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each junction's draw beyond its demand, (nodes,) m3/s, and the slope of that draw with head, m2/s.

        An emitter's flow q = C p^n has the slope n q / p. A demand that is met in part has n q / (p - minimum).
        """
        if not self.pressure_driven:
            return self._zeros, self._zeros
        project, at_junction = self._project, self.network.node_kind == NodeKind.JUNCTION
        pressure = head - self.network.elevation
        surplus = at_junction * (project.values("node", Node.DEMAND) * self._flow_unit - self._demand)
        shortfall = at_junction * project.values("node", Node.DEMAND_DEFICIT) * self._flow_unit
        leakage = project.values("node", Node.LEAKAGE_FLOW) * self._flow_unit if self._leakage.present else self._zeros
        slope = np.abs(
            self._emitter_exponent * (surplus + shortfall - leakage) + self._leakage.change(leakage, pressure)
        )
        slope /= np.maximum(np.abs(pressure), _LEAST_PRESSURE)
        rationed = (shortfall > _LEAST_SHORTFALL * self._demand) & (pressure > self._minimum_pressure)
        margin = np.maximum(pressure - self._minimum_pressure, _LEAST_PRESSURE)
        return surplus, slope + rationed * self._demand_exponent * np.maximum(self._demand - shortfall, 0) / margin
