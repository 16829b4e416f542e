import importlib.util
from pathlib import Path

import numpy as np
import pytest

from leaklocator.core.epanet import library
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.network.reader import parse_network

MODEL = """[JUNCTIONS]
A 20 4
B 22 5
C 25 3
[RESERVOIRS]
R 80
[PIPES]
P A B 300 100 110
Bypass B C 2000 50 110
[PUMPS]
U R A HEAD lift
[VALVES]
V B C 100 PRV 60 0
[CURVES]
lift 10 30
loss 0 0
loss 10 30
[OPTIONS]
Units LPS
"""


def _use(package, monkeypatch):
    spec = importlib.util.find_spec(package)
    if not spec or package not in library.carriers():
        pytest.skip(f"there is no EPANET from {package} here")
    monkeypatch.setenv(library.VARIABLE, str(Path(spec.origin).parent / library.carriers()[package]))
    library.load_library.cache_clear()
    yield
    library.load_library.cache_clear()


@pytest.fixture(params=["epyt", "wntr"], ids=["2.3", "2.2"])
def each_epanet(request, monkeypatch):
    yield from _use(request.param, monkeypatch)


@pytest.fixture
def old_epanet(monkeypatch):
    yield from _use("wntr", monkeypatch)


@pytest.fixture
def new_epanet(monkeypatch):
    yield from _use("epyt", monkeypatch)


@pytest.fixture
def pumped():
    """Reads a pump, a pipe and a bypassed valve, with `more` sections and with each key replaced by its value."""

    def read(more="", edits=None):
        text = f"{MODEL}{more}\n[END]\n"
        for old, new in (edits or {}).items():
            text = text.replace(old, new)
        return parse_network(text.encode())

    return read


@pytest.fixture
def solve():
    """The state at time zero, under the timed controls. Takes a network or a solver."""

    def at_start(model, extra=0.0):
        if not isinstance(model, Solver):
            with Solver(model) as solver:
                return at_start(solver)
        operation, links = model.operation, range(len(model.network.link_ids))
        commands = [given[times <= 0][-1] for times, given in (operation.timetable(link, 0) for link in links)]
        heads = model.model_heads(operation.factors(np.zeros(1))[0]) + extra
        return model.solve(model.network.base_demand, heads, np.array(commands))

    return at_start
