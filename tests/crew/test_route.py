import dataclasses
import itertools

import numpy as np
import pytest

from leaklocator.core.crew.hotspots import MOST_PIPES, cut, hotspot_name
from leaklocator.core.crew.planning import plan_search
from leaklocator.core.crew.route import Search, _greedy, best_route
from leaklocator.core.crew.streets import chainage
from leaklocator.core.errors import InputError
from leaklocator.core.result import Leak, Result, Verdict


def scattered(seed, count):
    random = np.random.default_rng(seed)
    ends = np.repeat(random.uniform(0, 600, (count, 2)), 2, axis=0) + random.normal(0, 40, (2 * count, 2))
    apart = np.linalg.norm(ends[:, None] - ends, axis=2)
    return Search(0.9 * random.dirichlet(np.ones(count)), np.diagonal(apart, 1)[::2].copy(), 0.25 * apart)


def simulated(search, route):
    """The expected time, by following a crew step by step."""
    clock = expected = 0.0
    for place, entry in enumerate(route):
        clock += search.walking[route[place - 1] ^ 1, entry] if place else 0.0
        expected += search.chance[entry // 2] * (clock + search.listening[entry // 2] / 2)
        clock += search.listening[entry // 2]
    return expected + (1 - search.chance.sum()) * clock


@pytest.mark.parametrize("seed", range(10))
def test_a_small_route_is_the_best_of_all(seed):
    search = scattered(seed, count := 1 + seed % 5)
    every = (
        [2 * pipe + end for pipe, end in zip(order, ends)]
        for order in itertools.permutations(range(count))
        for ends in itertools.product((0, 1), repeat=count)
    )
    assert simulated(search, best_route(search)) == pytest.approx(min(simulated(search, route) for route in every))


def test_a_large_route_takes_every_pipe_once_and_beats_greed():
    search = scattered(0, 60)
    route = best_route(search)
    assert sorted(route // 2) == list(range(60))
    assert simulated(search, route) < 0.98 * min(simulated(search, _greedy(search, first)) for first in range(120))


def test_the_plan_is_one_unbroken_walk_through_the_area(town, result_with):
    result = result_with(("P200", 120, 9.0))
    plan = plan_search(result)
    stops, chances = plan.stops, result.leaks[0].pipe_probability
    assert sorted(stop.pipe for stop in stops) == sorted(result.search_area)
    assert [stop.number for stop in stops] == list(range(1, len(stops) + 1))
    assert len(plan.hotspots) > 1 and max(len(hotspot.stops) for hotspot in plan.hotspots) <= MOST_PIPES
    for before, stop in zip(stops, stops[1:]):
        assert (stop.approach[0] == before.line[-1]).all() and (stop.approach[-1] == stop.line[0]).all()
        assert (stop.line[0] == town.xy[town.node_index[stop.from_node]]).all()
        assert chainage(stop.approach)[-1] == pytest.approx(stop.walk, abs=3)
    length = sum(town.length[town.link_index[pipe]] for pipe in result.search_area)
    assert plan.walks[0].curve().rows[-1] == pytest.approx((length, sum(map(chances.get, result.search_area))))


def test_a_shared_pipe_is_listed_once_under_its_likelier_leak(result_with):
    plan = plan_search(result_with(("=1+2", 150, 20.0), ("P60", 10, 5.0)))
    assert [stop.leak for stop in plan.stops if stop.pipe == "P60"] == [2]
    assert "listed under another leak" in plan.warnings[0]


def test_a_large_area_is_cut_to_its_best_pipes(result_with):
    result = result_with(("P200", 120, 9.0))
    plan = plan_search(result, max_pipes=5)
    assert {stop.pipe for stop in plan.stops} == set(result.search_area[:5]) and "best 5 of" in plan.warnings[0]


def test_scores_give_an_order_but_no_chances(town):
    leaks = (Leak("P10", "J1", 9.0), Leak("P250", "J2", 4.0))
    plan = plan_search(Result("ga", Verdict.LEAK, "", leaks, ("P10", "P250", "P11", "P251")), town)
    assert [{stop.pipe for stop in walk.stops} for walk in plan.walks] == [{"P10", "P11"}, {"P250", "P251"}]
    assert {stop.probability for stop in plan.stops} == {None}


def test_a_pipeline_is_searched_along_its_stretch_only(town):
    leak = Leak("Trunk", "Works", 40.0, None, ("Trunk",), {"Trunk": 1.0}, 250.0, (200.0, 320.0))
    plan = plan_search(Result("pipeline", Verdict.LEAK, "", (leak,), ("Trunk",)), town)
    (stop,), whole = plan.stops, town.length[town.link_index["Trunk"]]
    assert stop.stretch == pytest.approx((200, 320) if stop.from_node == "Works" else (whole - 320, whole - 200))
    assert chainage(stop.line)[-1] == pytest.approx(120, abs=0.5) == stop.length
    assert stop.probability == pytest.approx(0.9)


def test_another_model_or_a_changed_one_is_refused(result, town):
    with pytest.raises(InputError, match="no pipe 'Elsewhere'"):
        plan_search(dataclasses.replace(result, search_area=("Elsewhere",)))
    changed = dataclasses.replace(result, record={"inputs": {"model": {"path": str(town.source), "sha256": "0"}}})
    with pytest.raises(InputError, match="has changed since"):
        plan_search(changed)
    assert "is not the file" in plan_search(changed, town.source).warnings[0]


def test_sheets_are_cut_at_the_gap_and_not_where_the_first_is_full():
    starts = [*range(0, 400, 100), *range(900, 1500, 100)]  # the fifth pipe would still fit the first sheet
    assert cut([np.array([[x, 0.0], [x + 100, 0.0]]) for x in starts]) == [slice(0, 4), slice(4, 10)]


def test_hotspot_names_go_on_after_z():
    assert [hotspot_name(index) for index in (0, 25, 26, 27, 52)] == ["A", "Z", "AA", "AB", "BA"]


@pytest.mark.parametrize("seed", range(6))
def test_a_route_from_a_given_pipe_is_as_good_as_the_best_of_those_that_begin_there(seed):
    search = scattered(seed, 5)
    first = int(np.argmin(search.chance / search.listening))
    every = (
        [2 * pipe + end for pipe, end in zip(order, ends)]
        for order in itertools.permutations(range(5))
        for ends in itertools.product((0, 1), repeat=5)
        if order[0] == first
    )
    route = best_route(search, first=first)
    assert route[0] // 2 == first
    assert simulated(search, route) == pytest.approx(min(simulated(search, each) for each in every), rel=0.001)
