"""What the model says happens over time: demands, source heads, and the commands that controls give to links."""

from __future__ import annotations

from ctypes import c_double, c_int
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ..epanet.codes import EPANET_2_3, Control, Count, InitialStatus, Link, Node, RuleStatus, Setting, Status, Time
from ..epanet.project import Project
from ..network.model import LinkKind, Network, NodeKind
from ..units import DAY, FLOW_UNITS, HEAD_UNITS

# A command is one of these two, or a valve's setting or pump's speed in the model's units.
CLOSED, OPEN = -1e10, 1e10


@dataclass(frozen=True)
class Switch:
    """A simple control. `threshold` is in seconds for a timed one, and metres of level for a tank's."""

    kind: Control
    link: int
    command: float
    node: int
    threshold: float


@dataclass(frozen=True, eq=False)
class Operation:
    base_demands: sparse.csr_matrix  # (nodes, patterns) m3/s; pattern 0 is constant
    patterns: tuple[np.ndarray, ...]
    pattern_step: int  # s
    pattern_start: int  # s
    start_clock: int  # s after midnight
    head_patterns: dict[int, int]  # by reservoir
    speed_patterns: dict[int, int]  # by pump
    initial_commands: np.ndarray  # (links,)
    switches: tuple[Switch, ...]
    reactive: dict[int, tuple[float, ...]]  # links that rules, levels or pressures operate, and their commands

    def factors(self, seconds: np.ndarray) -> np.ndarray:
        """Every pattern's multiplier at these model times, (times, patterns)."""
        period = ((seconds + self.pattern_start) // self.pattern_step).astype(np.int64)
        return np.column_stack([pattern[period % len(pattern)] for pattern in self.patterns])

    def timetable(self, link: int, until: float) -> tuple[np.ndarray, np.ndarray]:
        """The model times at which timed controls command `link`, in order from minus infinity, and the commands."""
        events = [(-np.inf, self.initial_commands[link])]
        for switch in self.switches:
            if switch.link == link and switch.kind == Control.TIMER:
                events.append((switch.threshold, switch.command))
            elif switch.link == link and switch.kind == Control.TIME_OF_DAY:
                first = (switch.threshold - self.start_clock) % DAY
                events += [(moment, switch.command) for moment in np.arange(first, until + DAY, DAY)]
        times, commands = np.array(sorted(events, key=lambda event: event[0])).T
        return times, commands


_READ: WeakKeyDictionary[Network, Operation] = WeakKeyDictionary()


def read_operation(project: Project, network: Network) -> Operation:
    """Read once for each network, from a project that is still as the file gave it."""
    if network not in _READ:
        _READ[network] = _read(project, network)
    return _READ[network]


def _read(project: Project, network: Network) -> Operation:
    patterns = (np.ones(1), *(project.pattern(index + 1) for index in range(project.count(Count.PATTERNS))))
    controls = enumerate(project.dialect.rows("CONTROLS"), 1)
    switches = tuple(_switch(project, network, index, row[2].upper()) for index, row in controls)
    initial = _initial_commands(project, network)
    actions = [(switch.link, switch.command) for switch in switches if switch.kind <= Control.HIGH_LEVEL]
    reactive: dict[int, tuple[float, ...]] = {}
    for link, command in actions + _rule_actions(project, network):
        reactive[link] = tuple(dict.fromkeys((*reactive.get(link, (float(initial[link]),)), command)))
    reservoirs = np.flatnonzero(network.node_kind == NodeKind.RESERVOIR).tolist()
    pumps = np.flatnonzero(network.link_kind == LinkKind.PUMP).tolist()
    return Operation(
        base_demands=_base_demands(project, network, len(patterns)),
        patterns=patterns,
        pattern_step=project.time(Time.PATTERN_STEP),
        pattern_start=project.time(Time.PATTERN_START),
        start_clock=network.start_clock,
        head_patterns={n: p for n in reservoirs if (p := int(project.get("nodevalue", n + 1, Node.PATTERN)))},
        speed_patterns={k: p for k in pumps if (p := int(project.get("linkvalue", k + 1, Link.PATTERN)))},
        initial_commands=initial,
        switches=switches,
        reactive=reactive,
    )


def _base_demands(project: Project, network: Network, patterns: int) -> sparse.csr_matrix:
    nodes, named, bases = project.demands(network.junctions)
    columns, drawing = np.where(named, named, project.default_pattern()), bases != 0
    bases = bases * FLOW_UNITS[network.flow_unit] * project.get("option", Setting.DEMAND_MULTIPLIER)
    shape = len(network.node_ids), patterns
    return sparse.csr_matrix((bases[drawing], (nodes[drawing], columns[drawing])), shape=shape)


def _initial_commands(project: Project, network: Network) -> np.ndarray:
    status, setting = project.values("link", Link.INITIAL_STATUS), project.initial_settings()
    regulating = _regulating(project, network, status, setting)
    has_setting = (network.link_kind == LinkKind.PUMP) | (regulating & (network.link_kind > LinkKind.PUMP))
    has_setting &= network.link_kind != LinkKind.GPV
    stopped = (status == InitialStatus.CLOSED) | ((network.link_kind == LinkKind.PUMP) & (setting == 0))
    return np.where(stopped, CLOSED, np.where(has_setting, setting, OPEN))


def _regulating(project: Project, network: Network, status: np.ndarray, setting: np.ndarray) -> np.ndarray:
    """EPANET 2.2 reports a valve that is fixed open like one set to zero, until its solver has started."""
    if project.version >= EPANET_2_3:
        return status == InitialStatus.ACTIVE
    if not ((network.link_kind > LinkKind.PUMP) & (status != InitialStatus.CLOSED) & (setting == 0)).any():
        return setting != 0
    project.call("openH")
    project.call("initH", 0)
    states = project.values("link", Link.STATE)
    project.call("closeH")
    return states == Status.ACTIVE


def _command(network: Network, link: int, setting: float) -> float:
    """One spelling for each command, whichever EPANET used."""
    kind = network.link_kind[link]
    if setting <= CLOSED or (setting == 0 and kind <= LinkKind.PUMP):
        return CLOSED
    if kind == LinkKind.PUMP:
        return 1.0 if setting >= OPEN else setting
    return OPEN if kind <= LinkKind.PIPE or kind == LinkKind.GPV else setting


def _switch(project: Project, network: Network, index: int, word: bytes) -> Switch:
    """`word` is the control's own. The toolkit gives OPEN and CLOSED as 1 and 0 in 2.2, and for a GPV as its curve."""
    kind, link, setting, node, level = project.get("control", index, returns=(c_int, c_int, c_double, c_int, c_double))
    setting = OPEN if word.startswith(b"OPEN") else CLOSED if word.startswith(b"CLOSED") else setting
    if node - 1 in network.tanks:
        level *= HEAD_UNITS[network.length_unit]
    return Switch(Control(kind), link - 1, _command(network, link - 1, setting), node - 1, level)


def _rule_actions(project: Project, network: Network) -> list[tuple[int, float]]:
    actions = []
    for rule in range(1, project.count(Count.RULES) + 1):
        _, thens, elses, _ = project.get("rule", rule, returns=(c_int, c_int, c_int, c_double))
        for branch, count in (("thenaction", thens), ("elseaction", elses)):
            for action in range(1, count + 1):
                link, status, setting = project.get(branch, rule, action, returns=(c_int, c_int, c_double))
                setting = {RuleStatus.OPEN: OPEN, RuleStatus.CLOSED: CLOSED}.get(status, setting)
                if status == RuleStatus.CLOSED or setting > CLOSED:
                    actions.append((link - 1, _command(network, link - 1, setting)))
    return actions
