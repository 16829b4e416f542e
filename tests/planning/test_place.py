import csv
import itertools
import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.special import ndtr

from leaklocator.cli import main
from leaklocator.core.errors import Cancelled, InputError
from leaklocator.core.example.simulate import SimulatedLeak, sensors_at, simulate
from leaklocator.core.inference import priors
from leaklocator.core.network.reader import parse_network
from leaklocator.core.planning import selection
from leaklocator.core.planning.confusion import outranks, squared_misses
from leaklocator.core.planning.layout import meters_named
from leaklocator.core.planning.place import place
from leaklocator.core.planning.responses import ModelDay
from leaklocator.core.planning.trials import make_trials, sample_rivals
from leaklocator.core.progress import silent
from leaklocator.core.result import Leak, Result, Verdict
from leaklocator.core.result_files import write_result


def star(arms="ABC", pipes=5):
    """A reservoir, a main to a hub, and dead-end streets of 100 m pipes."""
    rows = {"JUNCTIONS": ["Hub 0 2"], "PIPES": ["Main R Hub 300 200 120"], "COORDINATES": ["R 0 -300", "Hub 0 0"]}
    for turn, arm in enumerate(arms):
        for n in range(1, pipes + 1):
            rows["JUNCTIONS"].append(f"{arm}{n} 0 2")
            rows["PIPES"].append(f"p{arm}{n} {f'{arm}{n - 1}' if n > 1 else 'Hub'} {arm}{n} 100 100 120")
            rows["COORDINATES"].append(f"{arm}{n} {100 * n * np.cos(turn)} {100 * n * np.sin(turn)}")
    rows |= {"RESERVOIRS": ["R 50"], "OPTIONS": ["Units CMH"]}
    return "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in rows.items()) + "[END]\n"


@pytest.fixture(scope="module")
def network():
    return parse_network(star().encode())


def result_on(probability):
    leak = Leak(next(iter(probability)), "Hub", 15.0, pipe_probability=probability)
    sensors = [{"name": "x", "element": "A5", "kind": "pressure", "weight": 1.0}]
    return Result("bayes", Verdict.LEAK, "", (leak,), record={"inputs": {"sensors": sensors}})


def test_three_loggers_go_to_the_far_ends_of_three_streets(network):
    plan = place(network, count=3, leak_m3h=10)
    assert sorted(each.node[0] for each in plan.places) == ["A", "B", "C"]
    assert all(each.node[1] in "45" for each in plan.places)
    errors = [plan.typical_error_m, *(each.typical_error_m for each in plan.places)]
    assert errors == sorted(errors, reverse=True) and errors[-1] < errors[0] / 3


def test_a_sample_of_the_candidates_is_refined_to_the_same_places(network, monkeypatch):
    whole = place(network, count=2, leak_m3h=10).places[-1].typical_error_m
    monkeypatch.setattr(selection, "_POOL", 8)
    assert place(network, count=2, leak_m3h=10).places[-1].typical_error_m == pytest.approx(whole, rel=0.05)


def test_new_loggers_avoid_todays_and_keep_to_the_candidates(network):
    hydrants = {"A4": "H1", "A5": "H2", "B1": "H3", "B4": "H4"}
    (chosen,) = place(network, ["A5"], hydrants, count=1, leak_m3h=10).places
    assert (chosen.node, chosen.name) == ("B4", "H4")


def test_a_prior_draws_the_logger_to_the_risky_street(network):
    for arm in "BC":
        prior = {pipe: 50.0 if pipe[1] == arm else 1.0 for pipe in network.link_ids}
        assert place(network, ["A5"], prior=prior, count=1, leak_m3h=10).places[0].node[0] == arm


def test_pipes_that_no_logger_can_tell_apart_must_all_be_searched(network):
    # Seen from street A, a leak anywhere in the 1000 m of B and C is the same, so half of that is searched.
    today = place(network, ["A5", "Hub"], leak_m3h=30, noise_m=0.001).today
    assert 500 <= today.search_length_m["pB3"] <= 600
    assert today.search_length_m["pA3"] < 250


def test_the_smallest_leak_moves_a_lone_logger_by_five_deviations():
    # Noise adds its variance in a day's mean and a week's to the other errors. The effect is EPANET's.
    text = "[JUNCTIONS]\nJ 0 100\nK 0 0\n[RESERVOIRS]\nR 50\n[PIPES]\na R J 1000 200 120\nb J K 10 200 120\n"
    network = parse_network(f"{text}[OPTIONS]\nUnits CMH\n[END]\n".encode())
    noisy, quiet = (place(network, ["J"], meters=[], noise_m=m).today.smallest_leak_m3h["b"] for m in (5.0, 0.0))
    leak_free, leaking = (
        simulate(network, sensors_at(["J"]), 3600, leaks).series[0].values[0]
        for leaks in ([], [SimulatedLeak("b", 1 / 3600)])
    )
    per_m3h = leak_free - leaking
    assert np.sqrt(noisy**2 - quiet**2) * per_m3h == pytest.approx(5 * 5.0 * np.sqrt(1 / 24 + 1 / 168), rel=0.02)


