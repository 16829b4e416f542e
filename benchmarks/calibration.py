"""Calibration on the suites' baselines, with two days held out; and bursts found in the calibration residuals."""

import time
from datetime import datetime, timedelta

from leaklocator.core.calibration.bursts import detect_bursts
from leaklocator.core.calibration.calibrate import calibrate

from ._shared import cases_of, inputs_of, load_case
from ._words import number, of, table

_RUNS = (
    *(("ltown-single", method) for method in ("full", "global", "nodal")),
    *((suite, "full") for suite in ("ltown-sparse", "modena", "c-town", "ky4")),
)
_CLOSED_IN_L_TOWN = ("p37", "p379")
_NEAR_HOURS = 12


def run():
    return {"held_out": [_held_out(*each) for each in _RUNS], "bursts": _bursts()}


def _held_out(suite, method):
    case = cases_of(suite)[0]
    (data, timing), began = inputs_of(case), time.process_time()
    calibration = calibrate(case["model"], data, method, timing, hold_out=2)
    figures = {"suite": suite, "method": method, "seconds": time.process_time() - began}
    if (suite, method) == _RUNS[0]:
        rows = calibration.tables["suspects"].rows
        faults = {row[2]: row[0] for row in rows}
        figures["closed"] = {pipe: sum(row[0] == faults.get(pipe) for row in rows) for pipe in _CLOSED_IN_L_TOWN}
    return figures | calibration.record["pressure_rmse_m"]["held_out"]


def _bursts():
    (case,) = cases_of("ltown-years")
    rows = detect_bursts(*load_case(case)).tables["bursts"].rows
    starts, ends = ([datetime.fromisoformat(leak[key]) for leak in case["leaks"]] for key in ("start", "end"))
    ends = [end for end in ends if end < max(ends)]
    alarms = [datetime.fromisoformat(row[2]) for row in rows if row[1] == "burst"]
    repairs = [datetime.fromisoformat(row[3]) for row in rows if row[3]]

    def near(moments, others):
        return sum(any(abs(moment - other) <= timedelta(hours=_NEAR_HOURS) for other in others) for moment in moments)

    return {
        name: {"true": len(true), "dated": near(true, told), "told": len(told), "false": len(told) - near(told, true)}
        for name, true, told in (("Leaks' starts", starts, alarms), ("Repairs", ends, repairs))
    }


def _held_out_table(calibration):
    runs = calibration["held_out"]
    rows = [
        [f"`{each['suite']}`", f"`{each['method']}`"]
        + [number(each[key], unit) for key, unit in (("before", "m"), ("after", "m"), ("seconds", "s"))]
        for each in runs
    ]
    closed = "; ".join(
        f"{pipe} is named, in a stretch of {count}" if count else f"{pipe} is not named"
        for pipe, count in runs[0]["closed"].items()
    )
    rmse = table("Baseline | Method | Before | After | CPU time", rows, texts=2)
    return f"{rmse}\n\nOf the pipes that are closed in `{runs[0]['suite']}` unknown to the model, {closed}."


def _bursts_table(calibration):
    rows = [
        (name, of(each["dated"], each["true"]), of(each["false"], each["told"]))
        for name, each in calibration["bursts"].items()
    ]
    return table(f"`ltown-years` | Dated within {_NEAR_HOURS} hours | Reports that match none", rows)


TABLES = {"calibration": _held_out_table, "bursts": _bursts_table}
