"""Writing a calibration into the text of its model. Only the numbers that change are touched."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass, field

import numpy as np

from ..epanet.codes import Count
from ..epanet.project import Project
from ..network.inp_text import MAX_ID_BYTES, InpText, Row
from ..network.model import Network
from ..network.reader import parse_network
from ..units import FLOW_UNITS, HEAD_UNITS

LEAST_CHANGE = 1e-4  # relative; numbers are written to five digits, so a smaller change is left out
_SUFFIX_BYTES = len("-cal9999")
_TOKEN = re.compile(r'"[^"]*"?|[^ \t]+')
_MARK = "; calibrated"


@dataclass
class Edit:
    """Changes to a model, in SI. Patterns are counted as in `Operation`: from one, and zero for constant demand."""

    roughness: np.ndarray | None = None  # (links,) factors
    diameter: np.ndarray | None = None
    minor_loss: np.ndarray | None = None
    closed: list[int] = field(default_factory=list)
    demand: np.ndarray | None = None  # (nodes,) factors
    categories: dict[int, float] = field(default_factory=dict)  # factors of demand, by pattern
    patterns: dict[int, np.ndarray] = field(default_factory=dict)  # what each pattern's demands follow instead
    users: dict[int, tuple[float, np.ndarray]] = field(default_factory=dict)  # by node: m3/s and its own pattern
    heads: dict[int, float] = field(default_factory=dict)  # m added to a reservoir's head or a tank's elevation
    settings: dict[int, float] = field(default_factory=dict)  # m added to a pressure valve's setting


def pattern_names(network: Network) -> tuple[list[str], int]:
    """Each pattern's id, after an empty one for constant demand, and the pattern of demands that name none."""
    encoding = InpText(network.text, None).encoding
    with Project(network.text) as project:
        ids = [project.identifier("pattern", index + 1) for index in range(project.count(Count.PATTERNS))]
        default = project.default_pattern()
    return ["", *(name.decode(encoding, "replace") for name in ids)], default


def edited(network: Network, edit: Edit) -> Network:
    """The model with these changes, as EPANET reads it back. Its `text` is the calibrated .inp."""
    inp = InpText(network.text, None)
    _edit_pipes(inp, network, edit)
    _edit_demands(inp, network, edit)
    for row in inp.of("RESERVOIRS", "TANKS"):
        _add(row, 1, edit.heads.get(network.node_index[row.tokens[0]], 0.0) / HEAD_UNITS[network.length_unit])
    for column, rows in ((5, inp.of("VALVES")), (1, inp.of("STATUS"))):
        for row in rows:
            change = edit.settings.get(network.link_index.get(row.tokens[0], -1), 0.0)
            if change and not row.tokens[column].isalpha():
                _add(row, column, change / HEAD_UNITS[network.pressure_unit])
    _append(inp, "STATUS", [f" {_quoted(network.link_ids[link])} Closed {_MARK}" for link in edit.closed])
    if not any(row.tokens[0].upper().startswith("UNIT") for row in inp.of("OPTIONS")):
        _append(inp, "OPTIONS", [" Units GPM"])  # EPANET's default, which other programs do not assume
    return dataclasses.replace(parse_network(inp.render()), warnings=network.warnings)


def _edit_pipes(inp: InpText, network: Network, edit: Edit) -> None:
    for row in inp.of("PIPES"):
        link = network.link_index[row.tokens[0]]
        for column, factors in ((4, edit.diameter), (5, edit.roughness), (6, edit.minor_loss)):
            if factors is not None and (column < 6 or network.minor_loss[link]):
                _scale(row, column, factors[link])


def _edit_demands(inp: InpText, network: Network, edit: Edit) -> None:
    names, default = pattern_names(network)
    number = {name: index for index, name in enumerate(names)}
    renamed = {old: _add_pattern(inp, names, names[old] or "Demand", new) for old, new in edit.patterns.items()}
    own = {node: _add_pattern(inp, names, network.node_ids[node], new) for node, (_, new) in edit.users.items()}
    multipliers = [row.tokens[-1] for row in inp.of("OPTIONS") if " ".join(row.tokens).upper().startswith("DEMAND MU")]
    unit = FLOW_UNITS[network.flow_unit] * float(multipliers[-1] if multipliers else 1.0)
    for column, section in ((2, "JUNCTIONS"), (1, "DEMANDS")):
        given: set[int] = set()
        for row in inp.of(section):
            node = network.node_index.get(row.tokens[0], -1)
            if node in own:  # its first category takes it all
                _put(row, column, f"{0.0 if node in given else edit.users[node][0] / unit:.5g}")
                _put(row, column + 1, _quoted(own[node]))
                given.add(node)
            elif node >= 0 and len(row.tokens) > column:
                pattern = number.get(row.tokens[column + 1], default) if len(row.tokens) > column + 1 else default
                factor = 1.0 if edit.demand is None else edit.demand[node]
                if float(row.tokens[column]) > 0 or network.base_demand[node] > 0:  # an inflow is left alone
                    _scale(row, column, factor * edit.categories.get(pattern, 1.0))
                    if pattern in renamed:
                        _put(row, column + 1, _quoted(renamed[pattern]))


def _add_pattern(inp: InpText, names: list[str], stem: str, multipliers: np.ndarray) -> str:
    """Patterns are added, never overwritten, since a pump or a reservoir may follow the old one."""
    stem = (
        re.sub(r"-cal\d*$", "", stem).encode()[: MAX_ID_BYTES - _SUFFIX_BYTES].decode(errors="ignore").replace(" ", "_")
    )
    taken = {name.upper() for name in names}
    name = next(name for n in range(1, 9999) if (name := f"{stem}-cal{n if n > 1 else ''}").upper() not in taken)
    names.append(name)
    rows = [multipliers[first : first + 12] for first in range(0, len(multipliers), 12)]
    _append(inp, "PATTERNS", [_MARK, *(" ".join(["", name, *(f"{value:.4f}" for value in row)]) for row in rows)])
    return name


def _append(inp: InpText, section: str, lines: list[str]) -> None:
    """Add lines after the section's last, or in a new section."""
    if not lines:
        return
    own = [place for place, row in enumerate(inp.rows) if row.section == section and row.text.strip()]
    place = own[-1] + 1 if own else len(inp.rows)
    inp.rows[place:place] = [Row(0, section, [], line) for line in (lines if own else [f"[{section}]", *lines, ""])]


def _scale(row: Row, column: int, factor: float) -> None:
    if abs(factor - 1) > LEAST_CHANGE and float(row.tokens[column]):
        _put(row, column, f"{float(f'{float(row.tokens[column]) * factor:.5g}'):.10g}")


def _add(row: Row, column: int, change: float) -> None:
    if change:
        _put(row, column, f"{round(float(row.tokens[column]) + change, 4):.10g}")


def _put(row: Row, column: int, text: str) -> None:
    """Replace or append one token, keeping the later ones and the comment where they stand."""
    data, mark, comment = row.text.partition(";")
    found = list(_TOKEN.finditer(data))
    if column >= len(found):
        end = found[-1].end()
        data = f"{data[:end]} {text} {data[end:]}"
    else:
        start, end = found[column].span()
        room = len(data[start:]) - len(data[end:].lstrip(" "))
        data = (
            data[:start] + text.ljust(room - (room > end - start)) + " " * (room > end - start) + data[start + room :]
        )
    row.text = data + mark + comment


def _quoted(name: str) -> str:
    return f'"{name}"' if " " in name else name
