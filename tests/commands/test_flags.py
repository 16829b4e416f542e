from argparse import ArgumentParser, ArgumentTypeError
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from types import SimpleNamespace

import pytest

from leaklocator.commands import _flags
from leaklocator.commands._console import show_progress
from leaklocator.core.errors import InputError
from leaklocator.core.options import Options, option
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec
from leaklocator.core.timing import Period, Timing
from leaklocator.features.declaration.inputs import Methods, Settings


@dataclass(frozen=True)
class Plain(Options):
    seed: int = option(int, 0, "Seed", "Fixes the draws.")


@dataclass(frozen=True)
class Search(Plain):
    max_flow: float = option(float, None, "Largest", "Holds 90% of leaks.")
    hourly: bool = option(bool, True, "Hourly", "Repeat each hour.")
    start: str = option(str, "near", "Start", "Where to begin.", choices=("near", "far"))


METHODS = Methods(
    methods={"plain": SimpleNamespace(when="", options=Plain), "search": SimpleNamespace(when="", options=Search)},
    default="plain",
)


def parse(add, words, *extra):
    parser = ArgumentParser()
    add(parser, *extra)
    assert parser.format_help()
    return parser.parse_args(words.split())


def test_files_keep_their_order_and_kind():
    arguments = parse(_flags.add_data, "--pressure b --data c --pressure a --flow-unit L/s --month-first --sensors s")
    files = DataFile(Path("b"), Kind.PRESSURE), DataFile(Path("c")), DataFile(Path("a"), Kind.PRESSURE)
    assert _flags.read_data(arguments) == DataSpec(files, sensors_file=Path("s"), flow_unit="L/s", day_first=False)


@pytest.mark.parametrize(("flag", "day_first"), [("", None), ("--day-first", True)])
def test_the_order_of_day_and_month_is_not_assumed(flag, day_first):
    assert _flags.read_data(parse(_flags.add_data, f"--data a {flag}")).day_first is day_first


def test_periods_are_dates_times_or_seconds():
    words = "--baseline 0 40.5 --window 2024-03-13 2024-03-13T06:30 --model-start 2024-03-11 --at 3:05"
    assert _flags.read_timing(parse(_flags.add_timing, words)) == Timing(
        Period(datetime(1970, 1, 1), datetime(1970, 1, 1, 0, 0, 40, 500000)),
        Period(datetime(2024, 3, 13), datetime(2024, 3, 13, 6, 30)),
        datetime(2024, 3, 11),
        time(3, 5),
    )
    assert _flags.read_timing(parse(_flags.add_timing, "", False)) == Timing()


@pytest.mark.parametrize("text", ["03/04/2024", "2024-13-01", "2024-03-13T06:00+01:00", "9" * 30, "nan", ""])
def test_a_doubtful_time_is_refused(text):
    with pytest.raises(ArgumentTypeError):
        _flags.moment(text)


def test_only_the_options_given_are_passed_on():
    arguments = parse(_flags.add_options, "--max-flow 2.5 --no-hourly --start far", Settings(options=Search))
    assert _flags.read_options(arguments, Settings(options=Search)) == {
        "max_flow": 2.5,
        "hourly": False,
        "start": "far",
    }


def test_a_flag_of_another_method_is_refused():
    arguments = parse(_flags.add_options, "--method search --seed 3 --max-flow 2", METHODS)
    assert _flags.read_options(arguments, METHODS) == {"seed": 3, "max_flow": 2.0}
    with pytest.raises(InputError, match="--max-flow is not an option of 'plain'; it belongs to search"):
        _flags.read_options(parse(_flags.add_options, "--max-flow 2", METHODS), METHODS)


def test_a_log_gets_a_few_lines_of_progress(capsys):
    with show_progress() as progress:
        for step in range(1000):
            progress(step / 1000, f"Day {step}")
    shown = capsys.readouterr()
    assert (shown.out, len(shown.err.splitlines())) == ("", 10)
