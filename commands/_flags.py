"""The flags of each kind of input. Each `add_...` declares some, and the matching `read_...` gives their meaning."""

from __future__ import annotations

import re
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.options import Option
from ..core.quantities import UNIT_SYSTEMS
from ..core.sensors.readings import Kind
from ..core.sensors.spec import DataFile, DataSpec
from ..core.timing import Period, Timing
from ..features.declaration import inputs as kinds
from ..gis.headless import has_qgis

_COLUMNS = {Kind.PRESSURE: "nodes", Kind.FLOW: "links", Kind.LEVEL: "tanks", Kind.DEMAND: "nodes"}
_OPTION = "option:"  # keeps an option's name apart from a command's own flags
_LAYER = "A file, 'FILE|layername=NAME', or a PostGIS URI as QGIS writes it."


def add_input(parser: ArgumentParser, each: kinds.Input) -> None:
    if isinstance(each, kinds.Readings):
        add_data(parser, operations=not each.pipeline)
    elif isinstance(each, kinds.Periods):
        add_timing(parser, each.window)
    elif isinstance(each, kinds.Settings):
        add_options(parser, each)
    elif not (isinstance(each, kinds.Crs) and each.only_to_draw):
        how = _argument(each)
        how["help"] = " ".join(filter(None, (f"{each.label}.", each.help, how.get("help")))).replace("%", "%%")
        if each.positional:
            parser.add_argument(each.name, **{**how, "metavar": each.name.upper()})
        else:
            flag = _flag(each.name.removesuffix("s") if how.get("action") == "append" else each.name)  # one at a time
            parser.add_argument(flag, dest=each.name, required=each.required, **how)


def _argument(each: kinds.Input) -> dict[str, Any]:
    """The keywords of `add_argument` for an input of one flag. `help` is what the command line adds to its own."""
    if isinstance(each, kinds.File):
        folder = f"Give {each.in_folder} or its folder." if each.in_folder else ""
        many = {"nargs": "+", "action": "extend"} if each.many else {}
        return {"type": Path, "metavar": "DIR" if each.in_folder else "FILE", "help": folder, **many}
    if isinstance(each, kinds.Layer):
        return {"metavar": "LAYER", "help": f"{each.geometry.capitalize()}s. {_LAYER}"}
    if isinstance(each, kinds.Field):
        return {"metavar": "FIELD", "help": f"A field or QGIS expression of the {each.layer.replace('_', ' ')}."}
    if isinstance(each, kinds.BaseLayers):
        about = "A vector or raster file, or a QGIS project; give any number."
        return {"action": "append", "metavar": "FILE", "help": about}
    if isinstance(each, kinds.Ids):
        return {"nargs": "*" if each.may_be_empty else "+", "action": "extend", "metavar": "ID"}
    if isinstance(each, kinds.Baseline):
        return _period()
    if isinstance(each, kinds.UnitSystem):
        return {"choices": UNIT_SYSTEMS}
    if isinstance(each, kinds.Out):
        return {"type": output_folder, "metavar": "DIR"}
    return {}


