"""Calibration on the suites' baselines, with two days held out; and bursts found in the calibration residuals."""

import argparse
import time
from datetime import datetime, timedelta

from leaklocator.commands import _flags
from leaklocator.core.calibration.bursts import detect_bursts
from leaklocator.core.calibration.calibrate import calibrate
from leaklocator.core.inputs import as_network, as_readings

from ._shared import SHARED, read_suite

CLOSED_IN_L_TOWN = ("p37", "p379")


def run() -> dict[str, object]:
    figures = {}
    for method in ("full", "global", "nodal"):
        figures |= held_out("ltown-single", method)
    for suite in ("ltown-sparse", "modena", "c-town", "ky4"):
        figures |= held_out(suite, "full")
    return figures | bursts()


def cases_of(name):
    """The suite's network, and for each case its files, its timing and its leaks."""
    suite, folder, cases = read_suite(name), SHARED / "cases" / name, []
    parser = argparse.ArgumentParser()
    _flags.add_data(parser)
    _flags.add_timing(parser)
    for case in suite["cases"]:
        words = [str(folder / word) if (folder / word).is_file() else word for word in case["args"]]
        arguments = parser.parse_known_args(words)[0]
        cases.append((_flags.read_data(arguments), _flags.read_timing(arguments), case["leaks"]))
    return as_network(folder / suite["model"]), cases


def held_out(suite, method):
    network, ((data, timing, _), *_) = cases_of(suite)
    began = time.process_time()
    calibration = calibrate(network.source, data, method, timing, hold_out=2)
    seconds, rmse = time.process_time() - began, calibration.record["pressure_rmse_m"]["held_out"]
    figures = {
        f"{suite}, {method}: held-out RMSE": f"{rmse['before']:.4f} to {rmse['after']:.4f} m, {seconds:.1f} s CPU"
    }
    if method == "full":
        rows = calibration.tables["suspects"].rows
        true = [row[2] for row in rows if row[2] in CLOSED_IN_L_TOWN and suite.startswith("ltown")]
        figures[f"{suite}: faults named"] = f"{len({row[0] for row in rows})}, in {len(rows)} elements; true: {true}"
    return figures


def bursts():
    network, ((data, timing, leaks),) = cases_of("ltown-years")
    readings, began = as_readings(network, data), time.process_time()
    rows = detect_bursts(network, readings, timing).tables["bursts"].rows
    seconds = time.process_time() - began
    starts, ends = ([datetime.fromisoformat(leak[key]) for leak in leaks] for key in ("start", "end"))
    ends = [end for end in ends if end < max(ends)]
    alarms = [datetime.fromisoformat(row[2]) for row in rows if row[1] == "burst"]
    repairs = [datetime.fromisoformat(row[3]) for row in rows if row[3]]

    def near(moments, others):
        return sum(any(abs(moment - other) <= timedelta(hours=12) for other in others) for moment in moments)

    return {
        "ltown-years, residuals: leaks dated within 12 h": f"{near(starts, alarms)} of {len(starts)}",
        "ltown-years, residuals: bursts at no leak's start": f"{len(alarms) - near(alarms, starts)} of {len(alarms)}",
        "ltown-years, residuals: repairs dated within 12 h": f"{near(ends, repairs)} of {len(ends)}",
        "ltown-years, residuals: repairs at no leak's end": f"{len(repairs) - near(repairs, ends)} of {len(repairs)}",
        "ltown-years, residuals: s CPU": round(seconds),
    }
