"""The kinds of input. Each door knows how to ask for each kind, and each docstring says what value it then gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.options import Option, describe


@dataclass(frozen=True)
class Input:
    """`name` gives the flag, as in --id-field, and the Processing parameter, ID_FIELD. One left out is None."""

    name: str
    label: str = ""
    help: str = ""
    required: bool = False
    positional: bool = False  # on the command line
    advanced: bool = False  # in Processing
    short: str = ""  # a label for the narrow dock
    parameter: str = ""  # in Processing, where it is not the name in upper case

    def files(self, value: Any) -> list[Any]:
        """The files behind a value, which no output may replace."""
        return []


@dataclass(frozen=True)
class File(Input):
    """A Path, or with `many` a list of them. The dock may give what it has read already, such as a Network."""

    filter: str = "Tables (*.csv *.txt *.xlsx)"
    many: bool = False
    in_folder: str = ""  # its usual name, if the folder that holds it may be given instead
    replaceable: bool = False  # the run may write its successor over it

    def files(self, value: Any) -> list[Any]:
        if self.replaceable:
            return []
        paths = [getattr(each, "source", each) for each in (value if self.many else [value])]
        return [path / self.in_folder if path.is_dir() else path for path in paths if isinstance(path, Path)]


@dataclass(frozen=True)
class Layer(Input):
    """One of the user's vector layers, as `gis.assets.source.as_source` takes it."""

    geometry: str = "point"  # or "line"
    empty: str = ""  # what it means to choose none

    def files(self, value: Any) -> list[Any]:
        return [value.partition("|")[0] if isinstance(value, str) else value.file]


@dataclass(frozen=True)
class Field(Input):
    """Text: a field, a QGIS expression or a constant, of the input named `layer`."""

    layer: str = ""


class BaseLayers(Input):
    """A list of map layers of any kind, or of their files."""

    def files(self, value: Any) -> list[Any]:
        return [(each if isinstance(each, str) else each.source()).partition("|")[0] for each in value]


@dataclass(frozen=True)
class Ids(Input):
    """A list of texts as they were typed, each of which may hold several of the model's ids."""

    may_be_empty: bool = False  # the flag alone then means "none", rather than "the default"


@dataclass(frozen=True)
class Crs(Input):
    """A QGIS CRS, which is invalid for a local grid; from the command line, its name."""

    only_to_draw: bool = False  # the command line does not draw, so it does not ask


@dataclass(frozen=True)
class Readings(Input):
    """A DataSpec, or from the dock the readings themselves."""

    name: str = "data"
    required: bool = True
    pipeline: bool = False  # flows are at nodes, and there is no log of operations

    def files(self, value: Any) -> list[Any]:
        if hasattr(value, "sources"):
            return [*value.sources, value.sensors_file]
        return [*(file.path for file in value.files), value.sensors_file, value.operations_file]


@dataclass(frozen=True)
class Periods(Input):
    """A Timing."""

    name: str = "timing"
    window: bool = True  # whether it has a leak period besides the baseline


class Baseline(Input):
    """A start and an end, each a datetime or text, for readings whose times may be plain seconds."""


@dataclass(frozen=True)
class Settings(Input):
    """A dict of those fields of the Options dataclass `options` that were given."""

    name: str = "options"
    options: Any = None
    unset: bool = False  # Processing fills in no defaults, since they depend on the method or on a saved state

    def by_method(self) -> dict[str, Any]:
        """The dataclass of each method. A feature with no choice of method has one, named ""."""
        return {"": self.options}

    def by_option(self) -> dict[str, dict[str, Option]]:
        """Each option's name, with its declaration in each method that has it."""
        found: dict[str, dict[str, Option]] = {}
        for method, options in self.by_method().items():
            for spec in describe(options):
                found.setdefault(spec.name, {})[method] = spec
        return found


@dataclass(frozen=True)
class Methods(Settings):
    """Two values: `method`, a key of `methods`, and its `options`. A method has a `label`, `when` and `options`."""

    methods: Mapping[str, Any] = field(default_factory=dict)
    default: str = ""

    def by_method(self) -> dict[str, Any]:
        return {name: method.options for name, method in self.methods.items()}


@dataclass(frozen=True)
class UnitSystem(Input):
    """One of `core.quantities.UNIT_SYSTEMS`, or from the dock its whole Display. Every feature has it."""

    name: str = "units"
    label: str = "Units to show"
    help: str = "For text and paper; by default the model's. Data files are always in m and m3/h."
    advanced: bool = True


@dataclass(frozen=True)
class Out(Input):
    """The Path of the output folder, or with `geopackage` of that one file."""

    name: str = "out"
    label: str = "Output folder"
    required: bool = True
    parameter: str = "OUTPUT"
    geopackage: bool = False