def read_inputs(arguments: Namespace, inputs: Sequence[kinds.Input]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for each in inputs:
        value = getattr(arguments, each.name, None)
        if isinstance(each, kinds.Readings):
            value = read_data(arguments, each.pipeline) if each.required or arguments.data_files else None
        elif isinstance(each, kinds.Periods):
            value = read_timing(arguments)
        elif isinstance(each, kinds.Settings):
            value = read_options(arguments, each)
        elif isinstance(each, kinds.Layer) and value and not has_qgis():
            raise InputError("Reading a layer needs QGIS, which this Python lacks. Run the command with QGIS's Python.")
        values[each.name] = value
        if isinstance(each, kinds.Methods):
            values["method"] = arguments.method
    return values


def output_folder(text: str) -> Path:
    """Refuses a file in the folder's place before the work rather than after it."""
    folder = Path(text)
    for path in (folder, *folder.parents):
        if path.is_file():
            raise ArgumentTypeError(f"{path} is a file, not a folder")
    return folder


def add_data(parser: ArgumentParser, operations: bool = True) -> None:
    group = parser.add_argument_group("data", "Give any number of files; those of one kind are joined in time.")
    file: dict[str, Any] = {"dest": "data_files", "action": "append", "metavar": "FILE"}
    for kind, columns in _COLUMNS.items():
        about = f"{kind.value} readings, whose columns name {columns}"
        group.add_argument(f"--{kind.value}", type=partial(_data_file, kind), help=about, **file)
    group.add_argument("--data", type=partial(_data_file, None), help="a file or workbook of mixed kinds", **file)
    group.add_argument(
        "--sensors",
        type=Path,
        metavar="FILE",
        help="a table with the columns name, element, kind and optionally unit, height_m, weight",
    )
    parser.set_defaults(operations=None)
    if operations:
        about = "what staff did, in the columns time, element, action (close, open, setting, draw) and value"
        group.add_argument("--operations", type=Path, metavar="FILE", help=about)
    for kind in _COLUMNS:
        examples = "m, bar, kPa, psi, ft" if kind in (Kind.PRESSURE, Kind.LEVEL) else "m3/h, L/s, L/h, gpm, ..."
        about = f"for files that state none: {examples} (default: the model's)"
        group.add_argument(f"--{kind.value}-unit", metavar="UNIT", help=about)
    order = group.add_mutually_exclusive_group()
    order.add_argument("--day-first", action="store_true", default=None, help="03/04/2024 is 3 April")
    order.add_argument("--month-first", dest="day_first", action="store_false", default=None, help="it is 4 March")


def read_data(arguments: Namespace, flow_at_nodes: bool = False) -> DataSpec:
    if not arguments.data_files:
        raise InputError("No readings are given: add --pressure FILE, or --flow, --level, --demand or --data.")
    return DataSpec(
        files=tuple(arguments.data_files),
        sensors_file=arguments.sensors,
        pressure_unit=arguments.pressure_unit,
        flow_unit=arguments.flow_unit,
        level_unit=arguments.level_unit,
        demand_unit=arguments.demand_unit,
        day_first=arguments.day_first,
        flow_at_nodes=flow_at_nodes,
        operations_file=arguments.operations,
    )


def add_timing(parser: ArgumentParser, window: bool = True) -> None:
    group = parser.add_argument_group(
        "periods", "Times are as 2024-03-13T06:00, or plain seconds. A period includes START and excludes END."
    )
    group.add_argument("--baseline", help="a stretch before the leak", **_period())
    if window:
        group.add_argument("--window", help="the stretch in which to seek the leak", **_period())
        group.add_argument("--at", type=_time_of_day, metavar="HH:MM", help="the time of day of a snapshot")
    group.add_argument(
        "--model-start",
        type=moment,
        metavar="TIME",
        help="the moment of model time zero (default: the last Monday up to the first reading)",
    )
    parser.set_defaults(window=None, at=None)


def read_timing(arguments: Namespace) -> Timing:
    baseline, window = (Period(*ends) if ends else None for ends in (arguments.baseline, arguments.window))
    return Timing(baseline, window, arguments.model_start, arguments.at)


def moment(text: str) -> datetime:
    """An ISO time on the loggers' clock, or plain seconds, which count from 1970 as they do in Readings."""
    try:
        if re.fullmatch(r"-?\d+(\.\d*)?", text):
            return datetime(1970, 1, 1) + timedelta(seconds=float(text))
        parsed = datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        raise ArgumentTypeError(f"{text!r} is not a time such as 2024-03-13T06:00") from None
    if parsed.tzinfo is not None:
        raise ArgumentTypeError(f"give {text!r} as the loggers' clock shows it, without an offset")
    return parsed


def add_options(parser: ArgumentParser, settings: kinds.Settings) -> None:
    """One flag for each option of any method, and --method if there is a choice."""
    group, count = parser.add_argument_group("options of the analysis"), len(settings.by_method())
    if isinstance(settings, kinds.Methods):
        about = " ".join(f"[{name}] {method.when}" for name, method in settings.methods.items()).replace("%", "%%")
        choices, default = list(settings.methods), settings.default
        group.add_argument("--method", choices=choices, default=default, help=f"{about} (default: {default})")
    for specs in settings.by_option().values():
        users: dict[str, list[str]] = {}
        for method, spec in specs.items():
            users.setdefault(_help(spec), []).append(method)
        texts = (text if len(names) == count else f"[{', '.join(names)}] {text}" for text, names in users.items())
        _add_option(group, next(iter(specs.values())), " ".join(texts))


def read_options(arguments: Namespace, settings: kinds.Settings) -> dict[str, Any]:
    """The options that were given, refusing any that the chosen method lacks. The dataclass supplies the rest."""
    given = {name.removeprefix(_OPTION): value for name, value in vars(arguments).items() if name.startswith(_OPTION)}
    chosen, owners = getattr(arguments, "method", ""), settings.by_option()
    for name in given:
        if chosen not in owners[name]:
            raise InputError(f"{_flag(name)} is not an option of '{chosen}'; it belongs to {', '.join(owners[name])}.")
    return given


def _add_option(group: Any, spec: Option, about: str) -> None:
    common = {"dest": _OPTION + spec.name, "default": SUPPRESS, "help": about.replace("%", "%%")}
    if spec.kind is bool:
        group.add_argument(_flag(spec.name), action=BooleanOptionalAction, **common)
    else:
        metavar = "|".join(spec.choices) or {int: "N", float: "X", str: "TEXT"}[spec.kind]
        group.add_argument(_flag(spec.name), type=spec.kind, metavar=metavar, **common)


def _help(spec: Option) -> str:
    unit = "A share of 1." if spec.percent else spec.unit()[0] and f"In {spec.unit()[0]}."
    return " ".join(filter(None, (spec.help, unit, "" if spec.default in (None, "") else f"(default: {spec.default})")))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _period() -> dict[str, Any]:
    return {"nargs": 2, "type": moment, "metavar": ("START", "END")}


def _data_file(kind: Kind | None, text: str) -> DataFile:
    return DataFile(Path(text), kind)


def _time_of_day(text: str) -> time:
    try:
        return datetime.strptime(text, "%H:%M").time()
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a time of day such as 03:30") from None
