"""A summary of a model and its logger files, for checking that they were read as meant."""

from __future__ import annotations

from ctypes import byref, c_long
from pathlib import Path
from typing import Any

import numpy as np

from .concerns import Concern, grouped
from .epanet.codes import Node
from .epanet.project import EpanetError, Project
from .errors import InputError
from .messages import Display, say
from .network.model import Network, NodeKind
from .network.reader import read_network
from .progress import Progress, silent, span
from .quantities import Measure, Quantity, distance, pressure
from .sensors.findings import unit_of
from .sensors.preview import preview_file, sensor_rows
from .sensors.quality import check_quality
from .sensors.reader import read_readings
from .sensors.readings import Clock, Kind, Readings, Series
from .sensors.spec import DataSpec
from .sensors.spec_files import write_sensor_table
from .units import HEAD_UNITS, HOUR

_UNBALANCED = 1  # EPANET's warning code


def inspect(
    model: str | Path | Network, data: DataSpec | Readings | None = None, progress: Progress = silent
) -> dict[str, Any]:
    """The `network`, its `sensors`, and `warnings` from reading them and from the quality report, ready for JSON.

    A sensor's `mean` is in m or m3/h, over all its readings; `unit` is the one in which its file was read.
    """
    network = model if isinstance(model, Network) else read_network(model)
    lowest = _lowest_pressure(network)
    warnings = list(network.warnings)
    if lowest is None:
        warnings.append(Concern.MODEL_FAULT.warning(say("EPANET cannot balance the model at time zero.")))
    elif lowest < 0:
        negative = say("The model has negative pressures at time zero, down to {lowest:.1f}.", lowest=pressure(lowest))
        warnings.append(Concern.MODEL_FAULT.warning(negative))
    if isinstance(data, DataSpec):
        data = read_readings(network, data, span(progress, 0.0, 0.9)) if data.files else None
    if data:
        progress(0.9, say("Checking the loggers"))
        warnings += [*data.warnings, *(finding.message for finding in check_quality(network, data))]
    return {
        "network": {
            "junctions": len(network.junctions),
            "pipes": len(network.pipes),
            "reservoirs": int((network.node_kind == NodeKind.RESERVOIR).sum()),
            "tanks": len(network.tanks),
            "length_m": round(float(network.length.sum()), 3),
            "duration_s": network.duration,
            "min_pressure_m": lowest,
            "flow_unit": network.flow_unit,
            "pressure_unit": network.pressure_unit,
        },
        "sensors": [_sensor(series, data.clock) for series in data.series] if data else [],
        "warnings": list(dict.fromkeys(warnings)),
    }


def write_blank_sensor_table(model: str | Path, data: DataSpec, folder: Path) -> str:
    """Write a sensor table that lists every logger of `data`, and say what is left to fill in."""
    network, target = read_network(model), folder / "sensors.csv"
    if target.exists():
        raise InputError(say("exists already, and may have been filled in; choose another folder"), target)
    rows = sensor_rows(preview_file(network, file, data) for file in data.files)
    write_sensor_table(target, rows)
    blank = f"{sum(not row.element for row in rows)} of its {len(rows)} loggers"
    return f"Wrote {target}. Check the kinds, fill in the element of {blank}, and give it with --sensors."


def describe_inspection(inspection: dict[str, Any], display: Display | None = None) -> str:
    """What `inspect` found, as text for a terminal."""
    display, network = display or Display(), inspection["network"]
    lowest = network["min_pressure_m"]
    counts = (
        f"{network[name]:,} {name[: -1 if network[name] == 1 else None]}"
        for name in ("junctions", "reservoirs", "tanks", "pipes")
    )
    lines = [
        f"Network: {', '.join(counts)}; {display(distance(network['length_m']))} of pipe",
        f"Model: {network['duration_s'] / HOUR:g} h long, in {network['flow_unit']} and {network['pressure_unit']}"
        + ("" if lowest is None else f"; lowest pressure at time zero {display.units.text(pressure(lowest), '.2f')}"),
    ]
    rows = [("Sensor", "Kind", "Read in", "Readings", "First", "Last", "Mean")]
    for sensor in inspection["sensors"]:
        measure = {"pressure": Measure.PRESSURE, "level": Measure.LENGTH}.get(sensor["kind"], Measure.FLOW)
        mean = display.units.text(Quantity(measure, sensor["mean"]), ".5g")
        first, last = (_shown_time(sensor[end]) for end in ("first", "last"))
        rows.append((sensor["id"], sensor["kind"], sensor["unit"], f"{sensor['readings']:,}", first, last, mean))
    if rows[1:]:
        widths = [max(map(len, column)) for column in zip(*rows)]
        lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
    if groups := grouped(inspection["warnings"]):
        lines += ["", "Warnings:", *("- " + display(group.text(None)).replace("\n", "\n  ") for group in groups)]
    return "\n".join(lines)


def _lowest_pressure(network: Network) -> float | None:
    """In m, over the junctions at time zero of EPANET's own run, controls included."""
    with Project(network.text) as project:
        try:
            project.call("openH")
            project.call("initH", 0)
            warning = project.call("runH", byref(c_long()))
            heads = project.values("node", Node.HEAD) * HEAD_UNITS[network.length_unit]
        except EpanetError:
            return None
        finally:
            project.call("closeH")
    pressures = (heads - network.elevation)[network.junctions]
    solved = warning != _UNBALANCED and len(pressures) and np.isfinite(pressures).all()
    return round(float(pressures.min()), 4) if solved else None


def _sensor(series: Series, clock: Clock) -> dict[str, Any]:
    sensor = series.sensor
    return {
        "id": sensor.element,
        "name": sensor.name,
        "kind": sensor.kind.value,
        "unit": unit_of(series),
        "readings": len(series.values),
        "first": _time(series.times.min(), clock),
        "last": _time(series.times.max(), clock),
        "mean": round(float(series.values.mean()) * (HOUR if sensor.kind in (Kind.FLOW, Kind.DEMAND) else 1.0), 6),
    }


def _time(time: np.datetime64, clock: Clock) -> str | float | None:
    if clock is Clock.CALENDAR:
        return time.item().isoformat()
    return float(time.astype(np.int64) / 1e6) if clock is Clock.SECONDS else None


def _shown_time(time: str | float | None) -> str:
    if isinstance(time, str):
        return time.replace("T", " ")
    return "-" if time is None else f"{time:g} s"
