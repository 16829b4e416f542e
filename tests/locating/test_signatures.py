import numpy as np
import pytest

from leaklocator.core.hydraulics.sensitivity import Lineariser, SensorMatrix
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.network.reader import parse_network, read_network


def start(solver):
    factors = solver.operation.factors(np.zeros(1))[0]
    return solver.operation.base_demands @ factors, solver.model_heads(factors), solver.operation.initial_commands


def test_one_pipe_follows_the_closed_form():
    network = parse_network(
        b"[JUNCTIONS]\nJ 0 10\n[RESERVOIRS]\nR 50\n[PIPES]\nP R J 1000 150 100\n[OPTIONS]\nUnits LPS\n[END]"
    )
    loss = 10.667 * 1000 * 0.01**1.852 / (100**1.852 * 0.15**4.871)
    with Solver(network) as solver:
        state = solver.solve(*start(solver))
        found = Lineariser(solver, SensorMatrix.at_nodes(network, np.array([0]))).at(state)
    assert state.head[0] == pytest.approx(50 - loss, abs=1e-3)
    assert found.demand[0, 0] == pytest.approx(-1.852 * loss / 0.01, rel=1e-3)
    assert found.resistance[0, 0] == pytest.approx(-loss, rel=1e-3)
    assert found.boundary[0, 0] == pytest.approx(1.0)


@pytest.mark.parametrize("headloss", ["H-W", "D-W", "C-M"])
@pytest.mark.parametrize(
    "extra", ["", "Demand Model PDA\nMinimum Pressure 20\nRequired Pressure 70", "[EMITTERS]\nn3_3 1.5"]
)
def test_demand_and_resistance_signatures_match_finite_differences(lab, headloss, extra):
    network = lab.village(headloss=headloss, extra=extra)
    loggers = np.array([network.node_index[name] for name in lab.loggers])
    with Solver(network) as solver:
        demand, heads, commands = start(solver)
        found = Lineariser(solver, SensorMatrix.at_nodes(network, loggers)).at(solver.solve(demand, heads, commands))
        node, link = network.node_index["n4_4"], network.link_index["v3_1"]
        step = 2e-5 * (np.arange(len(demand)) == node)
        more, less = (solver.solve(demand + sign * step, heads, commands).head[loggers] for sign in (1, -1))
        # Where supply is rationed, a node gets only a part of what more it asks for.
        scale = 1.0 if "PDA" not in extra else (more - less).sum() / 4e-5 / found.demand[node].sum()
        assert 0.7 < scale <= 1
        assert (more - less) / 4e-5 == pytest.approx(scale * found.demand[node], rel=0.02)
        rougher = []
        for sign in (1, -1):
            solver.set_resistance(np.exp(sign * 0.05 * (np.arange(len(commands)) == link)))
            rougher.append(solver.solve(demand, heads, commands).head[loggers])
        assert (rougher[0] - rougher[1]) / 0.1 == pytest.approx(found.resistance[link], rel=0.02, abs=2e-4)


@pytest.mark.parametrize("name", ["all_valves_PCV_v23", "Poulakis_PDA_allvalves", "Net3", "C-Town", "ky4", "Exnet"])
def test_signatures_match_finite_differences_on_public_models(shared, name):
    network = read_network(shared / "networks" / f"{name}.inp")
    with Solver(network) as solver:
        demand, heads, commands = start(solver)
        state = solver.solve(demand, heads, commands)
        signatures = Lineariser(solver, SensorMatrix.at_nodes(network, network.junctions[:200])).at(state).demand
        cosines = []
        for node in np.random.default_rng(0).permutation(network.junctions)[:12]:
            step = 5e-4 * np.abs(demand).sum() * (np.arange(len(demand)) == node)
            more, less = (solver.solve(demand + sign * step, heads, commands) for sign in (1, -1))
            response = (more.head - less.head)[network.junctions[:200]]
            if np.array_equal(more.status, less.status) and np.linalg.norm(response) > 2e-3:
                cosines.append(
                    response @ signatures[node] / np.linalg.norm(response) / np.linalg.norm(signatures[node])
                )
    assert len(cosines) >= 2
    assert min(cosines) > 0.99
