"""The utility's list of repairs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Union

import numpy as np

from ..errors import InputError
from ..messages import say
from ..network.model import LinkKind, Network
from ..replay.sampling import to_clock
from ..sensors.labels import Names
from ..sensors.sheets import shown
from ..sensors.user_tables import read_table
from ..units import DAY

Repairs = Union[str, Path, Iterable[tuple[str, datetime]]]


@dataclass(frozen=True, order=True)
class Repair:
    time: float  # days since 1970
    link: int


def as_repairs(network: Network, repairs: Repairs | None, day_first: bool | None = None) -> list[Repair]:
    """From a table with the columns `pipe` and `repaired`, or from such pairs; in order of time."""
    if not isinstance(repairs, (str, Path)):
        return sorted({_repair(network, pipe, time) for pipe, time in repairs or ()})
    table, found = read_table(repairs, ("pipe", "repaired")), set()
    links = Names(network.link_ids)
    for row, (pipe, time) in enumerate(zip(table.texts("pipe"), table.dates("repaired", day_first))):
        try:
            found.add(_repair(network, links.find(pipe) or pipe, time))
        except InputError as error:
            raise table.refusal(row, error.cause) from error
    return sorted(found)


def _repair(network: Network, pipe: str, time: datetime | None) -> Repair:
    link = network.link_index.get(pipe)
    if link is None or network.link_kind[link] > LinkKind.PIPE:
        raise InputError(say("the repaired pipe {pipe} is not a pipe of the model", pipe=shown(pipe)))
    if time is None:
        raise InputError(say("the repair of {pipe} has no date", pipe=shown(pipe)))
    return Repair(float(to_clock(np.array(np.datetime64(time.replace(tzinfo=None)))) / DAY), link)
