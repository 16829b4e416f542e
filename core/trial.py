"""Trying a leak on a named pipe against a stored result."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from .errors import InputError
from .outputs import write_run
from .reasons.facts import caution
from .reasons.loggers import logger_table
from .reasons.odds import trial_sentence
from .record import with_tables
from .result import Result, Table
from .result_files import read_result

TABLE_FILE = "trial.csv"


@dataclass(frozen=True)
class Trial:
    pipe: str
    flow_m3h: float  # that fits best there
    odds: float  # metre for metre, against the best place; or against no leak, where the result has none
    summary: str
    loggers: Table  # each one's measured change, its error, and what this leak predicts
    warnings: tuple[str, ...] = ()


def try_leak(result: Result | str | Path, pipe: str, out: str | Path | None = None) -> Trial:
    """How a leak on `pipe` would fit the readings of a result, which may be a folder or a result.json."""
    path = None if isinstance(result, Result) else Path(result)
    result = result if isinstance(result, Result) else read_result(result)
    if result.why is None:
        raise InputError(caution(result), path)
    leak = result.why.trial(pipe)
    warnings = tuple(filter(None, [caution(result)]))
    trial = Trial(pipe, leak.flow_m3h, leak.odds, trial_sentence(result, leak), logger_table(result, leak), warnings)
    if out is not None:
        write_run(out, {TABLE_FILE: trial.loggers}, with_tables(result.record, {"result": path}))
    return trial
