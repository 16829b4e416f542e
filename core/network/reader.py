"""Reading an .inp into a Network. EPANET does the parsing, on a cleaned copy."""

from __future__ import annotations

from contextlib import suppress
from ctypes import c_int
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..concerns import Concern
from ..decoding import checked_size, unreadable
from ..epanet.codes import EPANET_2_3, Link, Node, Setting, Time
from ..epanet.constants import WATER_VISCOSITY
from ..epanet.project import Project
from ..errors import InputError
from ..messages import say
from ..units import EPANET_FLOW_UNITS, EPANET_PRESSURE_UNITS, FLOW_UNITS, FOOT
from .checks import check_rows
from .geometry import Points, read_points, with_every_node_placed
from .graph import components
from .inp_text import InpText
from .limits import MAX_MODEL_BYTES
from .model import HeadlossFormula, LinkKind, Network, NodeKind, Tank
from .opening import check_solvable, open_checked
from .vertices import without_stray_vertices


def read_network(path: str | Path) -> Network:
    """Read an EPANET model. A broken one raises InputError; harmless faults are listed in its `warnings`."""
    path = Path(path)
    checked_size(path, MAX_MODEL_BYTES)
    try:
        text = path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error
    return parse_network(text, path)


def parse_network(text: bytes, source: Path | None = None) -> Network:
    """Read the contents of an .inp file, in any encoding. `source` names it in messages."""
    if len(text) > MAX_MODEL_BYTES:
        raise InputError(
            say(
                "The model is larger than the limit of {max_model_bytes:.0f} MB.",
                max_model_bytes=MAX_MODEL_BYTES / 1000000.0,
            ),
            source,
        )
    with suppress(MemoryError):  # refused below, once the rows have been let go
        return _parse(text, source)
    raise InputError(say("The model needs more memory than is free."), source)


def _parse(text: bytes, source: Path | None) -> Network:
    inp = InpText(text, source)
    check_rows(inp)
    places, bends = read_points(inp)
    project, cleaned = open_checked(inp)
    with project:
        network = _extract(project, inp, cleaned, places, bends)
        check_solvable(project, inp)
    network = with_every_node_placed(network, inp)
    _warn_of_islands(network, inp)
    return without_stray_vertices(replace(network, warnings=tuple(inp.warnings)))


def _warn_of_islands(network: Network, inp: InpText) -> None:
    parts = components(network, np.ones(len(network.link_ids), bool))
    dry = np.flatnonzero(~np.isin(parts, parts[network.node_kind != NodeKind.JUNCTION]))
    if len(dry):
        inp.warn(
            (
                say(
                    "no link leads from a source to {count} junctions, such as {node}",
                    count=len(dry),
                    node=network.node_ids[dry[0]],
                )
                if len(dry) > 1
                else say(
                    "no link leads from a source to {count} junction, such as {node}",
                    count=len(dry),
                    node=network.node_ids[dry[0]],
                )
            ),
            concern=Concern.MODEL_FAULT,
        )


def _extract(project: Project, inp: InpText, text: bytes, places: Points, bends: Points) -> Network:
    flow_code = project.get("flowunits", returns=c_int)
    flow_unit = EPANET_FLOW_UNITS[flow_code]
    us = flow_code < EPANET_FLOW_UNITS.index("L/s")  # the US units come first
    metre = FOOT if us else 1.0
    headloss = list(HeadlossFormula)[int(project.get("option", Setting.HEADLOSS_FORMULA))]
    roughness_unit = metre * 1e-3 if headloss is HeadlossFormula.DARCY_WEISBACH else 1.0  # mm or millifeet
    node_kind, link_kind, ends = project.kinds("node"), project.kinds("link"), project.link_ends()
    drawing, _, demands = project.demands(np.flatnonzero(node_kind == NodeKind.JUNCTION))
    node_ids, link_ids = (
        tuple(name.decode(inp.encoding, "replace") for name in project.identifiers(what)) for what in ("node", "link")
    )
    return Network(
        source=inp.source,
        text=text,
        title=next((row.text.strip() for row in inp.of("TITLE")), ""),
        node_ids=node_ids,
        node_kind=node_kind,
        elevation=project.values("node", Node.ELEVATION) * metre,
        base_demand=np.bincount(drawing, demands, len(node_ids)) * FLOW_UNITS[flow_unit],
        xy=np.array([places[node][-1] if node in places else (np.nan, np.nan) for node in node_ids]),
        tanks={int(i): _tank(project, int(i) + 1, metre) for i in np.flatnonzero(node_kind == NodeKind.TANK)},
        link_ids=link_ids,
        link_kind=link_kind,
        start=ends[:, 0],
        end=ends[:, 1],
        length=project.values("link", Link.LENGTH) * metre * (link_kind <= LinkKind.PIPE),
        diameter=project.values("link", Link.DIAMETER) * (FOOT / 12 if us else 1e-3),
        roughness=project.values("link", Link.ROUGHNESS) * roughness_unit,
        minor_loss=project.values("link", Link.MINOR_LOSS),
        initially_open=project.values("link", Link.INITIAL_STATUS) > 0,
        setting=project.initial_settings(),
        vertices=tuple(np.array(bends.get(link, ())).reshape(-1, 2) for link in link_ids),
        headloss=headloss,
        viscosity=project.get("option", Setting.VISCOSITY) * WATER_VISCOSITY,
        flow_unit=flow_unit,
        pressure_unit=_pressure_unit(project, inp, us),
        length_unit="ft" if us else "m",
        duration=project.time(Time.DURATION),
        start_clock=project.time(Time.START_CLOCK),
    )


def _pressure_unit(project: Project, inp: InpText, us: bool) -> str:
    if project.version >= EPANET_2_3:
        return EPANET_PRESSURE_UNITS[int(project.get("option", Setting.PRESSURE_UNITS))]
    # 2.2 does not report it, and lets only metric models choose.
    in_kpa = any([token.upper() for token in row.tokens[:2]] == ["PRESSURE", "KPA"] for row in inp.of("OPTIONS"))
    return "psi" if us else "kPa" if in_kpa else "m"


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
