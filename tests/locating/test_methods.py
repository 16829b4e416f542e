import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from leaklocator.core.errors import Cancelled, InputError
from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import EXACT, SimulatedLeak, sensors_at, simulate
from leaklocator.core.inference.search_area import least_area
from leaklocator.core.locate import locate
from leaklocator.core.methods.registry import METHODS, method_options, run_method
from leaklocator.core.network.graph import Distances
from leaklocator.core.network.reader import read_network
from leaklocator.core.result import Verdict
from leaklocator.core.result_files import read_result, write_result
from leaklocator.core.sensors.readings import TIME, Clock, Kind, Readings, Sensor, Series
from leaklocator.core.timing import Timing
from leaklocator.core.units import HOUR

QUICK = {"ga": {"population": 60, "generations": 10}, "ga-heads": {"population": 60}, "monte-carlo": {"draws": 20_000}}


def run(evidence, method, **settings):
    return run_method(evidence, method, method_options(method, **QUICK.get(method, {}), **settings))


def metres(network, pipe, leak):
    return Distances(network).from_link(network.link_index[pipe])[network.link_index[leak.pipe]]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_one_leak_and_no_more_and_its_result_survives_saving(evidence, method, tmp_path):
    result = run(evidence[1], method)
    assert result.verdict is Verdict.LEAK
    assert metres(evidence[1].network, "h4_4", result.leaks[0]) <= 120
    assert sum(leak.flow_m3h for leak in result.leaks) == pytest.approx(8, rel=0.15)
    assert list(result.pipe_scores.values()) == sorted(result.pipe_scores.values(), reverse=True)
    assert {leak.pipe for leak in result.leaks} <= set(result.search_area)
    saved = write_result(result, tmp_path)
    assert read_result(saved) == result
    json.loads(saved.read_text(), parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.mark.parametrize("method", METHODS)
def test_no_method_invents_a_leak(evidence, method):
    result = run(evidence[0], method)
    assert (result.verdict, result.leaks, result.search_area) == (Verdict.NO_LEAK, (), ())


@pytest.mark.parametrize("method", ["bayes", "ga", "ga-heads", "monte-carlo"])
def test_two_leaks_are_told_apart_and_a_seed_repeats_the_answer(evidence, method):
    result, network = run(evidence[2], method, seed=5), evidence[2].network
    assert [metres(network, pipe, leak) <= 120 for pipe, leak in zip(("h4_1", "h1_5"), result.leaks)] == [True, True]
    assert run(evidence[2], method, seed=5).pipe_scores == pytest.approx(result.pipe_scores, abs=1e-6)
    assert any("there may be more" in warning for warning in result.warnings) == (method != "bayes")


def test_bayes_gives_each_leak_an_interval_and_an_area_that_holds_ninety_percent(evidence):
    for leak, (pipe, flow) in zip(run(evidence[2], "bayes").leaks, {"h4_1": 9, "h1_5": 6}.items()):
        assert pipe in leak.search_area
        assert leak.flow_interval_m3h[0] - 0.3 < flow < leak.flow_interval_m3h[1] + 0.3
        assert sum(leak.pipe_probability.values()) == pytest.approx(1, abs=1e-3)
        assert sum(map(leak.pipe_probability.get, leak.search_area)) >= 0.9


def test_bayes_areas_hold_random_leaks(lab):
    network, random, inside = lab.village(), np.random.default_rng(1), 0
    for seed in range(10):
        pipe = network.link_ids[random.choice(network.pipes[1:])]
        result = locate(network, lab.logged(network, {pipe: random.uniform(3, 10)}, seed=seed), timing=lab.timing)
        inside += pipe in result.search_area and len(result.search_area) < 12
    assert inside >= 8


def test_asking_for_more_leaks_than_there_are_is_pointed_out(evidence):
    assert "supports only 1" in run(evidence[1], "bayes", leaks=2).warnings[0]


def test_a_prior_multiplies_the_odds(lab):
    network = lab.village()
    readings = lab.logged(network, {"h4_4": 3}, pressure=lab.loggers[:3])
    plain = locate(network, readings, timing=lab.timing).pipe_scores
    first, second = list(plain)[:2]
    weighed = locate(network, readings, timing=lab.timing, prior={**dict.fromkeys(plain, 1), second: 5}).pipe_scores
    assert weighed[second] / weighed[first] == pytest.approx(5 * plain[second] / plain[first], rel=0.2)
    with pytest.raises(InputError, match="nowhere"):
        locate(network, readings, timing=lab.timing, prior={"nowhere": 1})


@pytest.mark.parametrize("seed", range(5))
def test_the_search_area_takes_the_pipes_with_most_probability_per_metre(seed):
    random = np.random.default_rng(seed)
    probability, lengths = random.dirichlet(np.full(40, 0.3)), random.uniform(5, 200, 40)
    area = least_area(probability, lengths)
    assert probability[area[:-1]].sum() < 0.9 <= probability[area].sum()
    assert (probability / lengths)[area].min() >= np.delete(probability / lengths, area).max()


@pytest.mark.parametrize("method", ["correlation", "angle", "ga", "ga-heads", "monte-carlo"])
def test_published_forms_work_where_the_model_is_right(lab, method):
    network, world = lab.village(), dataclasses.replace(EXACT, pressure_noise=0.002)
    readings = lab.logged(network, {"h4_4": 4}, world=world)
    result = locate(network, readings, method, lab.timing, as_published=True, leaks=1, **QUICK.get(method, {}))
    assert metres(network, "h4_4", result.leaks[0]) <= 120


def test_a_zone_confines_ga_heads(evidence):
    assert run(evidence[2], "ga-heads", zone="n5_2", leaks=1).leaks[0].node[1] in "456"
    with pytest.raises(InputError, match="not the node of a pressure logger"):
        run(evidence[2], "ga-heads", zone="n0_1")


def test_monte_carlo_works_from_one_snapshot_and_studies_fewer_loggers(lab):
    network = lab.village(cycle="1")
    readings = simulate(network, sensors_at(lab.loggers), 1, [SimulatedLeak("h4_4", 0.003, position=0.02)])
    result = locate(network, dataclasses.replace(readings, clock=Clock.SNAPSHOT), "monte-carlo", Timing())
    assert metres(network, "h4_4", result.leaks[0]) <= 120
    assert [row[0] for row in result.tables["logger_study"].rows] == [4, 6, 8, 10]
    assert any("no baseline" in warning for warning in result.warnings)


def test_a_tolerance_that_nothing_meets_keeps_the_best_few(evidence):
    assert "best 30 are kept" in run(evidence[2], "monte-carlo", tolerance=0.0).warnings[0]


def test_the_comparison_scores_pipes_by_the_share_of_methods(evidence):
    result = run(evidence[1], "compare", methods="bayes, correlation")
    assert result.summary.startswith("2 of 2 methods agree")
    assert set(result.pipe_scores.values()) <= {0.0, 0.5, 1.0}
    assert result.pipe_scores["h4_4"] == 1


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("correlation", {"leaks": 2}),
        ("angle", {"leaks": 2}),
        ("bayes", {"draws": 5}),
        ("dowsing", {}),
        ("compare", {"methods": "x"}),
    ],
)
def test_wrong_options_are_refused(method, settings):
    with pytest.raises(InputError):
        method_options(method, **settings)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_can_be_cancelled_half_way(evidence, method):
    def progress(fraction, stage):
        if 0 < fraction < 1 or stage.startswith("Confirming"):
            raise Cancelled

    with pytest.raises(Cancelled):
        run_method(evidence[1], method, progress=progress)


