"""Flags that commands share. Each `add_...` declares some, and the matching `read_...` gives their meaning."""

from __future__ import annotations

import re
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.options import Option, describe
from ..core.sensors.readings import Kind
from ..core.sensors.spec import DataFile, DataSpec
from ..core.timing import Period, Timing

_COLUMNS = {Kind.PRESSURE: "nodes", Kind.FLOW: "links", Kind.LEVEL: "tanks", Kind.DEMAND: "nodes"}
_OPTION = "option:"  # keeps an option's name apart from a command's own flags


def add_model(parser: ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL.inp", help="the EPANET model")


def add_out(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=output_folder, required=True, metavar="DIR", help="the folder to write to")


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
    """The data flags' meaning. Refuses a command line with no file: test `arguments.data_files` if that is allowed."""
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


def add_timing(parser: ArgumentParser, window: bool = True, baseline_required: bool = False) -> None:
    group = parser.add_argument_group(
        "periods", "Times are as 2024-03-13T06:00, or plain seconds. A period includes START and excludes END."
    )
    period: dict[str, Any] = {"nargs": 2, "type": moment, "metavar": ("START", "END")}
    group.add_argument("--baseline", required=baseline_required, help="a stretch before the leak", **period)
    if window:
        group.add_argument("--window", help="the stretch in which to seek the leak", **period)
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


def add_options(parser: ArgumentParser, options: Any, title: str = "options of the analysis") -> None:
    """One flag for each field of an Options dataclass."""
    group = parser.add_argument_group(title)
    for spec in describe(options):
        _add_option(group, spec, _help(spec))


def read_options(arguments: Namespace) -> dict[str, Any]:
    """The options that were given, by field name; the dataclass supplies and checks the rest."""
    return {name[len(_OPTION) :]: value for name, value in vars(arguments).items() if name.startswith(_OPTION)}


def add_method_options(parser: ArgumentParser, methods: Mapping[str, Any]) -> None:
    """One flag for each field of any of several Options dataclasses, which are keyed by their method's name."""
    group = parser.add_argument_group("options of the methods")
    declared: dict[str, dict[str, Option]] = {}
    for method, options in methods.items():
        for spec in describe(options):
            declared.setdefault(spec.name, {})[method] = spec
    for specs in declared.values():
        users: dict[str, list[str]] = {}
        for method, spec in specs.items():
            users.setdefault(_help(spec), []).append(method)
        about = " ".join(
            text if len(names) == len(methods) else f"[{', '.join(names)}] {text}" for text, names in users.items()
        )
        _add_option(group, next(iter(specs.values())), about)


def read_method_options(arguments: Namespace, methods: Mapping[str, Any], chosen: str) -> dict[str, Any]:
    """The options that were given, refusing any that the chosen method lacks."""
    given = read_options(arguments)
    for name in given:
        owners = [method for method, options in methods.items() if any(spec.name == name for spec in describe(options))]
        if chosen not in owners:
            raise InputError(f"{_flag(name)} is not an option of '{chosen}'; it belongs to {', '.join(owners)}.")
    return given


def _add_option(group: Any, spec: Option, about: str) -> None:
    common = {"dest": _OPTION + spec.name, "default": SUPPRESS, "help": about.replace("%", "%%")}
    if spec.kind is bool:
        group.add_argument(_flag(spec.name), action=BooleanOptionalAction, **common)
    else:
        metavar = "|".join(spec.choices) or {int: "N", float: "X", str: "TEXT"}[spec.kind]
        group.add_argument(_flag(spec.name), type=spec.kind, metavar=metavar, **common)


def _help(spec: Option) -> str:
    return spec.help if spec.default in (None, "") else f"{spec.help} (default: {spec.default})"


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _data_file(kind: Kind | None, text: str) -> DataFile:
    return DataFile(Path(text), kind)


def _time_of_day(text: str) -> time:
    try:
        return datetime.strptime(text, "%H:%M").time()
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a time of day such as 03:30") from None