@pytest.mark.parametrize("family", ["logger", "source"])
def test_drift_among_the_priors_raises_the_smallest_leak(network, monkeypatch, family):
    before = place(network, ["A5"]).today.smallest_leak_m3h["pA3"]
    monkeypatch.setitem(priors.SLOW, family, priors.SLOW[family]._replace(drift=5.0))
    assert place(network, ["A5"]).today.smallest_leak_m3h["pA3"] > 2 * before


def test_friction_that_a_region_shares_lengthens_the_search(network, monkeypatch):
    before = place(network, ["A5", "Hub"], leak_m3h=30).today.search_length_m["pA3"]
    monkeypatch.setattr(priors, "REGIONAL_FRICTION", 2.0)
    assert place(network, ["A5", "Hub"], leak_m3h=30).today.search_length_m["pA3"] > 1.2 * before


def test_a_pipe_behind_a_closed_valve_shows_no_leak():
    text = star("AB").replace("pB2 B1 B2 100 100 120", "pB2 B1 B2 100 100 120 0 Closed")
    text = "\n".join(
        line.replace(" 0 2", " 0 0") if line[:2] in ("B2", "B3", "B4", "B5") else line for line in text.split("\n")
    )
    smallest = place(parse_network(text.encode()), ["A5", "B1"]).today.smallest_leak_m3h
    assert smallest["pB4"] is None and smallest["pA4"] > 0


def test_a_mobile_logger_goes_where_it_splits_the_search_area(network):
    for arm in "BC":
        plan = place(network, result=result_on({f"p{arm}{n}": 0.2 for n in range(1, 6)}))
        assert plan.places[0].node[0] == arm and plan.loggers == ("A5",) and plan.leak_m3h == 15
        assert plan.places[0].typical_error_m < 0.9 * plan.typical_error_m


def test_a_mobile_logger_of_unknown_height_is_said_not_to_help(network):
    plan = place(network, result=result_on({f"pB{n}": 0.2 for n in range(1, 6)}), offset_m=10)
    assert "None of the candidates would help much." in plan.warnings


def test_a_search_of_one_pipe_gets_no_place(network):
    plan = place(network, result=result_on({"pB3": 1.0}))
    assert not plan.places and plan.summary.startswith("No place would narrow")


def test_scanning_a_candidate_equals_adding_it(network):
    day = ModelDay(network, meters_named(network, None))
    trials = make_trials(day, network.length[network.pipes], 0.003, 0, silent)
    problem = selection.Problem(day, trials, 0.003, np.array([3]), 0.02, None)
    candidates = np.array([5, 9, 14])
    confusion = problem.confusion(candidates, silent)
    added = [problem.scan(confusion, [node], candidates[:0]).searched[0] for node in candidates]
    assert problem.scan(confusion, [], candidates).searched[1:] == pytest.approx(added, rel=1e-3)


@pytest.fixture(scope="module")
def problem(network):
    day = ModelDay(network, meters_named(network, None))
    trials = make_trials(day, network.length[network.pipes], 0.003, 0, silent)
    return selection.Problem(day, trials, 0.003, np.array([], dtype=int), 0.02, None)


def test_a_rivals_miss_is_the_residual_of_its_best_size():
    true, rivals = np.random.default_rng(0).normal(size=(2, 6, 4))
    expected = [[nnls(rival[:, None], each)[1] ** 2 for rival in rivals] for each in true]
    assert squared_misses(true, rivals) == pytest.approx(np.array(expected))