def test_correlation_finds_every_hanoi_node_but_the_one_with_a_constant_signature(shared):
    network = read_network(shared / "networks" / "Hanoi_spanish_backdrop.inp")
    table = pd.read_csv(shared / "third-party" / "hanoi" / "pressures.csv")
    for _, row in table[table.leak_lps == 20].iterrows():
        series = [Series(Sensor(n, n, Kind.PRESSURE), np.zeros(1, TIME), np.array([row[n]])) for n in table.columns[2:]]
        result = locate(network, Readings(tuple(series), Clock.SNAPSHOT), "correlation")
        if row.leak_node == 2:
            assert (result.verdict, result.leaks) == (Verdict.CANNOT_TELL, ())
        else:
            assert next(iter(result.node_scores)) == result.leaks[0].node == str(int(row.leak_node))


@pytest.mark.parametrize(("hour", "told"), [(50, True), (72, False)])
def test_a_leak_that_began_in_the_baseline_is_found_and_said_to_have(lab, hour, told):
    network, leak = lab.village(), SimulatedLeak("h4_4", 8 / HOUR, hour * HOUR)
    readings = simulate(network, sensors_at(lab.loggers, ["inlet"]), 96 * HOUR, [leak], lab.world, 900, 0)
    result = run_method(build_evidence(network, readings, lab.timing))
    assert result.leaks[0].flow_m3h == pytest.approx(8, rel=0.15)
    assert any("begun within the baseline" in warning for warning in result.warnings) == told


def test_with_a_baseline_only_a_new_leak_is_ruled_out(lab):
    network = lab.village()
    readings = lab.logged(network)
    assert "A new one of " in locate(network, readings, timing=lab.timing).summary
    whole = dataclasses.replace(lab.timing, baseline=None, window=lab.days(0, 4))
    assert " One of " in locate(network, readings, timing=whole).summary
