import numpy as np
import pytest

from leaklocator.core.calibration.edit import Edit, edited
from leaklocator.core.calibration.friction import friction_factor, roughness_and_diameter
from leaklocator.core.example.simulate import sensors_at, simulate
from leaklocator.core.network.reader import parse_network, read_network
from leaklocator.core.units import HOUR


def test_comments_and_columns_stay_where_they_were(grid):
    model = grid.network()
    changed = edited(model, Edit(roughness=np.full(61, 1.01234), demand=np.full(37, 0.98765)))
    for old, new in zip(model.text.decode().splitlines(), changed.text.decode().splitlines()):
        assert old.partition(";")[2] == new.partition(";")[2] and old.find(";") == new.find(";")
    assert changed.roughness == pytest.approx(110 * 1.01234, rel=1e-4)
    assert edited(model, Edit()).text == model.text


def test_categories_default_patterns_inflows_and_quoted_ids():
    model = parse_network(
        b'[JUNCTIONS]\nA 0 99\n"B b" 0 2\nWell 0 -1\nC 0\n[RESERVOIRS]\nR 50\n'
        b'[PIPES]\n1 R A 9 300 100\n2 A "B b" 9 300 100\n3 A Well 9 300 100\n4 A C 9 300 100 Open\n'
        b'"5 e" R C 9 300 100\n'
        b"[DEMANDS]\nA 3 ;homes\nA 5 P\n[PATTERNS]\n1 2\nP 3\n[OPTIONS]\nUnits CMH\nDemand Multiplier 2\n"
    )
    edit = Edit(closed=[4], categories={2: 2.0}, patterns={1: np.array([7.0])}, users={3: (6 / HOUR, np.array([0.5]))})
    edit.minor_loss = np.full(5, 2.0)
    changed = edited(model, edit)
    drawn = simulate(changed, sensors_at(demand=["A", "B b", "Well", "C"]), HOUR)
    assert [s.values[0] * HOUR for s in drawn.series] == pytest.approx(
        [2 * (3 * 7 + 10 * 3), 2 * 2 * 7, -4, 3], rel=1e-4
    )
    assert changed.initially_open.tolist() == [True] * 4 + [False]


@pytest.mark.parametrize("headloss", ["H-W", "D-W", "C-M"])
def test_any_friction_becomes_a_real_roughness_and_a_diameter(grid, headloss):
    model, random = grid.network(headloss=headloss), np.random.default_rng(0)
    flows, wanted = random.uniform(0, 0.01, 61), np.exp(random.normal(0, 2, 61))
    wanted[0] = 1.1
    roughness, diameter = roughness_and_diameter(model, flows, wanted)
    assert friction_factor(model, flows, roughness, diameter) == pytest.approx(wanted, rel=1e-3)
    assert diameter[0] == pytest.approx(1)
    assert (model.roughness * roughness).max() < {"H-W": 155.01, "D-W": 0.00501, "C-M": 0.0401}[headloss]


def test_every_small_public_model_can_be_edited(shared):
    paths = [path for path in sorted((shared / "networks").glob("*.inp")) if path.stat().st_size < 150_000]
    assert len(paths) > 5
    for model in map(read_network, paths):
        links, nodes = np.ones(len(model.link_ids)), np.ones(len(model.node_ids))
        changed = edited(model, Edit(links * 1.05, links * 0.95, links * 0.9, demand=nodes * 1.1))
        drawing = model.base_demand > 0
        assert changed.diameter[model.pipes] == pytest.approx(0.95 * model.diameter[model.pipes], rel=1e-4)
        assert changed.base_demand[drawing] == pytest.approx(1.1 * model.base_demand[drawing], rel=1e-4)
