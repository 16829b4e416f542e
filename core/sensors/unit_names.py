"""Units as people spell them."""

# ruff: noqa: RUF001
from __future__ import annotations

import re
from functools import lru_cache

from ..errors import InputError
from ..messages import say
from ..units import DAY, FLOW_UNITS, FOOT, HEAD_UNITS, HOUR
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
_GALLON = FLOW_UNITS["gpm"] * 60
VOLUMES = {  # m3 in one
    "m3": 1.0,
    "L": 1e-3,
    "ML": 1e3,
    "gal": _GALLON,
    "kgal": 1e3 * _GALLON,
    "Mgal": 1e6 * _GALLON,
    "ft3": FOOT**3,
    "ccf": 100 * FOOT**3,
}
RATES = {**dict.fromkeys(VOLUMES, "gpm"), "m3": "m3/h", "L": "L/s", "ML": "ML/d"}  # in which their flows are shown
ABSOLUTE = " abs"  # ends the name of a pressure unit that counts from a vacuum
_PER_STEP = {f"{name}/{n}min": VOLUMES[name] / (60 * n) for name in ("m3", "L", "gal") for n in (5, 10, 15, 30)}
_OF_HEADS, _OF_FLOWS = (
    {**HEADS, **{name + ABSOLUTE: size for name, size in HEADS.items()}},
    {**FLOWS, **VOLUMES, **_PER_STEP},
)
TIME_UNITS = {  # seconds in one
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sekunden"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten", "minutos"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "stunden"), HOUR),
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
    "m3": "cbm kl м3",
    "L": "litre litres liter liters litros ltr",
    "ML": "megalitres megaliters",
    "gal": "gals gallon gallons usgal",
    "kgal": "1000gal",
    "ft3": "cf cuft cubicfeet",
    "ccf": "hcf",
    **{unit + ABSOLUTE: f"{unit}a" for unit in ("bar", "mbar", "psi", "kPa", "MPa")},
    OTHER: "v mv volt volts ma % °c °f degc degf k db dbm ntu mg/l ppm ph μs/cm hz rpm kw kwh m/s ft/s pulses",
}
_UNITS = {
    **{name.lower(): name for name in (*HEADS, *_OF_FLOWS)},
    **{fold(spelling): name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()},
}
_REWRITES = (
    (r"(?<=\w)[ .·]?(s|h|d|min)\^?[-\u2212]1$", r"/\1"),
    (r" per |_", "/"),
    (r"[ .^()]|\bof\b", ""),
    (r"^(cubicmet(re|er)s?|cum(?=/))", "m3"),
    (r"^(lit(re|er)s?|ltr|lt)/", "l/"),
    (r"^gallons?/", "gal/"),
    (r"/(interval|period|step)$", ""),
    (r"(?<=\d)min(ute)?s?$", "min"),
    (r"/(sec|second|seg|sek)$", "/s"),
    (r"/(hr|hour|std|u)$", "/h"),
    (r"/(minute|mn)$", "/min"),
    (r"/(day|j|dia|tag)$", "/d"),
)


@lru_cache(maxsize=4096)
def unit_named(text: str) -> str | None:
    """The key of `units_of` some kind that the text spells, or OTHER, or None if it is no unit."""
    if len(text) > 40:
        return None
    name = fold(text).strip("()[]{} ")
    for pattern, replacement in _REWRITES:
        name = re.sub(pattern, replacement, name)
    if (bare := re.sub(r"[,/]?abs(olute?)?$", "", name)) != name:
        return _UNITS[bare] + ABSOLUTE if _UNITS.get(bare) in HEADS else None
    return _UNITS.get(name)


def units_of(kind: Kind) -> dict[str, float]:
    """Factors to SI of the units in which this kind can be given: to m, m3/s, or m3 for a volume."""
    return _OF_HEADS if kind in (Kind.PRESSURE, Kind.LEVEL) else _OF_FLOWS


def atmosphere(elevation: float) -> float:
    """The standard atmosphere (ISO 2533) in m of water, at an elevation in m."""
    return HEADS["atm"] * (1 - 2.25577e-5 * min(max(elevation, 0.0), 5000.0)) ** 5.25588


def checked_unit(text: str, kind: Kind) -> str:
    """The unit that a user chose for this kind."""
    unit = unit_named(text)
    if unit is None or unit not in units_of(kind):
        usual = (name for name in units_of(kind) if not name.endswith(ABSOLUTE) and name not in _PER_STEP)
        raise InputError(
            say(
                "'{text}' is not a unit of {kind}; use one of {names}.",
                text=text,
                kind=kind.value,
                names=", ".join(usual),
            )
        )
    return unit
