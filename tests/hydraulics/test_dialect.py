"""Models mean the same under EPANET 2.2 and 2.3."""

import json
import re

import pytest

from leaklocator.cli import main
from leaklocator.core.epanet.project import Project
from leaklocator.core.errors import InputError
from leaklocator.core.example.town import write_example
from leaklocator.core.hydraulics.operation import CLOSED, OPEN
from leaklocator.core.hydraulics.solver import Solver
from leaklocator.core.inspection import inspect
from leaklocator.core.network.reader import parse_network, read_network
from leaklocator.core.network.wntr_bridge import to_wntr

LONG = "-on-the-long-road-to-the-old-waterworks"
RULE = "[RULES]\nRULE 1\nIF SYSTEM TIME >= 1\nTHEN PIPE P STATUS IS CLOSED"


def operation_of(network):
    with Solver(network) as solver:
        return solver.operation


@pytest.mark.parametrize(
    ("law", "gain"),
    [
        ("30 10", 40 - 10 * 1.2**2),
        ("40 30 10 0 20", 40 - 10 * 1.2**2),
        ("50 40 10 30 20 25 ;with a greatest flow", 50 - 10 * 1.2),
        ("5", 5000 / (9802 * 0.012)),
        ("POWER 5", 5000 / (9802 * 0.012)),
    ],
)
def test_a_pump_given_on_its_row_lifts_12_litres_by_its_law(each_epanet, pumped, solve, law, gain):
    network = pumped(edits={"HEAD lift": law})
    assert solve(network).head[0] == pytest.approx(80 + gain, abs=0.02)
    assert f"U R A {law}".encode() in network.text


def test_horsepower_is_left_as_it_is(each_epanet, pumped, solve):
    state = solve(pumped(edits={"HEAD lift": "POWER 0.1", "LPS": "GPM"}))
    assert state.head[0] / 0.3048 == pytest.approx(80 + 3956 * 0.1 / 12, abs=0.05)


@pytest.mark.parametrize("name", [f"B{LONG}", f'"B {LONG}"', "節" * 80, "B" * 32])
def test_long_ids_serve_wherever_ids_stand(each_epanet, pumped, solve, name):
    more = (
        f"[PATTERNS]\nday 1\n[DEMANDS]\nC 3 day\n[EMITTERS]\n B 0.1\n[TAGS]\nNODE B x\n[COORDINATES]\n B 7 8\n{RULE}\n"
        "[CONTROLS]\nLINK V 50 AT TIME 0\nLINK V OPEN IF NODE B BELOW 1"
    )
    plain = pumped(more)
    edits = {" B ": f" {name} ", "\nB ": f"\n{name} ", "lift": f"lift{LONG}", "day": f"day{LONG}"}
    network = pumped(more, {**edits, "\nV ": f"\nV{LONG} ", " V ": f" V{LONG} "})
    assert network.node_ids == ("A", name.strip('"'), "C", "R") == parse_network(network.text).node_ids
    assert network.link_ids[-1] == f"V{LONG}" and list(network.xy[1]) == [7, 8]
    assert network.warnings[1:] == plain.warnings[1:]
    assert list(solve(network).head) == list(solve(plain).head)
    assert operation_of(network).reactive == operation_of(plain).reactive


def test_long_ids_that_begin_alike_reach_the_result_and_the_calibrated_model(tmp_path):
    town = write_example(tmp_path / "town")
    prefix = "Northern-district-metered-area-no-1-"
    for path in (town.model, *(file.path for file in town.data.files)):
        path.write_text(re.sub(r"\b(?=[JP]\d+\b)", prefix, path.read_text()))
    data = [word for file in town.data.files for word in (f"--{file.kind.value}", str(file.path))]
    assert main(["locate", str(town.model), *data, "--out", str(tmp_path / "found")]) == 0
    assert prefix + town.leak_pipe in json.loads((tmp_path / "found" / "result.json").read_text())["search_area"]
    period = [town.timing.baseline.start.isoformat(), town.timing.baseline.end.isoformat()]
    assert main(["calibrate", str(town.model), *data, "--baseline", *period, "--out", str(tmp_path / "fit")]) == 0
    assert read_network(next((tmp_path / "fit").glob("*.inp"))).link_ids == read_network(town.model).link_ids


