"""What is read of a model's patterns and controls, and the solver's heads against a full run of EPANET."""

import numpy as np
import pytest

from leaklocator.core.example.simulate import sensors_at, simulate
from leaklocator.core.hydraulics.operation import CLOSED, OPEN
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.units import FOOT, HOUR

pytestmark = pytest.mark.usefixtures("each_epanet")
TANK = "[TANKS]\nT 80 3 1 6 10 0\n[PIPES]\nFill C T 500 60 110\n"


def operation_of(network):
    with Solver(network) as solver:
        return solver.operation


def test_patterns_categories_and_the_multiplier_give_the_heads_of_a_full_run(pumped):
    more = "Demand Multiplier 1.2\nPattern usual\n[DEMANDS]\nB 2 shops\nB 3\n[TIMES]\nPattern Timestep 2:00\n"
    more += "Pattern Start 4:00\n[PATTERNS]\nusual 0.5 1 0.8\nshops 1.5 0.2\ntide 1 1.05 0.9 0.95"
    network = pumped(more, {"R 80": "R 80 tide"})
    logged = simulate(network, sensors_at(["A", "B"]), 12 * HOUR, step=3600)
    with Solver(network) as solver:
        operation = solver.operation
        heads = [
            solver.solve(operation.base_demands @ factors, solver.model_heads(factors), operation.initial_commands).head
            for factors in operation.factors(HOUR * np.arange(12))
        ]
    pressures = (heads - network.elevation)[:, :2].T
    assert pressures == pytest.approx(np.array([series.values[:12] for series in logged.series]), abs=0.005)


def test_a_timetable_counts_clock_times_from_the_models_start(pumped):
    controls = "LINK V 40 AT CLOCKTIME 2 AM\nLINK V CLOSED AT TIME 3\nLINK P CLOSED AT TIME 5"
    network = pumped(f"[TIMES]\nStart ClockTime 6 AM\n[CONTROLS]\n{controls}")
    times, commands = operation_of(network).timetable(network.link_index["V"], 30 * HOUR)
    assert (times / HOUR).tolist() == [-np.inf, 3, 20, 44]
    assert commands == pytest.approx([60, CLOSED, 40, 40])


def test_links_that_levels_and_rules_operate_are_listed_with_their_commands(pumped):
    more = "[CONTROLS]\nLINK U CLOSED IF NODE T ABOVE 5\nLINK U 0.8 IF NODE T BELOW 2\nLINK Fill CLOSED AT TIME 4\n"
    more += "[RULES]\nRULE 1\nIF TANK T LEVEL ABOVE 4\nTHEN VALVE V SETTING IS 30\nAND PIPE Bypass STATUS IS CLOSED\n"
    network = pumped(TANK + more + "ELSE VALVE V STATUS IS OPEN", {"LPS": "GPM"})
    operation = operation_of(network)
    assert {network.link_ids[link]: commands for link, commands in operation.reactive.items()} == {
        "U": pytest.approx((1, CLOSED, 0.8)),
        "V": pytest.approx((60, 30, OPEN)),
        "Bypass": (OPEN, CLOSED),
    }
    assert [switch.threshold for switch in operation.switches] == pytest.approx([5 * FOOT, 2 * FOOT, 4 * HOUR])
    assert operation.switches[0].node == network.node_index["T"]


@pytest.mark.parametrize(("setting", "raised", "level"), [(70, 0, 3), (70, 9, 6), (40, -9, 1)])
def test_a_full_tank_takes_no_more_and_an_empty_one_gives_none(pumped, solve, setting, raised, level):
    network = pumped(TANK, {"PRV 60": f"PRV {setting}", "2000 50": "2000 35"})
    tank = network.node_index["T"]
    with Solver(network) as solver:
        state = solve(solver, raised * (np.arange(5) == tank))
    assert state.converged and state.head[tank] == pytest.approx(80 + level)
    assert (abs(state.flow[network.link_index["Fill"]]) > 1e-4) == (raised == 0)


def test_a_demand_met_in_part_follows_wagners_law(pumped, solve):
    network = pumped("Demand Model PDA\nMinimum Pressure 10\nRequired Pressure 150\nPressure Exponent 0.7")
    state = solve(network)
    margin = (state.head - network.elevation)[:3] - 10
    met = network.base_demand[:3] * (margin / 140) ** 0.7
    assert state.surplus[:3] == pytest.approx(met - network.base_demand[:3], rel=1e-3)
    assert state.outflow_slope[:3] == pytest.approx(0.7 * met / margin, rel=1e-3)


def test_the_solver_obeys_its_commands_and_none_of_the_models_controls(pumped):
    controls = "".join(f"LINK {link} CLOSED IF NODE A ABOVE 1\n" for link in ("V", "Bypass", "P"))
    states = []
    for network in (pumped(), pumped(f"[CONTROLS]\n{controls}")):
        with Solver(network) as solver:
            states.append(solver.solve(network.base_demand, network.elevation, solver.operation.initial_commands))
    assert states[1].flow == pytest.approx(states[0].flow)
