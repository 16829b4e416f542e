"""A town of three districts, simulated by full EPANET runs. North feeds Hill, and South is fed on its own."""

from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate
from leaklocator.core.network.reader import parse_network
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HOUR

SIDE = 4
METERS = ("north", "hill", "south")
LOGGERS = [f"{part}{place}" for part in "ns" for place in ("0_3", "3_0", "3_3", "1_1", "2_2")]  # Hill has none
WORLD = Imperfections(demand_noise=0.15, daily_demand_noise=0.02, pressure_noise=0.003, flow_noise=0.005)
CYCLE = " ".join(f"{1 - 0.75 * np.cos(2 * np.pi * (hour - 3) / 24):.3f}" for hour in range(24))


def model_text(extra=""):
    """Pipe ne2_3 runs east from node n2_3 of North, and nv2_3 north; Hill's ids begin with h, and South's with s."""
    lines, nodes = ["[RESERVOIRS]", "R 70"], list(np.ndindex(SIDE, SIDE))
    for row, part in enumerate("snh"):
        lines += ["[JUNCTIONS]", *(f"{part}{x}_{y} {x + y} 2 day" for x, y in nodes), "[PIPES]"]
        lines += [f"{part}e{x}_{y} {part}{x}_{y} {part}{x + 1}_{y} 150 100 110" for x, y in nodes if x < SIDE - 1]
        lines += [f"{part}v{x}_{y} {part}{x}_{y} {part}{x}_{y + 1} 150 150 110" for x, y in nodes if y < 3 and not x]
        lines += ["[COORDINATES]", *(f"{part}{x}_{y} {150 * x} {150 * y + 600 * row}" for x, y in nodes)]
    lines += ["R -200 500", "[PIPES]", "north R n0_0 50 200 110", "hill n0_3 h0_0 50 150 110"]
    lines += ["south R s0_0 50 200 110", "[PATTERNS]", f"day {CYCLE}", "[OPTIONS]", "Units CMH", extra, "[END]"]
    return "\n".join(lines)


def logged(network, leaks=(), days=14, start=10, pressure=(), flow=METERS, level=(), seed=0):
    """`leaks` are pipe: m3/h, from noon of the day `start`."""
    planted = [
        SimulatedLeak(pipe, size / HOUR, (start + 0.5) * DAY if start else 0) for pipe, size in dict(leaks).items()
    ]
    return simulate(network, sensors_at(pressure, flow, level), days * DAY, planted, WORLD, 1800, seed)


def altered(readings, meter, change, first=0, last=999):
    """With `change` applied to one meter's values between two days. NaN takes a reading out."""
    kept = []
    for series in readings.series:
        if series.sensor.element == meter:
            values = np.where(days(first, last).holds(series.times), change(series.values), series.values)
            series = replace(series, times=series.times[np.isfinite(values)], values=values[np.isfinite(values)])
        kept.append(series)
    return replace(readings, series=tuple(kept))


def days(first, last):
    return Period(MONDAY + timedelta(days=first), MONDAY + timedelta(days=last))


@pytest.fixture(scope="session")
def town():
    network = parse_network(model_text().encode())
    return SimpleNamespace(
        network=network,
        text=model_text,
        logged=logged,
        altered=altered,
        days=days,
        loggers=LOGGERS,
        timing=Timing(days(0, 10), days(11, 14)),
        sound=logged(network),
        burst=logged(network, {"he1_2": 6}),
    )
