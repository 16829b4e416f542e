"""A log of operations carried out in a full EPANET run."""

from __future__ import annotations

from collections.abc import Sequence
from ctypes import c_double, c_int
from datetime import datetime

from ..epanet.codes import Link, Setting
from ..epanet.project import Project
from ..errors import InputError
from ..network.model import LinkKind, Network
from ..sensors.operations import objection
from ..sensors.readings import Action, LogEntry
from ..units import FLOW_UNITS, HEAD_UNITS

_PRESSURE_DRIVEN = 1  # EPANET's code
_DEMAND_LAW = 0.0, 0.5, 0.5  # least and required pressure, and exponent: whoever has any pressure draws in full
_STEADY = b"~steady"
_REGULATING = (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV, LinkKind.FCV, LinkKind.TCV)


class Staff:
    """Create it before the run is opened. The model's own controls still act, and may undo an entry."""

    def __init__(self, project: Project, network: Network, entries: Sequence[LogEntry]) -> None:
        self._project, self._network = project, network
        self._due = sorted(entries, key=lambda entry: entry.time)
        self._draws: dict[str, float] = {}  # in the model's unit
        self._settings: dict[int, float] = {}
        for entry in entries:
            if cause := objection(network, entry.element, entry.action):
                raise InputError(cause + ".")
        if entries and not project.get("demandmodel", returns=(c_int, *[c_double] * 3))[0]:
            # EPANET would otherwise force the demand of a part that is cut off through the shut valve.
            project.call("setdemandmodel", _PRESSURE_DRIVEN, *_DEMAND_LAW)
        if hydrants := sorted({entry.element for entry in entries if entry.action is Action.DRAW}):
            project.call("addpattern", _STEADY)
            for hydrant in hydrants:
                project.call("adddemand", network.node_index[hydrant] + 1, 0.0, _STEADY, b"")

    def work_until(self, moment: datetime) -> None:
        """Carry out the entries that are due. Call it after any change of the demand multiplier."""
        project, network = self._project, self._network
        while self._due and self._due[0].time <= moment:
            entry = self._due.pop(0)
            if entry.action is Action.DRAW:
                self._draws[entry.element] = (entry.value or 0.0) / FLOW_UNITS[network.flow_unit]
            else:
                self._operate(network.link_index[entry.element], entry)
        for hydrant, flow in self._draws.items():
            node = network.node_index[hydrant] + 1
            last = project.get("numdemands", node, returns=c_int)
            project.call("setbasedemand", node, last, flow / project.get("option", Setting.DEMAND_MULTIPLIER))

    def _operate(self, link: int, entry: LogEntry) -> None:
        network, kind = self._network, self._network.link_kind[link]
        if kind in _REGULATING and network.initially_open[link] and network.setting[link]:
            self._settings.setdefault(link, float(network.setting[link]))
        if entry.action is Action.SETTING:
            units = {LinkKind.FCV: FLOW_UNITS[network.flow_unit], LinkKind.TCV: 1.0, LinkKind.PCV: 1.0}
            self._settings[link] = (entry.value or 0.0) / units.get(kind, HEAD_UNITS[network.pressure_unit])
        if entry.action is not Action.CLOSE and link in self._settings:
            self._project.call("setlinkvalue", link + 1, Link.SETTING, self._settings[link])
        else:
            self._project.call("setlinkvalue", link + 1, Link.STATUS, float(entry.action is Action.OPEN))