def test_the_share_searched_is_how_often_a_rival_fits_noisy_readings_better(problem):
    nodes, random, share = np.array([4, 9]), np.random.default_rng(0), 0.0
    confusion = problem.confusion(nodes, silent)
    responses, sensors = confusion.responses, confusion.sensors(np.arange(2))
    effects = np.column_stack([responses.signatures, responses.excess]) * problem.flow
    effects = np.column_stack([effects, np.ones(len(effects))])  # the last is the prior on the size
    for trial, errors in zip(problem.trials, confusion.errors):
        covariance, friction = np.eye(effects.shape[1]), errors.friction(sensors)
        covariance[: len(sensors), : len(sensors)] = responses.noise + friction.T @ friction
        precision, true = np.linalg.inv(covariance), effects[trial.pipe]
        read = true + random.normal(size=(2000, len(true))) @ np.linalg.cholesky(covariance).T
        for rival, weight in zip(effects[trial.rivals.pipes], trial.rivals.weight / trial.rivals.weight.sum()):
            fitted = rival * max(rival @ precision @ true, 0) / (rival @ precision @ rival)
            own, other = (np.einsum("di,ij,dj->d", read - each, precision, read - each) for each in (true, fitted))
            share += trial.share * weight * np.mean(np.where(np.isclose(own, other, atol=1e-9), 0.5, other < own))
    assert problem.scan(confusion, list(nodes), nodes[:0]).searched[0] == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_places_chosen_are_the_best_of_all_sets(problem, count):
    allowed = np.array([0, 2, 3, 5, 8, 10, 12, 15])
    chosen, confusion = selection.choose(problem, allowed, count, silent)

    def searched(nodes):
        return problem.scan(confusion, list(nodes), allowed[:0]).searched[0]

    assert searched(chosen) == pytest.approx(min(map(searched, itertools.combinations(allowed, count))), rel=1e-4)


def test_exchanges_mend_a_greedy_choice():
    # Node 0 sees most, but nodes 1 and 2 between them see everything.
    sees = [{2, 3, 4, 5}, {1, 2, 3}, {4, 5, 6}]

    def scan(_, chosen, candidates):
        seen = set().union(*(sees[node] for node in chosen))
        return SimpleNamespace(searched=np.array([0, *(-len(seen | sees[node]) for node in candidates)]))

    covering = SimpleNamespace(scan=scan, confusion=lambda *_: None, day=SimpleNamespace(network=None))
    assert sorted(selection.choose(covering, np.arange(3), 2, silent)[0]) == [1, 2]


def test_the_quick_tail_is_the_normal_one():
    chi = np.linspace(0, 12, 200)
    assert outranks(chi**2) == pytest.approx(ndtr(-chi / 2), abs=0.01)


@pytest.mark.parametrize("size", [5, 51, 52, 5000])
def test_rivals_keep_all_the_weight_and_the_nearest_pipes(size):
    random = np.random.default_rng(size)
    distance, weight = random.random(size), random.random(size)
    rivals = sample_rivals(distance, weight, 50, random)
    assert rivals.weight.sum() == pytest.approx(weight.sum())
    assert len(set(rivals.pipes)) == len(rivals.pipes) == min(size, 50)
    assert list(rivals.pipes[:2]) == list(np.argsort(distance)[:2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"loggers": ["nowhere"]}, "no node 'nowhere'"),
        ({"loggers": ["R"]}, "must be a junction"),
        ({"loggers": ["A1"], "meters": ["A1"]}, "no link 'A1'"),
        ({"candidates": ["A1"], "loggers": ["A1"], "count": 1}, "only 0 candidates"),
        ({}, "Name today's loggers"),
        ({"count": -1}, "at least 0"),
        ({"colour": 1}, "no option 'colour'"),
        ({"result": replace(result_on({"pA1": 1.0}), leaks=())}, "no leak"),
        ({"result": result_on({"elsewhere": 1.0})}, "another model"),
    ],
)
def test_bad_input_is_refused(network, arguments, message):
    with pytest.raises(InputError, match=message):
        place(network, **arguments)


def test_a_cancelled_plan_writes_nothing(network, tmp_path):
    def cancel(fraction, stage):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        place(network, count=2, out=tmp_path, progress=cancel)
    assert not list(tmp_path.iterdir())


def test_the_command_writes_the_plan(tmp_path, capsys):
    model, table, out = tmp_path / "star.inp", tmp_path / "hydrants.csv", tmp_path / "out"
    model.write_text(star())
    table.write_text("Node;Name\nB1;near\nB5;=far\n")
    assert (
        main(["place", str(model), "--loggers", "A5,C5", "--candidates", str(table), "--count", "1", "--out", str(out)])
        == 0
    )
    assert "node B5 (=far)" in capsys.readouterr().out
    assert (out / "places.csv").read_text().splitlines()[1].startswith("1,B5,'=far,")
    rows = {row["pipe"]: row for row in csv.DictReader((out / "coverage.csv").read_text().splitlines())}
    assert float(rows["pB4"]["proposed_smallest_leak_m3h"]) < float(rows["pB4"]["smallest_leak_m3h"])
    assert json.loads((out / "plan.json").read_text())["loggers"] == ["A5", "C5"]

    write_result(result_on({"pB2": 0.5, "pB5": 0.5}), tmp_path / "result")
    assert main(["place", str(model), "--result", str(tmp_path / "result"), "--out", str(out)]) == 0
    assert json.loads((out / "plan.json").read_text())["places"][0]["node"] in ("B4", "B5")
