"""Units as people spell them."""

# ruff: noqa: RUF001
from __future__ import annotations

import re
from functools import lru_cache

from ..errors import InputError
from ..units import DAY, FLOW_UNITS, HEAD_UNITS, HOUR
from .readings import Kind
from .words import fold

HEADS = {
    **HEAD_UNITS,
    "cm": 0.01,
    "mm": 0.001,
    "mbar": HEAD_UNITS["bar"] / 1000,
    "MPa": HEAD_UNITS["kPa"] * 1000,
    "Pa": HEAD_UNITS["kPa"] / 1000,
    "kgf/cm2": 10.0,
    "atm": HEAD_UNITS["kPa"] * 101.325,
    "inH2O": HEAD_UNITS["ft"] / 12,
}
FLOWS = {
    **FLOW_UNITS,
    "m3/min": 1 / 60,
    "L/d": 1e-3 / DAY,
    "gph": FLOW_UNITS["gpm"] / 60,
    "gpd": FLOW_UNITS["mgd"] / 1e6,
    "igpm": FLOW_UNITS["imgd"] / 1e6 * DAY / 60,
}
TIME_UNITS = {  # seconds in one
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "days"), DAY),
}
OTHER = "other"  # a unit of something that is not a pressure, level or flow

_SPELLINGS = {
    "m": "metre metres meter meters metros mh2o mh20 mws mwc mwg mwk mca mce mhead mwater maod masl м мводст",
    "ft": "feet foot fth2o ftwc fthead",
    "cm": "cmh2o cmws",
    "mm": "mmh2o mmws",
    "inH2O": "inwc inch inches",
    "bar": "bars barg barü бар",
    "mbar": "hpa millibar",
    "kPa": "kpag кпа",
    "MPa": "мпа",
    "psi": "psig lb/in2",
    "kgf/cm2": "kg/cm2 кгс/см2",
    "m3/h": "cmh m3h m3ph cbm/h mc/h kl/h м3/ч",
    "m3/s": "cms m3s cumec cumecs mc/s",
    "m3/d": "cmd m3d kl/d",
    "L/s": "lps ls л/с",
    "L/min": "lpm l/m lmin",
    "L/h": "lph lh",
    "ML/d": "mld",
    "gpm": "gal/min usgpm usgal/min",
    "gph": "gal/h",
    "gpd": "gal/d",
    "cfs": "ft3/s cusec",
    "mgd": "mgal/d",
    OTHER: "v mv volt volts ma % °c °f degc degf k db dbm ntu mg/l ppm ph μs/cm hz rpm kw kwh m3 l gal m/s ft/s "
    "bara psia pulses",
}
_UNITS = {
    **{name.lower(): name for name in (*HEADS, *FLOWS)},
    **{fold(spelling): name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()},
}
_REWRITES = (
    (r"(?<=\w)[ .·]?(s|h|d|min)\^?[-\u2212]1$", r"/\1"),
    (r" per |_", "/"),
    (r"[ .^()]|\bof\b", ""),
    (r"^(cubicmet(re|er)s?|cum(?=/))", "m3"),
    (r"^(lit(re|er)s?|ltr|lt)/", "l/"),
    (r"^gallons?/", "gal/"),
    (r"/(sec|second|seg|sek)$", "/s"),
    (r"/(hr|hour|std|u)$", "/h"),
    (r"/(minute|mn)$", "/min"),
    (r"/(day|j|dia|tag)$", "/d"),
)


@lru_cache(maxsize=4096)
def unit_named(text: str) -> str | None:
    """The key of HEADS or FLOWS that the text spells, or OTHER, or None if it is no unit."""
    if len(text) > 40:
        return None
    name = fold(text).strip("()[]{} ")
    for pattern, replacement in _REWRITES:
        name = re.sub(pattern, replacement, name)
    return _UNITS.get(name)


def units_of(kind: Kind) -> dict[str, float]:
    """Factors to SI of the units in which this kind can be given."""
    return HEADS if kind in (Kind.PRESSURE, Kind.LEVEL) else FLOWS


def checked_unit(text: str, kind: Kind) -> str:
    """The unit that a user chose for this kind."""
    unit = unit_named(text)
    if unit is None or unit not in units_of(kind):
        raise InputError(f"'{text}' is not a unit of {kind.value}; use one of {', '.join(units_of(kind))}.")
    return unit
