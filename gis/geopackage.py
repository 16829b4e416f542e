"""Writing a GeoPackage from plain data, atomically. Safe inside a task."""

from __future__ import annotations

import math
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFields,
    QgsGeometry,
    QgsLineString,
    QgsPoint,
    QgsVectorFileWriter,
)

from ..core.errors import InputError
from ..core.files import atomic_path
from ..core.progress import Progress, silent, span
from .compat import field, wkb_type
from .text import tr

_SIDE_FILES = ("-wal", "-shm", "-journal")
_UNGUARDED = {"OGR_SQLITE_SYNCHRONOUS": "OFF", "OGR_SQLITE_JOURNAL": "MEMORY"}


@dataclass(frozen=True)
class LayerData:
    """One table. A row is its shape and then a value for each field; None and NaN are stored as NULL.

    A shape is a QgsGeometry, an (x, y) pair, a (points, 2) array for a line, or None.
    """

    name: str
    geometry: str  # "Point", "LineString", "MultiPolygon", "NoGeometry", ...
    fields: dict[str, type]  # str, int, float or bool
    rows: Sequence[Sequence[Any]]


def write_geopackage(
    target: Path, layers: Sequence[LayerData], crs: QgsCoordinateReferenceSystem, progress: Progress = silent
) -> Path:
    """Write all the layers or, on any fault, leave `target` as it was. An invalid `crs` means a local grid."""
    _refuse_if_in_use(target)
    total, written = max(sum(len(layer.rows) for layer in layers), 1), 0
    with atomic_path(target) as scratch:
        try:
            scratch.touch()  # names the cause, where GDAL would only say that it failed
            scratch.unlink()
            with _flushed_once(scratch):
                for layer in layers:
                    share = span(progress, written / total, (written + len(layer.rows)) / total)
                    _write_layer(scratch, layer, crs, share)
                    written += len(layer.rows)
            _check_complete(scratch, layers)
        finally:
            for suffix in _SIDE_FILES:
                Path(f"{scratch}{suffix}").unlink(missing_ok=True)
    return target


def to_geometry(shape: Any) -> QgsGeometry:
    if shape is None or isinstance(shape, QgsGeometry):
        return shape or QgsGeometry()
    points = np.asarray(shape, dtype=float)
    return QgsGeometry(QgsPoint(*points.tolist()) if points.ndim == 1 else QgsLineString(*points.T.tolist()))


@contextmanager
def _flushed_once(scratch: Path) -> Iterator[None]:
    """SQLite would wait for the disk several times for each table, to guard a file that a fault discards anyway."""
    from osgeo import gdal

    before = {name: gdal.GetThreadLocalConfigOption(name) for name in _UNGUARDED}
    try:
        for name, value in _UNGUARDED.items():
            gdal.SetThreadLocalConfigOption(name, value)
        yield
    finally:
        for name, value in before.items():
            gdal.SetThreadLocalConfigOption(name, value)
    with open(scratch, "r+b") as file:
        os.fsync(file.fileno())


def _write_layer(path: Path, layer: LayerData, crs: QgsCoordinateReferenceSystem, progress: Progress) -> None:
    fields = QgsFields()
    for name, kind in layer.fields.items():
        fields.append(field(name, kind))
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", layer.name, "UTF-8"
    if path.exists():
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    context = QgsCoordinateTransformContext()
    writer = QgsVectorFileWriter.create(str(path), fields, wkb_type(layer.geometry), crs, context, options)
    try:
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise _not_written()
        kinds, stage = list(layer.fields.values()), tr("Writing layers")
        for count, (shape, *values) in enumerate(layer.rows):
            if count % 500 == 0:
                progress(count / len(layer.rows), stage)
            feature = QgsFeature(fields)
            feature.setGeometry(to_geometry(shape))
            feature.setAttributes([_stored(kind, value) for kind, value in zip(kinds, values)])
            if not writer.addFeature(feature):
                raise _not_written()
    finally:
        del writer  # the only way to close the file


def _stored(kind: type, value: Any) -> Any:
    return None if value is None or (kind is float and math.isnan(value)) else kind(value)


def _check_complete(path: Path, layers: Sequence[LayerData]) -> None:
    """The writer commits as it closes, and does not report a failure to."""
    try:
        with closing(sqlite3.connect(path)) as database:
            counts = dict(database.execute("SELECT table_name, 0 FROM gpkg_contents"))
            counts.update(database.execute("SELECT name, seq FROM sqlite_sequence"))
    except sqlite3.Error as error:
        raise _not_written() from error
    if any(counts.get(layer.name) != len(layer.rows) for layer in layers):
        raise _not_written()


def _not_written() -> OSError:
    return OSError(tr("the GeoPackage could not be completed; the disk may be full"))


def _refuse_if_in_use(target: Path) -> None:
    """Replacing a database under its readers would corrupt it."""
    if not target.is_file():
        return
    try:
        with closing(sqlite3.connect(target, timeout=0.2)) as database:
            database.execute("BEGIN EXCLUSIVE")
        in_use = Path(f"{target}-wal").exists()
    except sqlite3.Error as error:
        in_use = "locked" in str(error)
    if in_use:
        raise InputError(tr("is open in QGIS or another program. Close it there, or choose another name."), target)
