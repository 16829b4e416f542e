"""Show how a model and its readings are understood, and what looks wrong in them."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace

from . import _flags


def add_arguments(parser: ArgumentParser) -> None:
    _flags.add_model(parser)
    parser.add_argument("--json", action="store_true", help="print JSON rather than text")
    about = "instead, write DIR/sensors.csv: a sensor table of these files' loggers, to fill in"
    parser.add_argument("--out", type=_flags.output_folder, metavar="DIR", help=about)
    _flags.add_data(parser)


def run(arguments: Namespace) -> None:
    from ..core.inspection import describe_inspection, inspect, write_blank_sensor_table

    if arguments.out:
        print(write_blank_sensor_table(arguments.model, _flags.read_data(arguments), arguments.out))
        return
    found = inspect(arguments.model, _flags.read_data(arguments) if arguments.data_files else None)
    print(json.dumps(found, indent=1) if arguments.json else describe_inspection(found))
