"""Locate a leak on a branched pipeline that is metered at its inlets and outlets.

Flow and pressure columns name the inlet and outlet nodes, a reservoir's pressure is its head, and times may be plain
seconds.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from . import _flags
from ._console import show_progress, show_result


def add_arguments(parser: ArgumentParser) -> None:
    from ..core.pipeline.options import PipelineOptions

    _flags.add_model(parser)
    _flags.add_out(parser)
    parser.add_argument("--pipes", nargs="+", metavar="ID", help="the pipeline's pipes (default: the whole model)")
    parser.add_argument(
        "--baseline",
        nargs=2,
        type=_flags.moment,
        metavar=("START", "END"),
        help="a stretch before the leak, in plain seconds or as 2024-03-13T06:00 (default: proposed from the data)",
    )
    _flags.add_data(parser, operations=False)
    _flags.add_options(parser, PipelineOptions)


def run(arguments: Namespace) -> None:
    from ..core.pipeline.locate import locate_on_pipeline

    with show_progress() as progress:
        result = locate_on_pipeline(
            arguments.model,
            _flags.read_data(arguments, flow_at_nodes=True),
            pipes=arguments.pipes,
            baseline=arguments.baseline,
            out=arguments.out,
            progress=progress,
            **_flags.read_options(arguments),
        )
    show_result(result, arguments.out)
    if result.leaks:
        found = result.record["pipeline"]
        print(f"Alarm at {found['alarm_time']}. Runner-up: {found['runner_up'] or 'none'}.")
