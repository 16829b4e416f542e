"""Having EPANET open a model, and turning its complaints and crashes into a refusal with the user's line."""

from __future__ import annotations

import re
from collections import defaultdict

from ..epanet.project import EpanetError, Project, engine_version
from ..epanet.trial import Crash, crash_of
from ..errors import InputError
from ..messages import say
from .checks import is_hydraulic
from .inp_text import LINK_SECTIONS, NODE_SECTIONS, InpText, Row, excerpt

_NEW_OPTION = re.compile(r"UNITS? CMS|PRESSURE (BAR|FEET)|BACKFLOW ALLOWED NO", re.IGNORECASE)
_COMPLAINT = re.compile(r"Error \d+: ([^\n]*?)\s*(?:in \[\w+\] section)?:?\n[^\n]*;@(\d+)")
_RULE_COMPLAINT = re.compile(r"Input Error \d+: (.*?) in following line")


def open_checked(inp: InpText) -> tuple[Project, bytes]:
    """Open the model, dropping the rows that EPANET rejects where they play no part in the hydraulics."""
    if engine_version() < 20300:
        _refuse_what_needs_2_3(inp)
    try:
        return _open(inp)
    except EpanetError:
        _drop_debris(inp)
    try:
        return _open(inp)
    except EpanetError as error:
        raise _located(inp, error, error.report) from error


def check_solvable(project: Project, inp: InpText) -> None:
    """Refuse what EPANET finds only when it sets out to solve: loose nodes, bad tank levels and bad curves."""
    linked = {node for row in inp.of(*LINK_SECTIONS) for node in row.tokens[1:3]}
    for row in inp.of("JUNCTIONS"):
        if row.tokens[0] not in linked:
            raise inp.refusal(say("junction {name} is not connected to any link", name=row.tokens[0]), row)
    project.call("setreport", b"MESSAGES YES")
    try:
        project.call("openH")
    except EpanetError as error:
        raise _located(inp, error, project.report()) from error
    project.call("closeH")


def _refuse_what_needs_2_3(inp: InpText) -> None:
    new = inp.of("LEAKAGE")
    new += [row for row in inp.of("VALVES") if row.tokens[4].upper() == "PCV"]
    new += [row for row in inp.of("OPTIONS") if _NEW_OPTION.match(" ".join(row.tokens))]
    if new:
        cause = say(
            "'{text}' in [{section}] needs EPANET 2.3, and the library in use is 2.2",
            text=excerpt(new[0]),
            section=new[0].section,
        )
        raise inp.refusal(cause, new[0])


def _open(inp: InpText, numbered: bool = False) -> tuple[Project, bytes]:
    text = inp.render(numbered)
    if crash := crash_of(text):
        raise _crashed(inp, crash, numbered)
    return Project(text), text


def _crashed(inp: InpText, crash: Crash, numbered: bool) -> InputError:
    """A crash in reading is traced, by bisection, to the first row with which it happens."""
    if crash is Crash.SOLVING:
        return inp.refusal(say("EPANET crashes when it solves this model"))
    rows = inp.in_order()
    safe, fatal = 0, len(rows)
    while fatal - safe > 1:
        middle = (safe + fatal) // 2
        safe, fatal = (safe, middle) if crash_of(inp.render(numbered, middle)) is Crash.READING else (middle, fatal)
    row = rows[fatal - 1]
    if not row.tokens:
        return inp.refusal(say("EPANET crashes when it reads this model"))
    return inp.refusal(say("EPANET crashes on '{text}' in [{section}]", text=excerpt(row), section=row.section), row)


def _drop_debris(inp: InpText) -> None:
    try:
        _open(inp, numbered=True)[0].close()
        return
    except EpanetError as error:
        report = error.report.decode(inp.encoding, "replace")
    by_line = {row.line: row for row in inp.rows}
    debris: dict[str, list[Row]] = defaultdict(list)
    for cause, line in _COMPLAINT.findall(report):
        row = by_line[int(line)]
        if row.section == "RULES" and (rule := _RULE_COMPLAINT.search(report)):
            cause = rule[1]
        if is_hydraulic(row):
            raise inp.refusal(
                say("{cause} in [{section}]: '{text}'", cause=cause, section=row.section, text=excerpt(row)), row
            )
        debris[row.section].append(row)
    for rows in debris.values():
        inp.drop(rows, say("EPANET cannot use it, and it plays no part in the hydraulics"))


def _located(inp: InpText, error: EpanetError, report: bytes) -> InputError:
    """EPANET's first complaint, at the row of the element that it ends by naming."""
    found = re.search(r"Error \d+: *([^\n]+)", report.decode(inp.encoding, "replace") or str(error))
    cause = " ".join((found[1] if found else str(error)).split())
    for word, sections in (("pump", ["PUMPS"]), ("curve", ["CURVES"]), ("pattern", ["PATTERNS"]), ("", NODE_SECTIONS)):
        for row in inp.of(*sections) if word in cause.lower() else ():
            if cause.endswith(f" {row.tokens[0]}"):
                return inp.refusal(cause, row)
    return inp.refusal(say("EPANET cannot use this model: {cause}", cause=cause))
