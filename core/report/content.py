"""What a report says, in order: the answer, where, what to do, why, and what it rests on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import PureWindowsPath
from typing import Any

from ..assets.names import Asset
from ..charts import Chart, Role
from ..columns import readable
from ..concerns import Severity, grouped
from ..crew.posterior import stretches_of
from ..crew.wording import chance
from ..messages import Message, joined, say
from ..outputs import recorded_files
from ..planning.valves import step_lines
from ..quantities import Units, diameter, length
from ..reasons.facts import caution, leak_line, period_lines
from ..reasons.loggers import logger_chart
from ..reasons.over_time import night_flow_chart, trace_chart
from ..result import Leak, Result, Verdict
from .document import Block, Document, Grid, Heading, Text, Tiles
from .losses import length_to_search, tiles
from .maps import Maps, likeliest
from .plots import chart_figures, table_figure
from .subject import Subject

_MOST_PIPES = 25  # in a leak's table, which is about half a page
_MOST_ROWS = 60  # of a method's own table
# Those of a method's tables that are evidence for a reader, by key. A plot has the role of each curve.
_PLOTS = {
    "step_test": (Role.MEASURED, Role.WITHOUT_LEAK, Role.WITH_LEAK),
    "balance": (Role.MEASURED, Role.WITHOUT_LEAK),
    "position": (Role.WITH_LEAK,),
    "flow": (Role.WITH_LEAK, Role.WITHOUT_LEAK, Role.WITHOUT_LEAK),
}
_TABLES = ("sections", "loggers", "methods")


def document(subject: Subject) -> Document:
    title = subject.display(say("Leak report")) + (f": {subject.options.title}" if subject.options.title else "")
    parts = _answer, _where, _what_next, _pipes, _evidence, _quality, _record
    blocks = [Heading(title, 1), *(block for part in parts for block in part(subject))]
    return Document(title, subject.options.stamp, blocks, subject.display)


def _answer(subject: Subject) -> Iterator[Block]:
    result = subject.result
    issued = say("Issued {date}", date=date.today().isoformat())
    yield Text(joined([issued, *period_lines(result)], " \N{MIDDLE DOT} "), "note")
    yield Text(result.summary, "answer")
    if event := result.record.get("event"):
        yield _standing(event)
    if figures := tiles(subject):
        yield Tiles(figures)
    if result.verdict is Verdict.LEAK:
        for number, leak in enumerate(result.leaks, 1):
            line = leak_line(leak)
            yield Text(say("Leak {number}. {leak}", number=number, leak=line) if result.leaks[1:] else line)
    if any(group.severity is Severity.SERIOUS for group in grouped(result.warnings)):
        yield Text(say("Read the warnings under 'Data quality' before acting on this."), "alert")
    if result.verdict is Verdict.LEAK and result.search_area:
        yield Text(say("Places are estimates from a model. Pinpoint a leak before digging."), "note")
    if not isinstance(result.summary, Message) and subject.display.units != Units():
        yield Text(say("Some sentences were saved as plain text, and so stay in metric units."), "note")


def _standing(event: dict[str, Any]) -> Text:
    """Whether a leak that the monitor found is still there."""
    start, end, until = ((event[name] or "?")[:10] for name in ("start_time", "end_time", "until"))
    if event["status"] == "withdrawn":
        return Text(say("This alarm was withdrawn: later readings did not bear it out."), "alert")
    if event["end_time"]:
        ended = say(
            "This leak ran from {start} to {end}, and has ended. The figures are of that time.", start=start, end=end
        )
        return Text(ended, "alert")
    return Text(say("It began about {start}, and was still running on {until}.", start=start, until=until))


def _where(subject: Subject) -> Iterator[Block]:
    result = subject.result
    yield Heading(say("Where") if result.search_area or result.leaks else say("The network"))
    if subject.about_model:
        yield Text(subject.about_model, "alert")
    if subject.network is None:
        return
    maps = Maps(subject.network, result, subject.display)
    for number, leak in enumerate(_placed(result), 1):
        if result.leaks[1:]:
            yield Heading(say("Leak {number}", number=number), 3)
        yield maps.close_up(leak)
    if _placed(result)[1:]:
        yield Heading(say("In the network"), 3)
    yield maps.overview()


def _what_next(subject: Subject) -> Iterator[Block]:
    result = subject.result
    if result.next_step:
        yield Heading(say("Next step"))
        yield Text(result.next_step.text)
        if steps := step_lines(result):
            yield Text(joined(steps, "\n"))
    if result.changes:
        yield Heading(say("Other changes"))
        for change in result.changes:
            text = subject.display(change.text or f"{change.kind}: {', '.join(change.elements)}")
            yield Text(f"{text[:1].upper()}{text[1:]}.")
    if "feedback" in result.tables:
        yield from _table(subject, "feedback", 2)


def _pipes(subject: Subject) -> Iterator[Block]:
    sought = [(number, leak) for number, leak in enumerate(_placed(subject.result), 1) if leak.search_area]
    if sought:
        yield Heading(say("Pipes to search"))
    for number, leak in sought:
        if subject.result.leaks[1:]:
            yield Heading(say("Leak {number}", number=number), 3)
        yield _pipe_grid(subject, leak)
        if (more := len(leak.search_area) - _MOST_PIPES) > 0:
            rest = say("These are the likeliest. A crew pack and pipes.csv also list the other {count}.", count=more)
            yield Text(rest, "note")


def _pipe_grid(subject: Subject, leak: Leak) -> Grid:
    network, ranks, stretches = subject.network, likeliest(leak, _MOST_PIPES), stretches_of(subject.result)
    pipes = [leak.search_area[rank] for rank in ranks]
    assets = [subject.assets.get(pipe, Asset()) for pipe in pipes]
    columns: dict[str, list] = {
        "#": [rank + 1 for rank in ranks],
        say("Asset"): [asset.id for asset in assets],
        say("Street"): [asset.street for asset in assets],
        say("Model pipe") if any(asset.id for asset in assets) else say("Pipe"): list(pipes),
        say("From its start"): [length(*stretches[pipe]) if pipe in stretches else "" for pipe in pipes],
    }
    if network is not None:
        columns[say("Length")] = [length(length_to_search(network, subject.result, pipe)) for pipe in pipes]
        columns[say("Diameter")] = [diameter(network.diameter[network.link_index[pipe]]) for pipe in pipes]
    if not stretches:  # a pipe's chance is not that of its stretch
        columns[say("Chance")] = [chance(leak.pipe_probability.get(pipe)) for pipe in pipes]
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    return Grid(list(columns), list(zip(*columns.values())))


def _evidence(subject: Subject) -> Iterator[Block]:
    result = subject.result
    own = [key for key in (*_PLOTS, *_TABLES) if key in result.tables and result.tables[key].rows]
    yield Heading(say("The evidence"))
    if (result.why or not own or result.record.get("feedback")) and (limit := caution(result)):
        yield Text(limit)
    if result.runner_up:
        yield Text(result.runner_up.text)
    for key in own:
        yield from _table(subject, key, 3)
    if result.why:
        yield from _chart(subject, night_flow_chart(result))
        yield from _chart(subject, logger_chart(result))
        if len(result.why.times) > 1:
            over_time = trace_chart(result, difference=True)
            title = say("{name} over time", name=over_time.title) if over_time.curves else over_time.title
            yield from _chart(subject, replace(over_time, title=title, note=""))


def _chart(subject: Subject, chart: Chart) -> Iterator[Block]:
    shown = chart.shown(subject.display)
    yield Heading(shown.title, 3)
    yield Text(shown.sentence, "lead" if shown.curves else "")
    yield from chart_figures(shown)
    if shown.note:
        yield Text(shown.note, "note")


def _table(subject: Subject, key: str, level: int) -> Iterator[Block]:
    table = readable(subject.result.tables[key], subject.display)
    yield Heading(table.title, level)
    if key in _PLOTS:
        yield table_figure(table, _PLOTS[key])
        return
    yield Grid(table.columns, table.rows[:_MOST_ROWS])
    if (more := len(table.rows) - _MOST_ROWS) > 0:
        yield Text(say("And {count} more, which the result's {key}.csv lists.", count=more, key=key), "note")


def _quality(subject: Subject) -> Iterator[Block]:
    result = subject.result
    yield Heading(say("Data quality"))
    for group in grouped(result.warnings):
        yield Text(group.text(), "alert" if group.severity is Severity.SERIOUS else "")
    if result.method == "monitor":
        yield Text(say("This is one event of the monitor, whose own findings list the warnings and faulty sensors."))
    elif not result.warnings:
        yield Text(say("There were no warnings about the readings or the model."))
    if result.model_fit:
        yield Heading(say("Model fit"))
        yield Text(result.model_fit.text)


def _record(subject: Subject) -> Iterator[Block]:
    result = subject.result
    yield Heading(say("Periods and inputs"))
    method = say("Method: {method}", method=result.method)
    if version := result.record.get("version"):
        method = say("{method}, in Leak Locator {version}", method=method, version=version)
    yield Text(joined([*period_lines(result), method], "\n"), "lead")
    files = {file["path"]: file.get("sha256") for file in recorded_files(result.record.get("inputs"))}
    if files:  # by name alone: a report is handed on, and folders tell of people
        rows = [(PureWindowsPath(path).name, digest) for path, digest in files.items()]
        yield Grid((say("File"), say("SHA-256, which tells whether it has changed")), rows, small=True)


def _placed(result: Result) -> tuple[Leak, ...]:
    """Where the readings cannot tell, no pipe must look like a place to dig."""
    if result.verdict is not Verdict.LEAK:
        return ()
    if len(result.leaks) == 1 and len(result.search_area) > len(result.leaks[0].search_area):
        return (replace(result.leaks[0], search_area=result.search_area),)
    return result.leaks
