"""How fast models and logger files are read, and how well the quality report tells faults from sound data."""

from __future__ import annotations

import io
import json
import multiprocessing
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from leaklocator.core.network.model import Network
from leaklocator.core.network.reader import read_network
from leaklocator.core.sensors.preview import preview_file
from leaklocator.core.sensors.quality import Fault, check_quality
from leaklocator.core.sensors.reader import read_readings
from leaklocator.core.sensors.readings import Clock, Kind, Readings, Series
from leaklocator.core.sensors.spec import DataFile, DataSpec
from leaklocator.core.units import HEAD_UNITS

from ._shared import SHARED

_READINGS = 10_000_000
_LOGGERS = 50
_TRIALS = 8  # of each fault in each suite
_SOUND_SUITES = (  # the physical and field suites have real faults
    *("battledim-2018", "bwsn2", "c-town", "ky4", "ltown-multi", "ltown-single", "ltown-sparse", "ltown-years"),
    *("modena", "pipeline-pilot", "pipeline-trunk"),
)
_HOUR = np.timedelta64(3600, "s")


def run() -> dict[str, object]:
    """Times are CPU seconds."""
    return {**_everyday_speed(), **_large_files(), **_quality()}


def _cpu(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return round(time.process_time() - start, 3)


def _cases(suite: Path) -> Iterator[tuple[Network, DataSpec]]:
    about = json.loads((suite / "suite.json").read_text(encoding="utf-8"))
    network = read_network(suite / about["model"])
    for case in about["cases"]:
        pairs = list(zip(case["args"], case["args"][1:]))
        files = [DataFile(suite / name, kind) for flag, name in pairs for kind in Kind if flag == f"--{kind.value}"]
        units = {flag[2:].replace("-", "_"): unit for flag, unit in pairs if flag.endswith("-unit")}
        yield network, DataSpec(tuple(files), flow_at_nodes=about["command"] == "pipeline", **units)


def _everyday_speed() -> dict[str, object]:
    network, spec = next(_cases(SHARED / "cases" / "ltown-single"))
    readings = read_readings(network, spec)
    works: dict[str, Callable[[], object]] = {
        "Read BWSN_2.inp, s": lambda: read_network(SHARED / "networks" / "BWSN_2.inp"),
        "Read a case of ltown-single, s": lambda: read_readings(network, spec),
        "Quality report on that case, s": lambda: check_quality(network, readings),
    }
    return {label: sorted(_cpu(work) for _ in range(5))[2] for label, work in works.items()}


def _large_files() -> dict[str, object]:
    figures: dict[str, object] = {}
    model = SHARED / "networks" / "L-TOWN.inp"
    for layout in ("wide", "long", "one logger", "workbook"):
        with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as fresh:
            path = Path(folder, "readings")
            _write_workbook(path) if layout == "workbook" else _write_large(path, layout)
            seconds, preview, megabytes = fresh.apply(_read_large, (model, path))
        figures[f"Ten million readings, {layout}"] = f"{seconds:.1f} s, {megabytes} MB; preview {preview:.2f} s"
    return figures


def _write_large(path: Path, layout: str) -> None:
    """Day-first dates, semicolons and decimal commas, with one reading in a hundred missing."""
    names = [f"n{number + 1}" for number in range(1 if layout == "one logger" else _LOGGERS)]
    random, steps, batch = np.random.default_rng(0), _READINGS // len(names), 10_000
    cells = np.array([f"{value:.3f}".replace(".", ",") for value in np.linspace(30, 60, 9900)] + [""] * 100, object)
    with open(path, "w", encoding="utf-8") as file:
        file.write("Time;Logger;Value\n" if layout == "long" else ";".join(["Time", *names]) + "\n")
        for first in range(0, steps, batch):
            times = np.datetime64("2023-01-01T00:00:00") + 10 * np.arange(first, first + batch)
            stamps = [f"{t[8:10]}/{t[5:7]}/{t[:4]} {t[11:]}" for t in times.astype(str).tolist()]
            rows = zip(stamps, random.choice(cells, (batch, len(names))).tolist())
            if layout == "long":
                file.writelines(f"{stamp};{name};{cell}\n" for stamp, row in rows for name, cell in zip(names, row))
            else:
                file.writelines(f"{stamp};{';'.join(row)}\n" for stamp, row in rows)


def _write_workbook(path: Path) -> None:
    """openpyxl writes the header and one row; the others are added as XML, which is far quicker."""
    import openpyxl

    book, small = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Time", *(f"n{number + 1}" for number in range(_LOGGERS))])
    book.active.append([datetime(2023, 1, 1), *[50.0] * _LOGGERS])
    book.save(small)
    letters = [cell.column_letter for cell in book.active[1][1:]]
    template = '<row r="{0}"><c r="A{0}" s="1"><v>{1}</v></c>'
    template += "".join(f'<c r="{letter}{{0}}"><v>{{{place}}}</v></c>' for place, letter in enumerate(letters, 2))
    random, cells = np.random.default_rng(0), np.linspace(30, 60, 3001).round(2).astype(str).astype(object)
    last = _READINGS // _LOGGERS + 1
    with zipfile.ZipFile(small) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            start, end, rest = source.read(name).partition(b"</sheetData>")
            with target.open(name, "w") as member:
                member.write(start.replace(f'{letters[-1]}2"'.encode(), f'{letters[-1]}{last}"'.encode(), 1))
                for line in range(3, last + 1) if end else ():
                    values = cells[random.integers(len(cells), size=_LOGGERS)]
                    member.write((template.format(line, 44927 + (line - 2) / 288, *values) + "</row>").encode())
                member.write(end + rest)


def _read_large(model: Path, path: Path) -> tuple[float, float, int]:
    """Run in a process of its own, so that the peak memory (from Linux) is the reader's."""
    network, spec = read_network(model), DataSpec((DataFile(path, Kind.PRESSURE),))
    preview = _cpu(lambda: preview_file(network, spec.files[0], spec))
    seconds = _cpu(lambda: read_readings(network, spec))
    kilobytes = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return seconds, preview, int(kilobytes) // 1024


def _quality() -> dict[str, object]:
    random = np.random.default_rng(0)
    cases = cries = 0
    outcomes: dict[Fault, list[bool]] = {}
    for suite in (SHARED / "cases" / name for name in _SOUND_SUITES):
        for number, (network, spec) in enumerate(_cases(suite)):
            readings = read_readings(network, spec)
            cases, cries = cases + 1, cries + len(check_quality(network, readings))
            if number == 0 and readings.clock is Clock.CALENDAR and suite.name != "ltown-years":
                for fault in [fault for fault in Fault if fault is not Fault.IMPLAUSIBLE] * _TRIALS:
                    outcomes.setdefault(fault, []).append(_is_found(fault, network, readings, random))
    found = {f"Planted faults found: {fault.value}": f"{sum(hits)} of {len(hits)}" for fault, hits in outcomes.items()}
    return {"Findings on sound data": f"{cries} in {cases} cases", **found}


def _is_found(fault: Fault, network: Network, readings: Readings, random: np.random.Generator) -> bool:
    """Plant the fault in one logger chosen at random: a meter that flows if it is to be reversed, else a pressure."""
    meters = [series for series in readings.of_kind(Kind.FLOW) if np.abs(series.values).max() > 1e-3]
    choice = meters if fault is Fault.REVERSED else readings.of_kind(Kind.PRESSURE)
    victim = choice[random.integers(len(choice))]
    faulty = _planted(fault, victim, network, random)
    findings = check_quality(
        network, replace(readings, series=tuple(faulty if s is victim else s for s in readings.series))
    )
    return any(finding.sensor == victim.sensor and finding.fault is fault for finding in findings)


def _planted(fault: Fault, series: Series, network: Network, random: np.random.Generator) -> Series:
    times, values = series.times, series.values.copy()
    row = random.integers(2, len(times) // 3)
    stretch = (times >= times[row]) & (times < times[row] + 8 * _HOUR)
    if fault is Fault.GAP:
        times, values = times[~stretch], values[~stretch]
    elif fault is Fault.SPIKE:
        values[row] += random.choice([-15.0, 15.0])
    elif fault is Fault.STUCK:
        values[stretch] = values[row]
    elif fault is Fault.REVERSED:
        values = -values
    elif fault is Fault.HEAD_AS_PRESSURE:
        values += network.elevation[network.node_index[series.sensor.element]]
    elif fault is Fault.WRONG_UNIT:
        written = random.choice([unit for unit in HEAD_UNITS if unit != series.unit])
        values *= HEAD_UNITS[series.unit or "m"] / HEAD_UNITS[written]
    else:
        times = times + random.choice([-1, 1]) * _HOUR
    return replace(series, times=times, values=values)
