"""Calibrating a model, from files to a calibrated .inp."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..concerns import Concern
from ..errors import InputError
from ..inputs import Data, Model, as_network, as_readings
from ..messages import joined, say
from ..network.model import Network
from ..options import checked_options
from ..outputs import Content
from ..progress import Progress, silent, span
from ..quantities import flow, pressure
from ..record import run_record
from ..result import Table
from ..sensors.readings import Readings
from ..sensors.spec import DataSpec, SensorRow
from ..sensors.spec_files import read_sensor_table, write_sensor_table
from ..timing import Timing
from .baseline import choose_baseline
from .comparison import Misfit, change_tables, fit_table, misfit, misfit_bytes, read_misfits
from .methods import METHODS
from .offsets import less_offsets, reads_alike, sensor_table
from .report import Report, read_report, write_report

MODEL_FILE, SENSOR_FILE, REPORT_FILE = "calibrated.inp", "sensors.csv", "calibration.json"
_ERRORS_FILE = "errors.npz"
_POOR_PATTERNS = 0.08  # RMS error of the zones' demand over its RMS, from which the patterns deserve a warning
_WORSE, _WORSE_BY = 1.02, 1e-4  # times the RMSE before, plus m or m3/h: more than the rounding of the saved model


@dataclass(frozen=True, eq=False)
class Fitted(Report):
    """What a calibration found, as its files keep it."""

    sensors: tuple[SensorRow, ...]  # the sensor table that takes the loggers' offsets out of the same files
    before: Misfit
    after: Misfit


@dataclass(frozen=True, eq=False)
class Calibration(Fitted):
    """Give `network` and `readings` to any method. From files, give calibrated.inp, and sensors.csv as the sensors."""

    network: Network  # its `text` is the calibrated .inp
    readings: Readings  # with the loggers' offsets taken out


def read_fitted(folder: Path) -> Fitted:
    report = read_report(folder / REPORT_FILE)
    before, after = read_misfits(folder / _ERRORS_FILE)
    return Fitted(**vars(report), sensors=read_sensor_table(folder / SENSOR_FILE), before=before, after=after)


def calibrate(
    model: Model,
    data: Data,
    method: str = "full",
    timing: Timing | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Calibration:
    """Fit the model to the baseline of `timing`, and write the files into the folder `out` if one is given.

    `method` is full, patterns, global or nodal. `options` are its own, and `hold_out`, the days kept from the fit.
    The fit afterwards is measured on the calibrated .inp as EPANET reads it back.
    """
    if method not in METHODS:
        raise InputError(
            say("There is no calibration '{method}'. Choose from {names}.", method=method, names=", ".join(METHODS))
        )
    chosen = METHODS[method]
    settings = checked_options(chosen.options, method, options)
    network = as_network(model)
    readings = as_readings(network, data, span(progress, 0.0, 0.05))
    progress(0.05, say("Checking the readings"))
    baseline = choose_baseline(network, readings, timing, pressures=chosen.needs_pressures)
    baseline = baseline.holding_out(settings.hold_out)
    before = misfit(baseline, span(progress, 0.1, 0.2))
    outcome = chosen.run(baseline, settings, span(progress, 0.2, 0.88))
    offsets = {logger: round(offset, 4) for logger, offset in outcome.offsets.items()}
    calibrated = dataclasses.replace(
        baseline, network=outcome.network, readings=less_offsets(baseline.readings, offsets)
    )
    after = misfit(calibrated, span(progress, 0.88, 0.98))

    tables = {"fit": fit_table(before, after), **outcome.tables, **change_tables(network, outcome.network)}
    tables["offsets"] = Table(say("Logger offsets"), ("logger", "reads_too_high_m"), tuple(offsets.items()))
    sentence, warnings, figures = _verdict(before, after, chosen.needs_pressures)
    record = {
        "method": method,
        **figures,
        **run_record(network, readings, settings, baseline=baseline.period, held_out=baseline.held_out),
        "model_start": baseline.model_start.isoformat(),
    }
    corrected = less_offsets(readings, offsets)
    sensors = sensor_table(data, corrected)
    if offsets and isinstance(data, DataSpec) and not reads_alike(network, data, sensors, corrected):
        warnings.insert(
            0,
            Concern.POOR_CALIBRATION.warning(
                say("The new sensor table does not suit these files. Give each file's kind, and calibrate again.")
            ),
        )
    calibration = Calibration(
        joined([sentence, *outcome.findings]),
        tables,
        (*warnings, *(_lacks_patterns(after) if chosen.needs_pressures else ()), *baseline.warnings),
        record,
        sensors,
        before,
        after,
        outcome.network,
        corrected,
    )
    if out is not None:
        files: dict[str, Content] = {
            MODEL_FILE: outcome.network.text,
            SENSOR_FILE: partial(write_sensor_table, rows=sensors),
            _ERRORS_FILE: misfit_bytes(before, after),
        }
        write_report(calibration, out, REPORT_FILE, files)
    progress(1.0, say("Done"))
    return calibration


def _verdict(before: Misfit, after: Misfit, pressures: bool) -> tuple[str, list[str], dict[str, Any]]:
    """A sentence on the fit, a warning if it grew worse, and its figures."""
    measures = {
        "pressure_rmse_m": "pressure",
        "flow_rmse_m3h": "flow",
        "demand_rmse_m3h": "demand",
        "zone_rmse_m3h": "zone",
    }
    figures = {
        name: {
            part: {"before": before.rmse(kind, held_out), "after": after.rmse(kind, held_out)}
            for part, held_out in (("fitted", False), ("held_out", True))
        }
        for name, kind in measures.items()
    }
    name, what = ("pressure_rmse_m", say("pressures")) if pressures else ("demand_rmse_m3h", say("demands"))
    if not pressures and figures[name]["fitted"]["before"] is None:
        name, what = "zone_rmse_m3h", say("zone demands")
    fitted, held = figures[name].values()
    if None in fitted.values():
        return say("No {what} could be compared with the model.", what=what), [], figures

    def change(errors: dict[str, Any]) -> str:
        first, last = (pressure(error) if pressures else flow(error) for error in errors.values())
        return say("from {first} to {last}", first=first, last=last)

    fitted_days = change(fitted)
    if None in held.values():
        sentence = say(
            "The typical error (RMSE) of hourly {what} went {fitted_days}.", what=what, fitted_days=fitted_days
        )
    else:
        test_days = change(held)
        sentence = say(
            "The typical error (RMSE) of hourly {what} went {fitted_days}, and on the held-out days {test_days}.",
            what=what,
            fitted_days=fitted_days,
            test_days=test_days,
        )
    judged = fitted if None in held.values() else held
    worse = (judged["after"] or 0.0) > _WORSE * (judged["before"] or 0.0) + _WORSE_BY
    warnings: list[str] = (
        [
            Concern.POOR_CALIBRATION.warning(
                say("The calibrated model fits the {what} worse than the original. Keep the original.", what=what)
            )
        ]
        if worse
        else []
    )
    return sentence, warnings, figures


def _lacks_patterns(after: Misfit) -> list[str]:
    """Every method here scales demand to the meters at each step, but EPANET alone has only the model's patterns."""
    zones = [kind == "zone" for kind, _ in after.sensors]
    share = np.sqrt(np.nansum(after.errors[:, zones] ** 2) / max(np.nansum(after.measured[:, zones] ** 2), 1e-12))
    if share < _POOR_PATTERNS:
        return []
    return [
        Concern.ASSUMED.warning(
            say(
                "The model's demand patterns miss the zone meters by {share:.0%}. That does not harm the "
                "search for leaks, but before you run the calibrated model in EPANET alone, calibrate its "
                "patterns too.",
                share=share,
            )
        )
    ]
