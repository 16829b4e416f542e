"""What the user says about their data files."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from .readings import Kind


@dataclass(frozen=True)
class DataFile:
    path: Path
    kind: Kind | None = None  # None: mixed kinds, told apart by headers, sheet names or the sensor table
    unit: str | None = None  # for columns of this file that state none


@dataclass(frozen=True)
class SensorRow:
    """Ties a column to a model element. An empty `element` leaves the column out."""

    name: str
    element: str
    kind: Kind
    unit: str | None = None
    height_m: float = 0.0
    weight: float = 1.0


@dataclass(frozen=True)
class DataSpec:
    """Files and how to read them.

    A column's unit is its sensor row's, else the one in the file, else its DataFile's, else the one here for its kind,
    else the model's.
    """

    files: tuple[DataFile, ...]
    sensors: tuple[SensorRow, ...] = ()
    sensors_file: Path | None = None
    pressure_unit: str | None = None
    flow_unit: str | None = None
    level_unit: str | None = None
    demand_unit: str | None = None
    day_first: bool | None = None  # None: tell from the file, and refuse where it cannot be told
    flow_at_nodes: bool = False  # flow columns name inlet and outlet nodes, as on a pipeline
    operations_file: Path | None = None  # what staff did: the columns time, element, action and value
