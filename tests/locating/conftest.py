"""A small looped village, simulated by full EPANET runs that share no code with the replay."""

from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate
from leaklocator.core.network.reader import parse_network
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HOUR

SIDE = 7
LOGGERS = ["n0_6", "n6_0", "n6_6", "n3_3", "n1_2", "n5_2", "n2_5", "n4_6", "n3_0", "n6_4"]
WORLD = Imperfections(model_error=0.08, demand_noise=0.15, pressure_noise=0.005, pressure_offset=0.2, flow_noise=0.003)
CYCLE = " ".join(f"{1 - 0.6 * np.cos(2 * np.pi * (hour - 3) / 24):.3f}" for hour in range(24))
FED = "[RESERVOIRS]\nR 60\n[PIPES]\ninlet R n0_0 200 200 {roughness}\n"


def village(supply=FED, headloss="H-W", cycle=CYCLE, extra=""):
    """Pipe h2_3 runs east from node n2_3, and v2_3 north."""
    roughness, nodes = {"H-W": 110, "D-W": 0.3, "C-M": 0.012}[headloss], list(np.ndindex(SIDE, SIDE))
    lines = ["[JUNCTIONS]", *(f"n{x}_{y} {x + y} {1 + (x * y) % 3 / 2} day" for x, y in nodes)]
    lines += [supply.format(roughness=roughness), "[PIPES]"]
    lines += [f"h{x}_{y} n{x}_{y} n{x + 1}_{y} 120 {100 if y else 150} {roughness}" for x, y in nodes if x < SIDE - 1]
    lines += [f"v{x}_{y} n{x}_{y} n{x}_{y + 1} 120 100 {roughness}" for x, y in nodes if y < SIDE - 1 and x % 3 == 0]
    lines += ["[PATTERNS]", f"day {cycle}", "[COORDINATES]", *(f"n{x}_{y} {120 * x} {120 * y}" for x, y in nodes)]
    lines += ["[OPTIONS]", "Units CMH", f"Headloss {headloss}", extra, "[END]"]
    return parse_network("\n".join(lines).encode())


def days(first, last):
    return Period(MONDAY + timedelta(days=first), MONDAY + timedelta(days=last))


def logged(network, leaks=(), flow=("inlet",), level=(), world=WORLD, seed=0, pressure=LOGGERS):
    """Three sound days, then one with these leaks, given as pipe: m3/h."""
    planted = [SimulatedLeak(pipe, size / HOUR, 3 * DAY) for pipe, size in dict(leaks).items()]
    return simulate(network, sensors_at(pressure, flow, level), 4 * DAY, planted, world, 900, seed)


TIMING = Timing(days(0, 3), days(3, 4))


@pytest.fixture(scope="session")
def lab():
    return SimpleNamespace(
        village=village, logged=logged, days=days, timing=TIMING, world=WORLD, loggers=LOGGERS, fed=FED
    )


@pytest.fixture(scope="session")
def evidence():
    """By the number of leaks."""
    network, leaks = village(), ({}, {"h4_4": 8}, {"h4_1": 9, "h1_5": 6})
    return [build_evidence(network, logged(network, each), TIMING) for each in leaks]
