"""Trying a leak on a named pipe."""

from __future__ import annotations

from contextlib import suppress

from ..core.errors import InputError
from ..core.messages import say
from ..core.progress import Progress
from ..core.quantities import pressure
from .declaration.feature import Feature, Given, Outcome, Output
from .declaration.inputs import Ids, Input, Out
from .declaration.shared import THE_RESULT


def _inputs() -> list[Input]:
    return [
        THE_RESULT,
        Ids("pipe", "Pipe to try", "One pipe, by the model's id.", required=True),
        Out(help="Also write trial.csv there.", required=False),
    ]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.crew.source import open_result
    from ..core.trial import try_leak

    if len(given.pipe) != 1:
        raise InputError(say("Give one pipe to try, not {count}.", count=len(given.pipe)))
    trial = try_leak(given.result, given.pipe[0].strip(), given.out)
    with suppress(InputError):  # the model gives only the units to show, and may have moved
        given.network, _ = open_result(given.result)
    lines = [
        "  "
        + say(
            "{logger}: measured {measured}, predicted {predicted}",
            logger=logger,
            measured=pressure(measured),
            predicted=pressure(predicted),
        )
        for logger, _, measured, _, predicted in trial.loggers.rows
        if measured is not None
    ]
    figures = {"FLOW_M3H": f"{trial.flow_m3h:.4g}", "ODDS": f"{trial.odds:.3g}"}
    return Outcome(trial, trial.summary, trial.warnings, lines, outputs=figures)


FEATURE = Feature(
    "trial",
    "Try a leak on a pipe",
    "Show how a leak on a pipe of your choice would fit a result's readings.",
    "Gives the size that fits best on that pipe, its odds against the best place, and the change that it predicts at "
    "each logger beside the measured one. It needs only the result's folder.",
    _inputs,
    _run,
    [
        Output("FLOW_M3H", "Size that fits best (m3/h)"),
        Output("ODDS", "Odds against the best place, which has 1"),
        Output("TABLE", "Change at each logger", "trial.csv"),
    ],
)
