"""Reading an .inp into a Network. EPANET does the parsing."""

from __future__ import annotations

from ctypes import c_double, c_int
from pathlib import Path

import numpy as np

from ..hydraulics.codes import Count, Link, Node, Setting, Time
from ..hydraulics.epanet import EpanetError, Project
from ..units import EPANET_FLOW_UNITS, EPANET_PRESSURE_UNITS, FLOW_UNITS, FOOT
from .model import LinkKind, Network, NodeKind, Tank


def read_network(path: str | Path) -> Network:
    """Read an EPANET model."""
    return parse_network(Path(path).read_bytes(), Path(path))


def parse_network(text: bytes, source: Path | None = None) -> Network:
    """Read the contents of an .inp file."""
    text = text.replace(b"\0", b"").replace(b"[FONDO]", b"[BACKDROP]")
    with Project(text) as project:
        return _extract(project, source, text)


def _extract(project: Project, source: Path | None, text: bytes) -> Network:
    nodes, links = range(1, project.count(Count.NODES) + 1), range(1, project.count(Count.LINKS) + 1)
    flow_code = project.get("flowunits", returns=c_int)
    flow_unit, us = EPANET_FLOW_UNITS[flow_code], flow_code < 5
    metre = FOOT if us else 1.0
    headloss = ("H-W", "D-W", "C-M")[int(project.get("option", Setting.HEADLOSS_FORMULA))]
    node_kind = np.array([project.get("nodetype", i, returns=c_int) for i in nodes])
    link_kind = np.array([project.get("linktype", i, returns=c_int) for i in links])
    ends = np.array([project.get("linknodes", i, returns=(c_int, c_int)) for i in links]) - 1
    demand = [
        sum(project.get("basedemand", i, k + 1) for k in range(project.get("numdemands", i, returns=c_int)))
        for i in nodes
    ]
    xy = np.full((len(nodes), 2), np.nan)
    for i in nodes:
        try:
            xy[i - 1] = project.get("coord", i, returns=(c_double, c_double))
        except EpanetError:
            continue
    vertices = tuple(
        np.array(
            [
                project.get("vertex", i, k + 1, returns=(c_double, c_double))
                for k in range(project.get("vertexcount", i, returns=c_int))
            ]
        ).reshape(-1, 2)
        for i in links
    )
    return Network(
        source=source,
        text=text,
        title="",
        node_ids=tuple(project.identifier("node", i).decode(errors="replace") for i in nodes),
        node_kind=node_kind,
        elevation=project.values("node", Node.ELEVATION) * metre,
        base_demand=np.array(demand) * FLOW_UNITS[flow_unit],
        xy=xy,
        tanks={int(i): _tank(project, int(i) + 1, metre) for i in np.flatnonzero(node_kind == NodeKind.TANK)},
        link_ids=tuple(project.identifier("link", i).decode(errors="replace") for i in links),
        link_kind=link_kind,
        start=ends[:, 0],
        end=ends[:, 1],
        length=project.values("link", Link.LENGTH) * metre * (link_kind <= LinkKind.PIPE),
        diameter=project.values("link", Link.DIAMETER) * (FOOT / 12 if us else 1e-3),
        roughness=project.values("link", Link.ROUGHNESS) * (metre * 1e-3 if headloss == "D-W" else 1.0),
        minor_loss=project.values("link", Link.MINOR_LOSS),
        initially_open=project.values("link", Link.INITIAL_STATUS) > 0,
        setting=project.values("link", Link.INITIAL_SETTING),
        vertices=vertices,
        headloss=headloss,
        flow_unit=flow_unit,
        pressure_unit=EPANET_PRESSURE_UNITS[int(project.get("option", Setting.PRESSURE_UNITS))],
        length_unit="ft" if us else "m",
        duration=project.time(Time.DURATION),
        start_clock=project.time(Time.START_CLOCK),
    )


def _tank(project: Project, index: int, metre: float) -> Tank:
    initial, low, high, diameter = (
        project.get("nodevalue", index, code) * metre
        for code in (Node.TANK_LEVEL, Node.MIN_LEVEL, Node.MAX_LEVEL, Node.TANK_DIAMETER)
    )
    if curve := int(project.get("nodevalue", index, Node.VOLUME_CURVE)):
        levels, volumes = (project.curve(curve) * [metre, metre**3]).T
    else:
        levels = np.array([0.0, high])
        volumes = levels * np.pi * diameter**2 / 4
    return Tank(initial, low, high, diameter, levels, volumes)
