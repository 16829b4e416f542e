"""The valves that a crew can shut, from the forms in which users have them, and those that a result proposes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Union

from ..errors import InputError
from ..files import FromFile
from ..messages import Pipe, joined, say
from ..network.model import Network
from ..quantities import flow, length
from ..result import Result
from ..sensors.labels import Names
from ..sensors.sheets import shown
from ..sensors.user_tables import read_table

TABLE = "next_step_valves"  # of a result

Valves = Union[Iterable[str], Mapping[str, str]]  # link ids, perhaps with the utility's name for each one's valve


def valves_named(network: Network, valves: Valves | None) -> dict[int, str] | None:
    """Names by link index."""
    if valves is None:
        return None
    links, named = Names(network.link_ids), {}
    for text in [valves] if isinstance(valves, str) else valves:
        if (link := links.find(str(text))) is None:
            raise InputError(say("The valves name '{text}', which is not a link of the model.", text=text))
        named[network.link_index[link]] = str(valves[text]) if isinstance(valves, Mapping) else ""
    return named


def read_valves(network: Network, path: str | Path) -> dict[str, str]:
    """Names by link id, from a table with the column `link` and optionally `name`."""
    table, links, valves = read_table(path, ["link"], ["name"]), Names(network.link_ids), {}
    for row, (text, name) in enumerate(zip(table.texts("link"), table.texts("name"))):
        if (link := links.find(text)) is None:
            raise table.refusal(row, say("the model has no pipe or valve {text}", text=shown(text)))
        valves[link] = name
    return FromFile(valves, path)


def step_lines(result: Result) -> list[str]:
    """A line for each step of the proposed step test, if there is one."""
    lines: list[str] = []
    shut = []
    for step, link, name, m3h, metres, chance in result.tables[TABLE].rows if TABLE in result.tables else ():
        shut.append(say("{name} (on {link})", name=name, link=Pipe(link)) if name else joined([Pipe(link)]))
        if m3h is not None:
            cut_off = say("{length} of pipe and {size} of use", length=length(metres), size=flow(m3h))
            lines.append(
                say(
                    "{step}. shut {parts}: cuts off {cut_off}, {chance:.0%} likely with the leak",
                    step=step,
                    parts=joined(shut, ", "),
                    cut_off=cut_off,
                    chance=chance,
                )
            )
            shut = []
    return lines
