"""How fast large logger files are read, and in how much memory."""

from __future__ import annotations

import io
import tempfile
import time
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np

from leaklocator.core.network.reader import read_network
from leaklocator.core.sensors.reader import read_readings
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec

from ._shared import SHARED, in_new_process
from ._words import number, table

_READINGS = 10_000_000
_LOGGERS = 50
_LAYOUTS = {"wide": "Wide table", "long": "Long table", "one logger": "One logger", "workbook": "Workbook"}


def run() -> dict[str, object]:
    layouts = {}
    for layout in _LAYOUTS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "readings")
            _write_workbook(path) if layout == "workbook" else _write_large(path, layout)
            layouts[layout] = in_new_process(_read_large, SHARED / "networks" / "L-TOWN.inp", path)
    return {"readings": _READINGS, "layouts": layouts}


def _write_large(path: Path, layout: str) -> None:
    """Day-first dates, semicolons and decimal commas, with one reading in a hundred missing."""
    names = [f"n{place + 1}" for place in range(1 if layout == "one logger" else _LOGGERS)]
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
    book.active.append(["Time", *(f"n{place + 1}" for place in range(_LOGGERS))])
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


def _read_large(model: Path, path: Path) -> tuple[float, float]:
    """Run in a process of its own, so that the peak memory (from Linux) is the reader's."""
    network, spec = read_network(model), DataSpec((DataFile(path, Kind.PRESSURE),))
    began = time.process_time()
    read_readings(network, spec)
    seconds = time.process_time() - began
    return seconds, int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def _table(reading: dict) -> str:
    layouts = reading["layouts"].items()
    rows = [(_LAYOUTS[name], number(seconds, "s"), number(megabytes, "MB")) for name, (seconds, megabytes) in layouts]
    return table(f"{reading['readings']:,} readings | CPU time | Peak memory", rows)


TABLES = {"reading": _table}
