"""The monitor's warnings and money."""

import json
from datetime import datetime

import numpy as np
import pytest

from leaklocator.core.concerns import Concern, grouped
from leaklocator.core.messages import Display, say
from leaklocator.core.monitor.faults import SensorFault
from leaklocator.core.monitor.report import MonitorReport, read_report
from leaklocator.core.monitor.state import read_state, write_state
from leaklocator.core.quantities import Units, pressure

US = Display(Units.named("us"))


def test_a_pause_in_the_record_is_one_warning_however_many_sensors_it_silences():
    start, end = datetime(2024, 3, 5), datetime(2024, 7, 17)
    faults = [SensorFault(f"J{n}", "silent", start, end, f"J{n} was silent.") for n in range(82)]
    faults += [SensorFault("J1", "silent", end, None, "J1 is silent again.")]
    faults += [SensorFault(name, "shift", start, end, f"{name} reads low.") for name in ("J2", "J3")]
    notes = MonitorReport((), tuple(faults), None, None, end, None).notes
    assert notes == [
        "82 sensors sent few readings or none from 2024-03-05 to 2024-07-17.",
        *("J1 is silent again.", "J2 reads low.", "J3 reads low."),
    ]
    assert [(group.concern, len(group.elements)) for group in grouped(notes)] == [
        (Concern.SILENT, 82),
        (Concern.FAULTY_SENSOR, 2),
    ]


def test_a_state_and_a_report_keep_their_messages(month, tmp_path):
    state = read_state(month[1])
    state.warnings = [Concern.STUCK.warning(say("It is stuck at {level}.", level=pressure(10)), "J1")]
    write_state(state, tmp_path / "state.npz")
    (warning,) = read_state(tmp_path).warnings
    assert (US(warning), warning.concern, warning.elements) == ("It is stuck at 14 psi.", "STUCK", ("J1",))
    report = read_report(month[1])
    assert " gpm" in US(report.events[0].result.summary) and " gal" in US(report.summary)


@pytest.mark.parametrize(("is_old", "stored", "price"), [(True, 1.0, None), (True, 0.8, 0.8), (False, 1.0, 1.0)])
def test_only_the_old_default_price_counts_as_none(month, tmp_path, is_old, stored, price):
    report = json.loads((month[1] / "monitor.json").read_text())
    with np.load(month[1] / "state.npz") as file:
        arrays = dict(file)
    state = json.loads(arrays["contents"].tobytes())
    options = state["state"]["fields"]["options"]["fields"]
    report["price"] = options["price"] = stored
    if is_old:
        report["format"], state["format"] = 1, 3
        del report["currency"], report["messages"], options["currency"]
    (tmp_path / "monitor.json").write_text(json.dumps(report))
    np.savez(tmp_path / "state.npz", **{**arrays, "contents": np.frombuffer(json.dumps(state).encode(), np.uint8)})
    assert read_report(tmp_path).price == read_state(tmp_path).options.price == price
    assert ("costing" in read_report(tmp_path).summary) == (price is not None)
