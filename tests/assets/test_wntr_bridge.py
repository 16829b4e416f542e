import subprocess
import sys

import numpy as np
import pytest

from leaklocator.core.errors import InputError
from leaklocator.core.example.simulate import sensors_at, simulate
from leaklocator.core.inputs import as_network
from leaklocator.core.network.reader import parse_network, read_network
from leaklocator.core.network.wntr_bridge import from_wntr, to_wntr

pytest.importorskip("wntr")

MODEL = """[JUNCTIONS]\nJé 10 5 day\nK 10 0\nL 0 5\n[RESERVOIRS]\nR 90
[PIPES]\np R Jé 500 200 120\nq Jé K 100 200 120\nr R Jé 500 100 120
[VALVES]\nv K L 200 PRV 300 0\n[EMITTERS]\nL 0.1\n[PATTERNS]\nday 0.123456 1.5
[CONTROLS]\nLINK v 200 AT TIME 90 MIN\nLINK r CLOSED AT TIME 3
[RULES]\nRULE 1\nIF JUNCTION L PRESSURE BELOW 250\nAND SYSTEM TIME > 5\nTHEN VALVE v SETTING IS 400
[TIMES]\nDuration 2 DAYS\nHydraulic Timestep 15 MIN\nStart ClockTime 6 PM
[OPTIONS]\nUnits LPS\nPressure KPA\n[END]\n"""


def pressures(network):
    nodes = [network.node_ids[node] for node in network.junctions[:: len(network.junctions) // 10 + 1]]
    return np.array([series.values for series in simulate(network, sensors_at(nodes), 8 * 3600).series])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_files_that_wntr_misreads_arrive_right(tmp_path, encoding):
    path = tmp_path / "model.inp"
    path.write_text(MODEL, encoding=encoding)
    model = to_wntr(path)
    times = model.options.time
    assert (times.duration, times.hydraulic_timestep, times.start_clocktime) == (172800, 900, 64800)
    assert model.get_link("v").initial_setting == pytest.approx(300 / 9.80665, rel=1e-3)
    assert model.get_node("Jé").base_demand == pytest.approx(0.005)
    assert model.get_pattern("day").multipliers[0] == pytest.approx(0.123456)


@pytest.mark.parametrize(
    "edits",
    [
        {},
        {"Units LPS\nPressure KPA": "", "PRV 300": "PRV 20", "v 200 AT": "v 15 AT"},
        {"Units LPS": "Units CMS", "10 5 day": "10 0.0051234 day", "L 0 5": "L 0 0.005", "L 0.1": "L 0.0001"},
        {"Units LPS": "Units LPS\nEmitter Exponent 0.8"},
        {"AT TIME 3": "AT TIME 3 DISABLED", "IS 400": "IS 400\nDISABLED"},
    ],
    ids=["kPa", "no units", "m3/s", "exponent", "disabled"],
)
def test_a_round_trip_keeps_the_hydraulics(edits):
    text = MODEL
    for old, new in edits.items():
        text = text.replace(old, new)
    network = parse_network(text.encode())
    assert pressures(as_network(to_wntr(network))) == pytest.approx(pressures(network), abs=0.005)


@pytest.mark.parametrize("name", ["Net3", "Balerma_8bit", "Poulakis_PDA_allvalves", "uk_style"])
def test_public_networks_survive_a_round_trip(shared, name):
    network = read_network(shared / "networks" / f"{name}.inp")
    back = from_wntr(to_wntr(network))
    assert pressures(back) == pytest.approx(pressures(network), abs=0.005)
    assert back.xy[[back.node_index[node] for node in network.node_ids]] == pytest.approx(network.xy)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("PRV 300", "PCV 50", "positional"), ("[EMITTERS]", "[LEAKAGE]\np 1 0\n[EMITTERS]", "LEAKAGE")],
)
def test_what_wntr_cannot_hold_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        to_wntr(parse_network(MODEL.replace(old, new).encode()))


def test_a_leak_that_only_wntr_knows_is_pointed_out():
    model = to_wntr(parse_network(MODEL.encode()))
    model.get_node("K").add_leak(model, 0.001, start_time=0)
    assert "add_leak" in from_wntr(model).warnings[-1]


def test_reading_a_file_does_not_import_wntr(tmp_path):
    (tmp_path / "m.inp").write_text(MODEL, encoding="utf-8")
    code = (
        "import sys; from leaklocator.core.inputs import as_network; as_network('m.inp'); print('wntr' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).strip() == "False"
