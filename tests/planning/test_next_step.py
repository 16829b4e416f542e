"""The next step, on a district of four dead-end streets and on a grid."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.special import ndtr

from leaklocator.cli import main
from leaklocator.core.crew.feedback import apply_feedback
from leaklocator.core.errors import InputError
from leaklocator.core.evidence.build import build_evidence
from leaklocator.core.example.simulate import MONDAY, Imperfections, SimulatedLeak, sensors_at, simulate, write_readings
from leaklocator.core.methods.registry import run_method
from leaklocator.core.network.model import NodeKind
from leaklocator.core.network.reader import parse_network
from leaklocator.core.planning import sectioning
from leaklocator.core.planning.next_step import with_next_step
from leaklocator.core.planning.posterior import SampledPosterior
from leaklocator.core.planning.sectioning import Supply, divide
from leaklocator.core.planning.valves import TABLE, read_valves
from leaklocator.core.result import Leak, Result, Verdict
from leaklocator.core.result_files import read_result, write_result
from leaklocator.core.sensors.readings import Action, LogEntry
from leaklocator.core.timing import Period, Timing
from leaklocator.core.units import DAY, HOUR

ARMS, PIPES, METRES = "ABCD", 6, 300
CYCLE = " ".join(f"{1 - 0.6 * np.cos(2 * np.pi * (hour - 3) / 24):.3f}" for hour in range(24))
TIMING = Timing(Period(MONDAY, MONDAY + timedelta(2)), Period(MONDAY + timedelta(2), MONDAY + timedelta(3)))


def model(junctions, pipes):
    rows = {
        "JUNCTIONS": [f"{name} 0 1 day" for name in junctions],
        "RESERVOIRS": ["R 60"],
        "PIPES": [f"Main R {next(iter(junctions))} 100 200 120", *pipes],
        "PATTERNS": [f"day {CYCLE}"],
        "COORDINATES": ["R -100 -100", *(f"{name} {x} {y}" for name, (x, y) in junctions.items())],
        "OPTIONS": ["Units CMH"],
    }
    return "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in rows.items()) + "[END]\n"


def streets(diameter):
    """Pipe pB3 leads out to node B3."""
    places = [(arm, n, turn) for turn, arm in enumerate(ARMS) for n in range(1, PIPES + 1)]
    junctions = {f"{arm}{n}": (METRES * n * np.cos(turn), METRES * n * np.sin(turn)) for arm, n, turn in places}
    pipes = [f"p{a}{n} {f'{a}{n - 1}' if n > 1 else 'Hub'} {a}{n} {METRES} {diameter} 120" for a, n, _ in places]
    return model({"Hub": (0, 0), **junctions}, pipes)


def evidence_of(text, loggers, log=()):
    network, leak = parse_network(text.encode()), SimulatedLeak("pC4", 12 / HOUR, 2 * DAY)
    world = Imperfections(demand_noise=0.1, pressure_noise=0.01, flow_noise=0.005)
    readings = simulate(network, sensors_at(loggers, ["Main"]), 3 * DAY, [leak], world, operations=log)
    return build_evidence(network, readings, TIMING), readings


@pytest.fixture(scope="module")
def wide():
    """Pipes so wide that the leak moves no pressure."""
    return evidence_of(streets(400), ["A6"])


@pytest.fixture(scope="module")
def narrow():
    return evidence_of(streets(80), ["Hub", "A6"])[0]


def on(pipes):
    leak = Leak(pipes[0], "Hub", 12.0, search_area=tuple(pipes), pipe_probability=dict.fromkeys(pipes, 1 / len(pipes)))
    return Result("bayes", Verdict.LEAK, "", (leak,), tuple(pipes))


def street(arm):
    return [f"p{arm}{n}" for n in range(1, PIPES + 1)]


def test_a_short_area_is_listened_on_and_no_leak_has_no_step(narrow):
    step = with_next_step(narrow, on(["pB3", "pB2"])).next_step
    assert (step.kind, step.elements, step.area_m, step.expected_m) == ("listen", ("pB3", "pB2"), 600, 0)
    assert with_next_step(narrow, replace(on(["pB3"]), leaks=())).next_step is None


@pytest.mark.parametrize("arm", "BD")
def test_a_logger_is_moved_to_the_far_part_of_the_suspected_street(narrow, arm):
    step = with_next_step(narrow, on(street(arm)), valves={}).next_step
    assert (step.kind, step.logger) == ("logger", "A6") and step.elements[0] in (f"{arm}5", f"{arm}6")
    assert step.expected_m < 0.6 * step.area_m


def test_a_street_that_staff_have_shut_off_is_not_given_a_logger_or_a_step():
    evidence = evidence_of(streets(80), ["Hub", "A6"], [LogEntry(MONDAY + timedelta(hours=5), "pD1", Action.CLOSE)])[0]
    for valves in (None, {}):
        step = with_next_step(evidence, on([*street("B"), "pD5", "pD6"]), valves).next_step
        assert step.kind != "listen" and all("B" in element for element in step.elements)


def test_where_no_pressure_moves_a_step_test_divides_the_area(wide):
    result = run_method(wide[0])
    step, rows = result.next_step, result.tables[TABLE].rows
    assert step.kind == "step-test" and step.elements == tuple(row[1] for row in rows)
    assert step.expected_m < 0.25 * step.area_m
    dry = set()
    for _, link, _, m3h, metres, _ in rows:
        cut_off = set(street(link[1])[int(link[2]) - 1 :]) - dry
        dry |= cut_off
        # Each node draws 0.4 to 0.5 m3/h at night.
        assert metres == METRES * len(cut_off) > 0 and m3h == pytest.approx(0.45 * len(cut_off), rel=0.25)


def test_only_the_given_valves_are_shut_and_the_farther_one_first(wide):
    result = run_method(wide[0], valves={"pB1": "SV1", "pB4": "SV4", "pC1": "SV7"})
    order = [row[2] for row in result.tables[TABLE].rows]
    assert sorted(order) == ["SV1", "SV4", "SV7"] and order.index("SV4") < order.index("SV1")
    assert result.next_step.expected_m > run_method(wide[0]).next_step.expected_m


def test_with_no_valve_and_no_pressure_to_go_by_the_crew_listens(wide):
    step = run_method(wide[0], valves=[]).next_step
    assert step.kind == "listen" and "Neither" in step.text and len(step.elements) < 6


def test_in_a_grid_each_step_shuts_its_whole_boundary_and_nothing_more():
    cells = list(np.ndindex(6, 6))
    pipes = [f"h{x}{y} n{x}{y} n{x + 1}{y} 100 100 120" for x, y in cells if x < 5]
    pipes += [f"v{x}{y} n{x}{y} n{x}{y + 1} 100 100 120" for x, y in cells if y < 5 and x % 2]
    network = parse_network(model({f"n{x}{y}": (x, y) for x, y in cells}, pipes).encode())
    every, feeds = np.ones(len(network.link_ids), dtype=bool), network.node_kind != NodeKind.JUNCTION
    supply, count = Supply(network, every, every, feeds, feeds, 1.0 * ~feeds), len(network.pipes)
    for most in (8, 100):
        sections = divide(supply, np.full(count, 1 / count), np.arange(count), most, 0.0)
        assert len(sections.valves) >= 4 and np.bincount(sections.of_node)[:-1].max() <= most
        for step, valves in enumerate(sections.valves):
            ends = np.sort(sections.of_node[np.array([network.start, network.end])], axis=0)
            assert valves == np.flatnonzero((ends[0] == step) & (ends[1] > step)).tolist()
    assert np.bincount(sections.of_pipe).max() < count / 3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("count", "branching"), [(11, 3), (60, 1)])
def test_the_first_valve_of_a_tree_is_the_best_of_all(count, branching, seed, monkeypatch):
    monkeypatch.setattr(sectioning, "_STEPS", 1)
    random = np.random.default_rng(seed)
    parents = [random.integers(max(node - branching, 0), node) for node in range(1, count)]
    pipes = [f"p{n} n{parent} n{n} {random.integers(50, 400)} 100 120" for n, parent in enumerate(parents, 1)]
    network = parse_network(model({f"n{n}": (n, n % 3) for n in range(count)}, pipes).encode())
    every, feeds = np.ones(count, dtype=bool), network.node_kind != NodeKind.JUNCTION
    probability = random.dirichlet(np.ones(count))
    behind = np.eye(count, dtype=bool)  # pipe n leads to node n
    for node, parent in reversed(list(enumerate(parents, 1))):
        behind[parent] |= behind[node]
    left = [sum(probability[part].sum() * network.length[part].sum() for part in (cut, ~cut)) for cut in behind]
    supply = Supply(network, every, every, feeds, feeds, 1.0 * ~feeds)
    sections = divide(supply, probability, np.arange(count), np.inf, 0.0)
    assert sections.valves == [[np.argmin(left)]] and ((sections.of_pipe == 0) == behind[np.argmin(left)]).all()


@pytest.mark.parametrize("apart", [1.0, 2.0, 3.0])
def test_the_share_left_of_two_pipes_is_the_closed_form(apart, monkeypatch):
    # The log odds of the true pipe are normal, and one pipe is enough once they pass log 9 either way.
    monkeypatch.setattr("leaklocator.core.planning.posterior._DRAWS", 20_000)
    decided = ndtr(apart / 2 - np.log(9) / apart) + ndtr(-apart / 2 - np.log(9) / apart)
    left = SampledPosterior(np.ones(2), np.full(2, 50.0)).share_left(np.array([[0.0], [apart]]))
    assert left == pytest.approx(1 - decided / 2, abs=0.005)


@pytest.mark.parametrize("count", [40, 4000])
def test_a_sure_test_of_four_equal_sections_leaves_a_quarter_and_a_blind_one_all(count):
    posterior = SampledPosterior(np.ones(count), np.full(count, 50.0))
    sections = 1.0 * (posterior.pipes[:, None] * 4 // count == np.arange(4))
    assert posterior.share_left(20 * sections) == pytest.approx(0.25, abs=0.03) and len(posterior.pipes) <= 201
    assert 0.4 < posterior.share_left(1.5 * sections) < 0.8 and posterior.share_left(0 * sections) == 1


def test_the_step_is_stored_and_feedback_withdraws_it(wide, tmp_path):
    result = run_method(wide[0])
    path = write_result(result, tmp_path)
    assert read_result(path).next_step == result.next_step
    assert apply_feedback(result, clear=["pB1"], model=wide[0].network).next_step is None
    path.write_text(json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k != "next_step"}))
    assert read_result(path).next_step is None


def test_the_command_takes_a_list_of_valves_and_refuses_a_wrong_one(wide, tmp_path, capsys):
    (tmp_path / "m.inp").write_text(streets(400))
    (valves := tmp_path / "valves.csv").write_text("Link;Name\npB1;SV1\npC1;SV2\n")
    write_readings(wide[1], tmp_path)
    data = ["--flow", tmp_path / "flow.csv", "--baseline", "2024-03-04", "2024-03-06", "--valves", valves]
    assert main(["locate", *map(str, (tmp_path / "m.inp", *data, "--out", tmp_path / "out"))]) == 0
    shown = capsys.readouterr().out
    assert "Next: Run a step test" in shown and "shut SV1 (on pB1): cuts off 1,800 m" in shown
    assert (tmp_path / "out" / f"{TABLE}.csv").is_file()
    valves.write_text("link\npB1\nnowhere\n")
    with pytest.raises(InputError, match=r"valves\.csv.*3.*nowhere"):
        read_valves(wide[0].network, valves)
    with pytest.raises(InputError, match="'nowhere'"):
        run_method(wide[0], valves=["nowhere"])
