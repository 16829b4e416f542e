"""Every sensor's response to every input, through each kind of pump and valve, against finite differences in EPANET."""

import numpy as np
import pytest
from scipy import sparse

from leaklocator.core.hydraulics import sensitivity
from leaklocator.core.hydraulics.sensitivity import Lineariser, SensorMatrix
from leaklocator.core.hydraulics.solver import Solver

THREE_POINTS = {"lift 10 30": "lift 0 42\nlift 10 30\nlift 20 8"}
SEGMENTS = {"lift 10 30": "lift 2 42\nlift 8 37\nlift 14 25\nlift 20 4"}
SLOWER = {"HEAD lift": "HEAD lift SPEED 0.8"}
DEVICES = {
    "active PRV": {},
    "three points": THREE_POINTS,
    "three points, slower": THREE_POINTS | SLOWER,
    "segments": SEGMENTS,
    "segments, slower": SEGMENTS | SLOWER,
    "constant power": {"HEAD lift": "POWER 4"},
    "US units": {"LPS": "GPM", " 100 ": " 1.2 ", "2000 50": "2000 0.6", "PRV 60": "PRV 20"} | SEGMENTS,
    "open PRV": {"PRV 60 0": "PRV 200 90"},
    "FCV": {"PRV 60 0": "FCV 2 0"},
    "TCV": {"PRV 60 0": "TCV 300 0"},
    "GPV": {"PRV 60 0": "GPV loss 0"},
    "PBV": {"PRV 60 0": "PBV 5 20"},
    "PBV, wide open": {"PRV 60 0": "PBV 0.2 300"},
    "closed valve": {"[OPTIONS]": "[STATUS]\nV Closed\n[OPTIONS]"},
    "tank": {"[PIPES]": "[TANKS]\nT 80 3 0 6 10 0\n[PIPES]\nFill C T 500 60 110", "PRV 60": "PRV 62"},
    "emitter": {"[OPTIONS]": "[EMITTERS]\nB 0.2\n[OPTIONS]"},
}


def everything(network):
    """A sensor of each node's head in m, and of each link's flow in L/s."""
    unit = sparse.identity(len(network.node_ids) + len(network.link_ids), format="csr")
    return SensorMatrix(unit[:, : len(network.node_ids)], 1000 * unit[:, len(network.node_ids) :])


@pytest.mark.parametrize("edits", DEVICES.values(), ids=list(DEVICES))
def test_responses_to_demand_friction_and_source_heads(pumped, edits):
    network = pumped(edits=edits)
    rounding = 3e-3 if edits is DEVICES["PBV"] else 2e-4  # EPANET gives an active breaker a conductance of 1e8
    sensors, nodes, links = everything(network), np.eye(len(network.node_ids)), np.eye(len(network.link_ids))
    with Solver(network) as solver:
        demand, heads, commands = network.base_demand, solver.model_heads(np.ones(1)), solver.operation.initial_commands
        lineariser = Lineariser(solver, sensors)
        found = lineariser.at(solver.solve(demand, heads, commands))

        def assert_response(response, step, drawn=0, raised=0, rougher=0 * links[0]):
            readings = []
            for change in (step, -step):
                solver.set_resistance(np.exp(change * rougher))
                readings.append(sensors.read(solver.solve(demand + change * drawn, heads + change * raised, commands)))
            assert 2 * step * response == pytest.approx(readings[0] - readings[1], rel=0.01, abs=rounding)

        for node in network.junctions:
            assert_response(found.demand[node], 0.01 * demand.sum(), drawn=nodes[node])
        for link in network.pipes:
            assert_response(found.resistance[link], 0.05, rougher=links[link])
        for row, node in enumerate(lineariser.sources):
            assert_response(found.boundary[row], 0.1, raised=nodes[node])


@pytest.mark.parametrize(("valve", "unit"), [("PRV 60", 1), ("PSV 77", 1), ("PBV 5", 1), ("FCV 2", 1e-3)])
def test_responses_to_a_valves_setting(pumped, valve, unit):
    network = pumped("[RESERVOIRS]\nLow 70\n[PIPES]\nOut C Low 900 60 110", {"PRV 60": valve})
    sensors = everything(network)
    with Solver(network) as solver:
        lineariser, step = Lineariser(solver, sensors), 0.1 * (np.array(network.link_ids) == "V")
        lower, state, higher = (
            solver.solve(network.base_demand, network.elevation, solver.operation.initial_commands + sign * step)
            for sign in (-1, 0, 1)
        )
        found = lineariser.at(state).boundary[-1]
    change = sensors.read(higher) - sensors.read(lower)
    assert np.abs(change).max() > 0.01
    assert 0.2 * unit * found == pytest.approx(change, rel=0.01, abs=2e-4)


def test_a_node_that_is_cut_off_has_no_signature(pumped, solve):
    network = pumped("[JUNCTIONS]\nD 20 0\n[PIPES]\nShut C D 100 100 110 0 Closed")
    with Solver(network) as solver:
        found = Lineariser(solver, everything(network)).at(solve(solver))
    assert [name for name, fed in zip(network.node_ids, found.supplied) if not fed] == ["D"]
    assert found.demand.any(axis=1).tolist() == [name in "ABC" for name in network.node_ids]


def test_solving_in_blocks_changes_nothing(pumped, solve, monkeypatch):
    with Solver(pumped()) as solver:
        lineariser, state = Lineariser(solver, everything(solver.network)), solve(solver)
        at_once = lineariser.at(state)
        monkeypatch.setattr(sensitivity, "_CACHED", 0)
        monkeypatch.setattr(sensitivity, "_BLOCK", 3)
        assert lineariser.at(state).demand == pytest.approx(at_once.demand)
