"""Quantities and lists in words."""

from __future__ import annotations

from collections.abc import Iterable


def flow_text(m3h: float) -> str:
    return f"{m3h:.0f} m3/h" if m3h >= 9.95 else f"{m3h:.2g} m3/h"


def length_text(metres: float) -> str:
    return f"{metres / 1000:.1f} km" if metres >= 995 else f"{round(metres, -1 if metres >= 100 else 0):.0f} m"


def money(amount: float, currency: str) -> str:
    return f"{amount:,.{0 if amount >= 10 or not amount else 2}f} {currency}".strip()


def listed(noun: str, names: Iterable[str], most: int = 5) -> str:
    """Such as "tanks T1, T2 and 3 more"."""
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return f"{noun}{'s' if len(names) > 1 else ''} {', '.join(names[:most])}{more}"
