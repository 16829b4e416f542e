"""Money and lists in words."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .messages import Message, Pipe, joined, say


def money(amount: float, currency: str) -> str:
    return f"{amount:,.{0 if amount >= 10 or not amount else 2}f} {currency}".strip()


def some_of(names: Iterable[Any], most: int = 5) -> Message:
    """Such as "T1, T2 and 3 more"."""
    names = list(names)
    first = joined(names[:most], ", ")
    return say("{names} and {count} more", names=first, count=len(names) - most) if names[most:] else first


def listed(noun: str, names: Iterable[str], most: int = 5) -> Message:
    """Such as "tanks T1, T2 and 3 more"."""
    names = list(names)
    some = some_of(map(Pipe, names) if noun == "pipe" else names, most)
    one, several = {
        "link": (say("link {names}", names=some), say("links {names}", names=some)),
        "logger": (say("logger {names}", names=some), say("loggers {names}", names=some)),
        "pipe": (say("pipe {names}", names=some), say("pipes {names}", names=some)),
        "tank": (say("tank {names}", names=some), say("tanks {names}", names=some)),
        "valve": (say("valve {names}", names=some), say("valves {names}", names=some)),
    }.get(noun, (f"{noun} " + some, f"{noun}s " + some))
    return several if names[1:] else one


def all_of(parts: Iterable[Any]) -> Message:
    """Such as "A, B and C"."""
    *first, last = parts
    return say("{first} and {last}", first=joined(first, ", "), last=last) if first else joined([last])
