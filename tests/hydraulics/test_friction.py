"""The one head-loss law, against EPANET's own solutions."""

import json

import numpy as np
import pytest

from leaklocator.core.calibration.friction import friction_factor, roughness_and_diameter
from leaklocator.core.hydraulics.friction import Friction
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.network.model import HeadlossFormula
from leaklocator.core.network.reader import parse_network
from leaklocator.core.pipeline.line import build_line

ROUGHNESS = {"H-W": 110, "D-W": 0.4, "C-M": 0.012}
REYNOLDS = np.array([500, 1900, 2300, 3000, 3800, 4300, 2e4, 3e5])  # laminar, transitional and turbulent
FLOWS = REYNOLDS * np.pi / 4 * 0.05 * 1.022e-6  # in a pipe of 50 mm

each_formula = pytest.mark.parametrize("formula", list(ROUGHNESS))


def star(formula, roughness=1.0, diameter=1.0, minor=0, us=False, more=""):
    """A pipe from the reservoir for each of FLOWS. Every other one is drawn against its flow."""
    sizes = np.broadcast_to(diameter * (50 / 25.4 if us else 50), len(FLOWS))
    walls = np.broadcast_to(roughness * ROUGHNESS[formula], len(FLOWS))
    rows = ["[RESERVOIRS]", "R 100", "[JUNCTIONS]", *(f"J{k} 0 0" for k in range(len(FLOWS))), "[PIPES]"]
    for k, (size, wall) in enumerate(zip(sizes, walls)):
        rows.append(f"P{k} {f'J{k} R' if k % 2 else f'R J{k}'} 400 {size} {wall} {minor}")
    rows += ["[OPTIONS]", f"Units {'GPM' if us else 'LPS'}", f"Headloss {formula}", more]
    return parse_network("\n".join(rows).encode())


def epanet(network, flows=FLOWS):
    """Each link's flow and head loss."""
    with Solver(network) as solver:
        demand = np.pad(flows, (0, len(network.node_ids) - len(flows)))
        state = solver.solve(demand, network.elevation, solver.operation.initial_commands)
    return state.flow, state.head[network.start] - state.head[network.end]


@each_formula
@pytest.mark.parametrize("changes", [{}, {"minor": 150}, {"us": True}, {"more": "Viscosity 1.3"}], ids=str)
def test_loss_and_slope_are_epanets(each_epanet, formula, changes):
    network = star(formula, **changes)
    friction, (flow, loss) = Friction.of(network), epanet(network)
    assert friction.loss(flow) == pytest.approx(loss, rel=3e-4)
    (more, higher), (less, lower) = (epanet(network, FLOWS * factor) for factor in (1.002, 0.998))
    assert friction.slope(flow) == pytest.approx((higher - lower) / (more - less), rel=1e-3)


@each_formula
def test_a_resistance_factor_leaves_the_minor_loss_alone(formula):
    (flow, whole), plain = epanet(star(formula, minor=150)), epanet(star(formula))[1]
    friction = Friction.of(star(formula, minor=150))
    loss, slope = friction.linearised(flow, 3.0)
    assert loss == pytest.approx(3 * plain, rel=3e-4)
    assert slope == pytest.approx(3 * Friction.of(star(formula)).slope(flow) + 2 * (whole - plain) / flow, rel=3e-4)
    assert friction.scaled(np.full(8, 3.0)).loss(flow) == pytest.approx(3 * whole, rel=3e-4)
    assert friction.part(np.array([7, 7]), 0.25).loss(flow[[7, 7]]) == pytest.approx(whole[7] / 4, rel=3e-4)


@each_formula
def test_calibrated_roughness_and_diameter_give_the_wanted_loss_in_epanet(formula):
    network, flows = star(formula, more="Viscosity 1.3"), np.geomspace(1e-3, 6e-3, 8)
    wanted = np.array([0.1, 0.5, 0.9, 1.0, 1.2, 2.0, 6.0, 40.0])
    roughness, diameter = roughness_and_diameter(network, flows, wanted)
    changed = star(formula, roughness, diameter, more="Viscosity 1.3")
    assert epanet(changed, flows)[1] / epanet(network, flows)[1] == pytest.approx(wanted, rel=1e-3)
    assert diameter[2:6] == pytest.approx(1) and diameter[0] > 1 > diameter[-1]


@pytest.mark.filterwarnings("error")
def test_roughness_matters_in_a_still_pipe_and_pumps_and_valves_keep_their_size(pumped):
    network, still = pumped("Headloss D-W", {" 110\n": " 0.4\n"}), np.zeros(4)
    assert (friction_factor(network, still, np.full(4, 3.0), np.ones(4))[:2] > 1.1).all()
    assert np.array(roughness_and_diameter(network, still, np.full(4, 2.0)))[:, 2:] == pytest.approx(1)


@each_formula
def test_a_pipelines_throttle_loses_what_it_does_in_epanet(formula):
    network = star(formula, more="[JUNCTIONS]\nBeyond 0 0\n[VALVES]\nV J7 Beyond 40 TCV 12 3")
    line = build_line(network, np.arange(9), "R")
    flow, loss = epanet(network, np.append(FLOWS, 0.002))
    assert line.friction.loss(flow[line.links]) == pytest.approx(loss[line.links], rel=3e-4)


@each_formula
def test_the_formula_still_behaves_as_its_name(formula):
    found = star(formula).headloss
    assert found is HeadlossFormula(formula) and found == formula and found in ROUGHNESS
    assert (str(found), f"{found}", json.dumps(found)) == (formula, formula, f'"{formula}"')
