import numpy as np
import pytest

from leaklocator.core.errors import InputError
from leaklocator.core.example.simulate import SimulatedLeak, simulate
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.network.wntr_bridge import to_wntr
from leaklocator.core.sensors.readings import Kind, Sensor

pytestmark = pytest.mark.usefixtures("new_epanet")


@pytest.fixture(params=["P 5 0", "P 0 0.1", "P 5 0.1"], ids=["area", "expansion", "both"])
def leakage(request):
    return f"[LEAKAGE]\n{request.param}"


def test_friction_is_scaled_without_the_leakage(pumped, solve, leakage):
    rough = pumped(leakage, {"P A B 300 100 110": f"P A B 300 100 {110 / 3 ** (1 / 1.852)}"})
    with Solver(pumped(leakage)) as solver:
        for factor in (0.5, 3.0):
            solver.set_resistance(np.array([factor, 1, 1, 1]))
            solver.restart()
        state = solve(solver)
    assert state.flow == pytest.approx(solve(rough).flow, rel=1e-4)
    assert state.surplus.sum() == pytest.approx(state.flow[2] - 0.012, rel=1e-3)
    assert state.surplus.sum() > 1e-4


@pytest.mark.parametrize(
    "edits", [{}, {"LPS": "GPM"}, {"U R A HEAD lift": "", "[PIPES]": "[PIPES]\nU R A 200 200 110"}]
)
def test_the_slope_is_the_change_of_leakage_with_head(pumped, solve, leakage, edits):
    with Solver(pumped(leakage + "\nU 5 0.1" * ("[PIPES]" in edits), edits)) as solver:
        low, state, high = (solve(solver, extra) for extra in (-2.0, 0.0, 2.0))
    change = (high.surplus - low.surplus)[:2] / (high.head - low.head)[:2]
    assert state.outflow_slope[:2] == pytest.approx(change, rel=0.02) and change.all()


def test_a_simulated_leak_leaves_its_pipes_leakage_whole(pumped, leakage):
    network, meter = pumped(leakage), [Sensor("U", "U", Kind.FLOW)]
    whole, cut = (
        simulate(network, meter, 3600, leaks).series[0].values[0] for leaks in ([], [SimulatedLeak("P", 0.0)])
    )
    assert cut - 0.012 == pytest.approx(whole - 0.012, rel=0.01)


def test_wntr_is_not_handed_a_model_without_its_leakage(pumped, leakage):
    pytest.importorskip("wntr")
    with pytest.raises(InputError, match="LEAKAGE"):
        to_wntr(pumped(leakage))