def test_wntr_is_not_handed_an_id_that_it_cannot_hold(pumped):
    pytest.importorskip("wntr")
    with pytest.raises(InputError, match=f"Bypass{LONG}"):
        to_wntr(pumped(edits={"Bypass": f"Bypass{LONG}"}))


@pytest.mark.parametrize(
    "more",
    [
        "[CONTROLS]\nLINK V CLOSED AT TIME 0 {}",
        "[CONTROLS]\nLINK V CLOSED AT TIME 2 HOURS {} ;for the works",
        "[CONTROLS]\nLINK V CLOSED AT CLOCKTIME 2 PM {}",
        "[CONTROLS]\nLINK V CLOSED IF NODE A ABOVE 3 {}",
        RULE + "\n{}",
        RULE + "\n{}\nPRIORITY 1",
        RULE + "\nPRIORITY 1 {}",
    ],
)
def test_what_is_disabled_does_nothing(each_epanet, pumped, more):
    enabled, network = operation_of(pumped(more.format(""))), pumped(more.format("Disabled"))
    assert enabled.switches or enabled.reactive
    assert not operation_of(network).switches and not operation_of(network).reactive
    assert inspect(network, None)["network"]["min_pressure_m"] == pytest.approx(60)
    assert b"Disabled" in network.text


def test_only_what_is_disabled_is_left_out(each_epanet, pumped):
    rules = f"{RULE}\nDISABLED\nRULE Disabled\nIF SYSTEM TIME >= 1\nTHEN PIPE Bypass STATUS IS CLOSED ;DISABLED"
    operation = operation_of(pumped(f"{rules}\n[CONTROLS]\nLINK V OPEN AT TIME 1 DISABLED\nLINK V 9 AT TIME 2"))
    assert operation.reactive == {1: (OPEN, CLOSED)}
    assert [(switch.command, switch.threshold) for switch in operation.switches] == [(pytest.approx(9), 7200)]


@pytest.mark.parametrize("valve", ["PRV 60", "FCV 1", "TCV 900", "GPV loss"])
def test_a_controls_open_and_closed_are_no_settings(each_epanet, pumped, solve, valve):
    given = {"OPEN": OPEN, "Closed": CLOSED, **({} if "GPV" in valve else {"1": 1.0, "0": 0.0})}
    for word, command in given.items():
        network = pumped(f"[CONTROLS]\nLINK V {word} AT TIME 0", {"PRV 60": valve})
        assert operation_of(network).switches[0].command == pytest.approx(command)
        lowest = (solve(network).head - network.elevation)[:3].min()
        assert lowest == pytest.approx(inspect(network, None)["network"]["min_pressure_m"], abs=0.05)


@pytest.mark.parametrize("valve", ["PRV 0", "FCV 0", "TCV 0"])
@pytest.mark.parametrize(("status", "command"), [("", 0.0), ("V OPEN", OPEN), ("V CLOSED", CLOSED)])
def test_a_valve_set_to_zero_is_not_one_fixed_open(each_epanet, pumped, valve, status, command):
    assert operation_of(pumped(f"[STATUS]\n{status}", {"PRV 60": valve})).initial_commands[-1] == command


def test_epanet_2_2_reads_what_2_3_saved_unless_it_needs_2_3(old_epanet, pumped, solve):
    assert solve(pumped("Backflow Allowed Yes\n[LEAKAGE]\n;Pipe Area")).head[2] == pytest.approx(85)
    for more in ("[LEAKAGE]\nP 1 0", "\nUnits CMS", "\nBackflow Allowed No", "[VALVES]\nW A C 99 PCV 50"):
        with pytest.raises(InputError, match=r"line 21: .* needs EPANET 2\.3"):
            pumped(more)


@pytest.mark.parametrize(("option", "index"), [("", 2), ("Pattern night", 1), ("Pattern none", 0)])
def test_the_default_pattern_is_known(each_epanet, pumped, option, index):
    with Project(pumped(f"{option}\n[PATTERNS]\nnight 0.5\n1 2").text) as project:
        assert project.default_pattern() == index
