"""The command of any feature. `_flags` declares and reads each kind of input, and `_console` shows progress."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace

from ..core.concerns import grouped
from ..features.declaration.feature import Feature
from ._console import show_progress


def add_arguments(parser: ArgumentParser, feature: Feature) -> None:
    from ._flags import add_input  # it imports numpy, which listing the commands does not need

    for each in feature.inputs():
        add_input(parser, each)


def run(feature: Feature, arguments: Namespace) -> None:
    """Results go to standard output, and progress and warnings to standard error."""
    from ._flags import read_inputs

    work = feature.prepare(read_inputs(arguments, feature.inputs()), draw=False)
    with show_progress() as progress:
        outcome = work(progress)
    for group in grouped(outcome.warnings):
        print("warning:", outcome.display(group.text()).replace("\n", "\n  "), file=sys.stderr)
    closing = f"Written to {outcome.out}" if outcome.closing is None and outcome.out else outcome.closing
    print("\n".join(map(outcome.display, filter(None, (outcome.summary, *outcome.details, closing)))))
