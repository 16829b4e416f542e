import numpy as np
import pytest

from leaklocator.core.assets.building import BuildOptions, DrawnNode, DrawnPipe, assemble
from leaklocator.core.assets.fields import complete_fields
from leaklocator.core.errors import InputError
from leaklocator.core.inputs import as_network

pytest.importorskip("wntr")


def pipe(name, *points, **more):
    return DrawnPipe(name, [np.array(points, dtype=float)], 0.1, 120.0, **more)


def node(name, x, y, height=10.0, demand=0.001):
    return DrawnNode(name, np.array([x, y], dtype=float), height, demand)


def build(pipes, nodes=(), sources=None):
    sources = sources or [node("R", 0, 0, 60.0)]
    built = assemble(
        [pipe("main", (0, 0), (100, 0)), *pipes], [node("end", 100, 0), *nodes], sources, np.ones(2), BuildOptions()
    )
    return built, as_network(built.model)


def lengths(network):
    return dict(zip(network.link_ids, network.length))


def test_a_branch_and_a_node_cut_the_main_but_a_crossing_does_not():
    built, network = build(
        [pipe("tee", (30, 0.1), (30, 50)), pipe("over", (30, 50), (60, 50), (60, -50))], [node("tap", 80, 0)]
    )
    assert lengths(network) == pytest.approx({"main": 30, "main_2": 50, "main_3": 20, "tee": 50, "over": 130}, abs=0.2)
    assert not built.gaps and network.vertices[network.link_index["over"]].tolist() == [[60, 50]]


def test_gaps_are_found_with_their_distances():
    pipes = [
        pipe("cut off", (102, 0), (150, 0)),
        pipe("hook", (100, 0), (100, 40), (50, 40), (50, 1.5)),
        pipe("dot", (9, 9), (9, 9.1)),
    ]
    sources = [node("R", 0, 0, 60.0), node("well", 0, 30, 60.0)]
    built, network = build(pipes, [node("house", 100, -7, demand=0.002), node("far", 150, 0)], sources)
    assert {(gap.kind, gap.element, gap.distance_m) for gap in built.gaps if gap.kind != "stray source"} == {
        ("island", "cut_off", 2.0),
        ("near miss", "hook", 1.5),
        ("stray node", "house", 7.0),
        ("undrawn pipe", "dot", None),
    }
    assert "1 stray source" in built.summary and set(network.link_ids) == {"main", "hook"}
    assert network.base_demand[network.node_index["end"]] == pytest.approx(0.003)
    assert any("25.0% of the demand" in warning for warning in built.warnings)


def test_a_short_stub_is_no_near_miss():
    assert not build([pipe("stub", (50, 0), (50, 2))])[0].gaps


def test_rings_stated_lengths_closures_and_elevations():
    pipes = [
        pipe("ring", (100, 0), (150, 0), (150, 50), (100, 50), (100, 0), length=400.0),
        pipe("shut", (0, 0), (50, -20), (100, 0), closed=True),
    ]
    built, network = build(pipes)
    assert lengths(network)["ring"] == lengths(network)["ring_2"] == pytest.approx(200)
    assert not network.initially_open[network.link_index["shut"]]
    assert network.elevation[network.junctions].tolist() == [10, 10] and "no elevation" in built.warnings[0]


def test_names_become_ids_that_epanet_accepts():
    names = ["a b;c", "x" * 50, "x" * 50, "", "", "P1", "main", "main_2", "Straße"]
    _, network = build([pipe(name, (100, 0), (200, 20 * n)) for n, name in enumerate(names)])
    assert network.link_ids == (
        "main",
        "a_b_c",
        "x" * 24 + "_1",
        "x" * 24 + "_2",
        "P2",
        "P3",
        "P1",
        "main_3",
        "main_2",
        "Straße",
    )


def test_a_network_with_no_source_on_it_is_refused():
    with pytest.raises(InputError, match="No source lies within"):
        build([], sources=[node("R", 0, 5, 60.0)])


def test_fields_are_found_by_their_usual_names_or_asked_for():
    names = {"pipes": ["ID", "DN"], "nodes": ["Elev", "demand"], "sources": ["level"]}
    mapping, guessed = complete_fields({"head": "level + 2", "demand": ""}, names)
    assert mapping == {"pipe_id": "ID", "diameter": "DN", "elevation": "Elev", "head": "level + 2"}
    assert guessed == ["pipe_id", "diameter", "elevation"]
    with pytest.raises(InputError, match=r"holds the head\. They have level"):
        complete_fields({}, names)
