"""To and from WNTR's WaterNetworkModel. WNTR never reads a user's file, only EPANET's own plain spelling of it."""

from __future__ import annotations

import re
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..concerns import Concern
from ..epanet.codes import Count, Setting
from ..epanet.dialect import MAX_ID_BYTES
from ..epanet.project import Project
from ..errors import InputError
from ..messages import say
from ..optional import import_optional
from ..units import EPANET_FLOW_UNITS, EPANET_PRESSURE_UNITS
from .inp_text import InpText
from .model import LinkKind, Network
from .reader import parse_network, read_network

_UNKNOWN_TO_WNTR = re.compile(r"\s*(BACKFLOW|EMITTER BACKFLOW)\b", re.IGNORECASE)
_SMALL_FLOW_UNITS = ("gpm", "L/s", "L/min", "m3/h", "m3/d")


def import_wntr() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about pkg_resources
        return import_optional("wntr", say("Working with a WaterNetworkModel"))


def is_wntr_model(model: object) -> bool:
    """Without importing WNTR: nobody has one of its models unless it is loaded."""
    return "wntr" in sys.modules and isinstance(model, sys.modules["wntr"].network.WaterNetworkModel)


def from_wntr(model: Any) -> Network:
    """The Network of a WaterNetworkModel, which is left as it is."""
    network = parse_network(inp_of(model))
    if any(getattr(node, "_leak", False) for _, node in model.nodes()):
        note = Concern.LEFT_OUT.warning(
            say("Leaks added with WNTR's add_leak are not part of an EPANET model, and were left out.")
        )
        return replace(network, warnings=(*network.warnings, note))
    return network


def inp_of(model: Any) -> bytes:
    """A WaterNetworkModel as the contents of an .inp file."""
    with tempfile.TemporaryDirectory(prefix="leaklocator-") as folder:
        path = Path(folder, "model.inp")
        units = model.options.hydraulic.inpfile_units
        import_wntr().epanet.io.InpFile().write(str(path), model, units=units, version=2.2)
        return path.read_bytes()


def to_wntr(model: str | Path | Network) -> Any:
    """A WaterNetworkModel of an .inp file or a Network. What WNTR cannot hold is refused, not dropped."""
    wntr = import_wntr()
    network = model if isinstance(model, Network) else read_network(model)
    with tempfile.TemporaryDirectory(prefix="leaklocator-") as folder, Project(network.text) as project:
        _refuse_what_wntr_lacks(network, project)
        _use_plain_units(network, project)
        path = Path(folder, "model.inp")
        saved = InpText(project.saved(), network.source)
        path.write_text("\n".join(_lines_for_wntr(saved)), encoding="utf-8")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about unused curves, and roughness that it does convert
                converted = wntr.network.read_inpfile(str(path))
        except Exception as error:  # its reader raises every kind
            raise InputError(
                say("WNTR cannot hold this model: {cause}", cause=error.__cause__ or error), network.source
            ) from error
        for index in range(1, project.count(Count.PATTERNS) + 1):  # EPANET writes them to four decimals only
            name = project.identifier("pattern", index).decode(saved.encoding, "replace")
            if name in converted.pattern_name_list:
                converted.get_pattern(name).multipliers = project.pattern(index)
    converted.name = str(network.source or network.title)
    for name, place in zip(network.node_ids, network.xy.tolist()):
        converted.get_node(name).coordinates = tuple(place)
    for name, bends in zip(network.link_ids, network.vertices):
        converted.get_link(name).vertices = [tuple(bend) for bend in bends.tolist()]
    return converted


def _refuse_what_wntr_lacks(network: Network, project: Project) -> None:
    for name, kind in zip(network.link_ids, network.link_kind):
        if kind == LinkKind.PCV:
            raise InputError(say("WNTR has no positional control valve, such as '{name}'.", name=name), network.source)
    if project.pipe_leakage().any():
        raise InputError(say("WNTR has nothing like this model's [LEAKAGE] section."), network.source)
    for long_id in sorted(project.dialect.long_ids.values()):
        name = long_id.decode(errors="replace")
        raise InputError(
            say(
                "WNTR allows no id of more than {max_id_bytes} bytes, such as '{name}'.",
                max_id_bytes=MAX_ID_BYTES,
                name=name,
            ),
            network.source,
        )
    for name in (*network.node_ids, *network.link_ids):
        if len(name.split()) > 1:
            raise InputError(say("WNTR allows no space in an id, as in '{name}'.", name=name), network.source)


def _use_plain_units(network: Network, project: Project) -> None:
    """Small flow units keep the digits that EPANET rounds away, and WNTR takes every pressure for metres or psi."""
    flow, pressure = ("gpm", "psi") if network.length_unit == "ft" else ("L/s", "m")
    if network.flow_unit not in _SMALL_FLOW_UNITS:
        project.call("setflowunits", EPANET_FLOW_UNITS.index(flow))
    if project.version >= 20300:
        project.call("setoption", Setting.PRESSURE_UNITS, float(EPANET_PRESSURE_UNITS.index(pressure)))
    elif network.pressure_unit != pressure:
        raise InputError(
            say("Converting pressures in {pressure_unit} needs EPANET 2.3.", pressure_unit=network.pressure_unit),
            network.source,
        )


def _lines_for_wntr(saved: InpText) -> list[str]:
    lines: list[str] = []
    for row in saved.rows:
        if row.section in ("LEAKAGE", "REPORT", "COORDINATES", "VERTICES", "LABELS", "BACKDROP"):
            continue
        if row.section == "OPTIONS" and _UNKNOWN_TO_WNTR.match(row.text):
            continue
        lines.append(row.text)
    return [*lines, "[END]", ""]
