"""The water-hammer model against closed forms, EPANET and finite differences."""

import numpy as np
import pytest

from leaklocator.core.example.pipeline import generated_pipeline
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.network.reader import parse_network
from leaklocator.core.pipeline.line import build_line, choose_links
from leaklocator.core.pipeline.options import PipelineOptions
from leaklocator.core.pipeline.transient import Boundaries, WaterHammer
from leaklocator.core.units import GRAVITY

SINGLE = b"[JUNCTIONS]\nV 0 10\n[RESERVOIRS]\nR 100\n[PIPES]\nP R V 1200 400 0.01\n[OPTIONS]\nUnits LPS\nHeadloss D-W\n"


def model_of(text, root, time_step, speed=1000.0):
    network = parse_network(text)
    line = build_line(network, choose_links(network, None), root)
    return WaterHammer(line, np.full(len(line.links), speed), time_step, network.base_demand[line.nodes] @ line.paths)


def boundaries_of(model, open_outlets=True):
    line, inner = model.line, (0, model.points - len(model.line.nodes))
    head = np.where(line.network.node_kind[line.nodes] > 0, line.elevation, np.nan)
    draw = np.pad(line.network.base_demand[line.nodes], inner) * open_outlets
    return Boundaries(np.pad(head, inner, constant_values=np.nan), draw, np.zeros(model.points))


@pytest.mark.parametrize("time_step", [0.05, 0.0237], ids=["courant-one", "interpolated"])
def test_a_closed_valve_gives_joukowskys_rise_and_a_period_of_4L_over_a(time_step):
    model = model_of(SINGLE, "R", time_step)
    state, closed, rise = model.steady(100.0, boundaries_of(model).draw), boundaries_of(model, False), []
    before = state[1]
    for _ in range(int(26 / time_step)):
        state = model.step(state, closed)[0]
        rise.append(state[1] - before)
    assert rise[0] == pytest.approx(1000 * 0.010 / (np.pi * 0.2**2) / GRAVITY, rel=2e-3)
    upward = np.flatnonzero(np.diff(np.sign(rise)) > 0)
    assert len(upward) == 5
    assert np.diff(upward).mean() * time_step == pytest.approx(4 * 1200 / 1000, rel=5e-3)


def test_a_wave_splits_at_a_junction_in_proportion_to_the_areas():
    text = SINGLE.replace(b"V 0 10", b"V 0 10\nJ 0 0\nE 0 0").replace(
        b"P R V 1200 400 0.01", b"A R J 3000 400 0.01\nB J V 500 300 0.01\nC J E 3000 200 0.01"
    )
    model = model_of(text, "R", 0.1)
    state = steady = model.steady(100.0, boundaries_of(model).draw)
    for _ in range(7):
        state = model.step(state, boundaries_of(model, False))[0]
    incident, junction = 1000 * 0.010 / (np.pi * 0.15**2) / GRAVITY, model.line.node_ids.index("J")
    assert (state - steady)[junction] == pytest.approx(incident * 2 * 3**2 / (4**2 + 3**2 + 2**2), rel=5e-3)


@pytest.mark.parametrize(("formula", "roughness"), [("D-W", "0.1"), ("H-W", "120"), ("C-M", "0.011")])
def test_from_rest_it_settles_to_epanets_steady_state(formula, roughness):
    text = generated_pipeline(9, seed=3, inlets=2).replace("D-W", formula).replace(" 0.1 0 ", f" {roughness} 2 ")
    model = model_of(text.encode(), "N0", 0.5)
    line, network, boundaries = model.line, model.line.network, boundaries_of(model)
    state = model.steady(160.0, np.zeros(model.points))
    for _ in range(3000):
        state = model.step(state, boundaries)[0]
    with Solver(network) as solver:
        epanet = solver.solve(network.base_demand, network.elevation, solver.operation.initial_commands)
    assert state[: len(line.nodes)] == pytest.approx(epanet.head[line.nodes], abs=0.03)  # EPANET's g is 0.08% high
    flows = state[-len(model.branch) :][np.cumsum(model.reaches) - 1]
    assert np.abs(flows) == pytest.approx(np.abs(epanet.flow[line.links]), rel=3e-3)


def test_the_jacobian_matches_finite_differences():
    model, random = model_of(generated_pipeline(6, seed=1, inlets=2).encode(), "N0", 0.7), np.random.default_rng(0)
    plain = boundaries_of(model)
    state = model.steady(160.0, plain.draw) * (1 + 0.02 * random.standard_normal(model.size))
    orifice = random.uniform(0, 0.003, model.points)
    point = np.concatenate([state, plain.head, plain.draw, random.uniform(0.8, 1.3, 6)])

    def arguments(values):
        state, head, draw, friction = np.split(values, model.size + model.points * np.arange(3))
        return state, Boundaries(head, draw, orifice), friction[model.branch]

    def stepped(values):
        return np.concatenate(model.step(*arguments(values)))

    differences = [(stepped(point + step) - stepped(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    assert np.vstack(model.jacobian(*arguments(point))) == pytest.approx(np.transpose(differences), rel=1e-5, abs=1e-7)


def test_wave_speed_falls_from_that_of_open_water_as_the_wall_softens():
    def speed(material, wall_mm):
        return PipelineOptions(material=material, wall_mm=wall_mm).wave_speeds(np.array([0.5]))[0]

    assert speed("steel", 1e6) == pytest.approx(1481, abs=1)
    assert speed("steel", 5) == pytest.approx(9900 / np.sqrt(48.3 + 0.5 * 100), rel=0.04)  # Allievi's rule
    assert 200 < speed("polyethylene", 45) < 350


def test_a_sudden_leak_sends_half_of_joukowskys_drop_each_way_at_the_wave_speed():
    model = model_of(SINGLE, "R", 0.1)
    plain, middle = boundaries_of(model), model.chains[0][6]
    state = steady = model.steady(100.0, plain.draw)
    leaking = Boundaries(plain.head, plain.draw, 0.001 * (np.arange(model.points) == middle))
    state, outflow = model.step(state, leaking)
    assert outflow[middle] == pytest.approx(0.001 * np.sqrt(state[middle]))
    for _ in range(3):
        state = model.step(state, leaking)[0]
    drop = 1000 * outflow[middle] / (np.pi * 0.2**2) / GRAVITY / 2
    reached = np.abs(np.arange(13) - 6) <= 3  # 300 m in 0.3 s
    assert (steady - state)[model.chains[0]] == pytest.approx(drop * reached, abs=0.01)


def test_the_round_trip_is_between_the_ends_furthest_apart_in_time():
    text = SINGLE.replace(b"V 0 10", b"V 0 10\nJ 0 0\nE 0 0").replace(
        b"P R V 1200 400 0.01", b"A R J 1000 400 0.01\nB J V 600 300 0.01\nC J E 3000 200 0.01"
    )
    assert model_of(text, "R", 0.1).line.round_trip(np.array([1000, 300, 1000])) == pytest.approx(2 * (2 + 3))
