import json
from datetime import datetime

import numpy as np
import pytest

from leaklocator.cli import main
from leaklocator.core.errors import InputError
from leaklocator.core.example.simulate import write_readings
from leaklocator.core.monitor.events import began
from leaklocator.core.monitor.location import LocationPosterior
from leaklocator.core.monitor.night_flow_bound import NightFlowBound
from leaklocator.core.monitor.options import MonitorOptions
from leaklocator.core.monitor.repairs import as_repairs
from leaklocator.core.monitor.report import read_report
from leaklocator.core.monitor.state import read_state
from leaklocator.core.monitor.tracks import Track
from leaklocator.core.monitor.zone_tracker import ZoneTracker
from leaklocator.core.units import HOUR


@pytest.mark.parametrize("power", [1, 2])
def test_a_growing_leak_is_dated_from_its_sizes_and_never_much_too_early(power):
    days = np.arange(115, 200)
    sizes = 10 * np.minimum((days + 0.5 - 100) / 60, 1) ** power + np.random.default_rng(0).normal(0, 0.1, len(days))
    track = Track(1, 110.0, False, 115, 9.0, history=[[day, size, 0.1] for day, size in zip(days, sizes)])
    assert 98 <= began(track) <= 106


def watch_a_year(seed, leak):
    random, hours = np.random.default_rng(seed), np.arange(365 * 24)
    use = 100 * (1 - 0.7 * np.cos((hours - 3) * np.pi / 12)) * (1 + 0.15 * np.sin(hours * 2 * np.pi / len(hours)))
    use *= np.where(hours // 24 % 7 > 4, 0.93, 1) * random.normal(1, 0.02, 365).repeat(24)
    use = ((use * random.normal(1, 0.02, len(hours)) + leak(hours / 24)) / HOUR).reshape(365, 24)
    zone_tracker = ZoneTracker.begin(0, use[:7])
    for day in range(365):
        zone_tracker.follow(
            day, use[day], NightFlowBound.of(use[: day + 1], day) if day >= 7 else None, False, MonitorOptions()
        )
    return [track for track in (*zone_tracker.closed, *zone_tracker.tracks) if track.alarm is not None]


def test_seasons_and_weekends_raise_no_zone_alarm():
    assert watch_a_year(1, lambda day: 0.0) == []


def test_a_zone_alarm_comes_and_ends_with_a_burst():
    (track,) = watch_a_year(2, lambda day: 10.0 * ((day >= 100.5) & (day < 130.25)))
    assert track.alarm in (100, 101)
    assert (track.onset, track.ended) == pytest.approx((100.5, 130.25), abs=1)
    assert track.history[-1][1] * HOUR == pytest.approx(10, abs=2)


def test_repairs_are_read_and_bad_rows_named(town, tmp_path):
    path = tmp_path / "repairs.csv"
    path.write_text("Pipe ID;Repaired\nP3;25.03.2024 06:00\nP3;25.03.2024 06:00\n")
    assert as_repairs(town.network, path) == as_repairs(town.network, [("P3", datetime(2024, 3, 25, 6))])
    for row, cause in (("J3,2024-03-25", "line 3: the repaired pipe 'J3'"), ("P4,", "line 3: .* has no date")):
        path.write_text(f"pipe,repaired\nP3,2024-03-25\n{row}\n")
        with pytest.raises(InputError, match=cause):
            as_repairs(town.network, path)


def test_damaged_and_newer_files_are_refused(month, tmp_path):
    path = tmp_path / "state.npz"
    for content in (b"", b"pipe,repaired", (month[1] / "state.npz").read_bytes()[:5000]):
        path.write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            read_state(tmp_path)
    np.savez(path, contents=np.frombuffer(b'{"format": 99}', dtype=np.uint8))
    (tmp_path / "monitor.json").write_text(json.dumps({"format": 99}))
    for read in (read_state, read_report):
        with pytest.raises(InputError, match="newer"):
            read(tmp_path)


def test_the_command_goes_on_from_saved_state(town, month, tmp_path, capsys):
    files = write_readings(town.between(29, 30), tmp_path).files
    data = [word for file in files for word in (f"--{file.kind.value}", str(file.path))]
    line = ["monitor", str(town.model), *data, "--out", str(tmp_path / "out")]
    assert main([*line, "--state", str(month[1]), "--price", "2"]) == 0
    assert "2 leaks up to 2024-04-03" in capsys.readouterr().out
    assert read_report(tmp_path / "out").price == 2
    assert main(line) == 2
    assert "needs a baseline" in capsys.readouterr().err


def test_no_share_of_a_leak_is_put_on_a_tank_where_epanet_would_not_draw_it(town):
    network = town.network
    location = LocationPosterior.around(
        network, 1.0 * (network.length[network.pipes] > 400), np.ones((len(network.node_ids), 2))
    )
    assert network.link_index["Riser"] in network.pipes[location.pipes]
    assert location.field()[network.junctions].sum() == pytest.approx(1)
