"""What a report is made of. Text is plain, and is worded for the reader and escaped only as it is written out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Union

from ..messages import Display

WIDTH = 680  # px; at 96 to the inch, it fits within the margins of A4 and of Letter


class Heading(NamedTuple):
    text: str
    level: int = 2


class Text(NamedTuple):
    text: str
    style: str = ""  # "answer", "note", "alert", or "lead" for a line that belongs with what follows


class Tile(NamedTuple):
    name: str
    value: Any
    more: str = ""


class Tiles(NamedTuple):
    tiles: Sequence[Tile]


class Figure(NamedTuple):
    svg: str
    height: int  # px, at the full WIDTH


class Grid(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    small: bool = False


Block = Union[Heading, Text, Tiles, Figure, Grid]


@dataclass(frozen=True)
class Document:
    title: str
    stamp: str  # for every page
    blocks: Sequence[Block]
    display: Display
