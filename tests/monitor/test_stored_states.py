"""States of earlier formats go on as they did under the code that last wrote format 2.

That code wrote format-2.tar.xz, so it cannot be written again: a 36-node grid on its twelfth day, with a leak of
10 m3/h on E40 and a logger that has dropped by 1 m, and the readings of three more days.
"""

import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from leaklocator.core.inference import disturbances
from leaklocator.core.inputs import as_readings
from leaklocator.core.monitor.run import monitor
from leaklocator.core.monitor.state import read_state
from leaklocator.core.network.reader import read_network
from leaklocator.core.replay.channels import Channels
from leaklocator.core.replay.replay import Replay
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec


def later(folder, state):
    """The readings after the state, of the sensors that it follows."""
    files = (DataFile(path, Kind(path.stem)) for path in sorted((folder / "later").glob("*.csv")))
    return DataSpec(tuple(file for file in files if "pressures" in state or file.kind is not Kind.PRESSURE))


def last_flows(report):
    """The one leak's flow and its upper bound on the last three days, m3/h."""
    (event,) = report.events
    return np.array(event.result.tables["flow"].rows[-3:])[:, [1, 3]]


@pytest.mark.parametrize(
    ("state", "flows", "pipe", "changes"),
    [
        ("pressures.npz", [[10.101, 10.54], [10.026, 10.459], [10.005, 10.436]], "E40", [("logger", ("J05",))]),
        ("meters.npz", [[10.78, 11.325], [10.728, 11.258], [10.726, 11.25]], None, []),
    ],
)
def test_a_state_of_format_2_goes_on_with_the_same_results(tmp_path, state, flows, pipe, changes):
    shutil.unpack_archive(Path(__file__).with_name("format-2.tar.xz"), tmp_path)
    report = monitor(tmp_path / "grid.inp", later(tmp_path, state), state=tmp_path / state, out=tmp_path / "next")
    assert last_flows(report) == pytest.approx(np.array(flows), abs=0.005)
    assert (report.events[0].alarm_time, report.events[0].dispatch_pipe) == (datetime(2024, 3, 13), pipe)
    assert [(change.kind, change.elements) for change in report.changes] == changes
    assert monitor(tmp_path / "grid.inp", later(tmp_path, state), state=tmp_path / "next").events == report.events


def test_a_zone_of_format_2_keeps_the_daily_noise_that_it_was_followed_with(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-2.tar.xz"), tmp_path)
    monitor(tmp_path / "grid.inp", later(tmp_path, "meters"), state=tmp_path / "meters.npz", out=tmp_path / "next")
    assert [zone.daily_sd for zone in read_state(tmp_path / "next").zone_trackers] == [0.025]


@pytest.mark.parametrize("release", [Path(__file__).parents[1] / "compatibility" / "0.1.0"], ids=["0.1.0"])
class TestFormat1:
    @pytest.mark.parametrize(
        ("state", "flows"),
        [
            ("monitor-pressures", [[20.908, 21.726], [20.945, 21.733], [20.823, 21.581]]),
            ("monitor-meters", [[20.842, 22.596], [20.679, 22.272], [20.645, 22.094]]),
        ],
    )
    def test_it_goes_on_with_the_same_results(self, stored, state, flows):
        report = monitor("town.inp", later(stored, state), state=state)
        assert last_flows(report) == pytest.approx(np.array(flows), abs=0.01)

    def test_it_keeps_its_noise_in_the_new_layout(self, stored):
        data, old = later(stored, "pressures"), read_state("monitor-pressures").tracker_state.reference.noise
        monitor("town.inp", data, state="monitor-pressures", out="next")
        state, network = read_state("next"), read_network("town.inp")
        new = state.tracker_state.reference
        with Replay(Channels(network, as_readings(network, data))) as replay:
            family = disturbances.families(replay)
        kept = ~np.isin(family, ("setting", "unread", "flow"))
        assert not state.outdated
        assert new.noise.hourly[kept].tolist() == old.hourly.tolist()
        assert new.daily_sd[kept].tolist() == old.daily.tolist()
        assert len(state.tracker_state.directions.valves)
