"""Units at the product's edges, as factors to SI."""

from __future__ import annotations

GRAVITY = 9.80665  # m/s2
FOOT = 0.3048  # m
HOUR = 3600.0  # s
DAY = 86400.0  # s
_GALLON = 3.785411784e-3  # m3, US

HEAD_UNITS = {  # metres of water in one unit
    "m": 1.0,
    "ft": FOOT,
    "bar": 100 / GRAVITY,
    "kPa": 1 / GRAVITY,
    "psi": 6.894757293 / GRAVITY,
}
FLOW_UNITS = {  # m3/s in one unit
    "m3/h": 1 / HOUR,
    "m3/s": 1.0,
    "m3/d": 1 / DAY,
    "L/s": 1e-3,
    "L/min": 1e-3 / 60,
    "L/h": 1e-3 / HOUR,
    "ML/d": 1e3 / DAY,
    "gpm": _GALLON / 60,
    "cfs": FOOT**3,
    "mgd": 1e6 * _GALLON / DAY,
    "imgd": 1e6 * 4.54609e-3 / DAY,
    "afd": 43560 * FOOT**3 / DAY,
}
# In the order of EPANET's codes.
EPANET_FLOW_UNITS = ("cfs", "gpm", "mgd", "imgd", "afd", "L/s", "L/min", "ML/d", "m3/h", "m3/d", "m3/s")
EPANET_PRESSURE_UNITS = ("psi", "kPa", "m", "bar", "ft")
