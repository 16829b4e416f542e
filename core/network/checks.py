"""Refusing a broken model with its line and id, including the faults that EPANET passes over in silence."""

from __future__ import annotations

import re
import tempfile
from collections import defaultdict
from pathlib import Path

from ..hydraulics.epanet import EpanetError, Project
from .inp_text import (
    HYDRAULIC_SECTIONS,
    LINK_SECTIONS,
    MAP_SECTIONS,
    MAX_ID_BYTES,
    NODE_SECTIONS,
    InpText,
    Row,
    excerpt,
)

MAX_NODES = 500_000
MAX_LINKS = 1_000_000

_LEAST_ITEMS = {  # EPANET drops shorter rows, or makes up the rest
    "PIPES": (6, "two nodes, a length, a diameter and a roughness"),
    "PUMPS": (4, "two nodes and a curve or a power"),
    "VALVES": (6, "two nodes, a diameter, a type and a setting"),
    "RESERVOIRS": (2, "a head"),
    "TANKS": (2, "an elevation"),
    "DEMANDS": (2, "a demand"),
    "CURVES": (3, "two numbers"),
}
_NUMBERS = {
    "JUNCTIONS": slice(1, 3),
    "RESERVOIRS": slice(1, 2),
    "TANKS": slice(1, 2),
    "PIPES": slice(3, 6),
    "VALVES": slice(3, 4),
    "DEMANDS": slice(1, 2),
    "EMITTERS": slice(1, 2),
    "CURVES": slice(1, 3),
    "PATTERNS": slice(1, None),
}
_UNREAD_SECTIONS = ("TITLE", "LABELS", "BACKDROP")
_LONGEST_ITEM = 100  # bytes
_LONG_CLOCK = re.compile(r":*(?:[-+.\deE]+:+){3}[^:]")
_LARGEST = 1e15
_QUALITY_OPTIONS = ("QUAL", "DIFF", "TOLER", "SEGM")
_COMPLAINT = re.compile(r"Error \d+: ([^\n]*?)\s*(?:in \[\w+\] section)?:?\n[^\n]*;@(\d+)")
_RULE_COMPLAINT = re.compile(r"Input Error \d+: (.*?) in following line")


def check_rows(inp: InpText) -> None:
    """Refuse a model that is too large, cut off or incomplete."""
    nodes, links = inp.of(*NODE_SECTIONS), inp.of(*LINK_SECTIONS)
    if not nodes:
        raise inp.refusal("is not an EPANET model: it has no [JUNCTIONS]")
    for rows, limit, noun in ((nodes, MAX_NODES, "nodes"), (links, MAX_LINKS, "links")):
        if len(rows) > limit:
            raise inp.refusal(f"has {len(rows):,} {noun}; the limit is {limit:,}")
    if not inp.has_end:
        _check_ending(inp)
    for section, (least, needs) in _LEAST_ITEMS.items():
        for row in inp.of(section):
            if len(row.tokens) < least:
                raise inp.refusal(f"'{excerpt(row)}' in [{section}] is incomplete: it needs {needs}", row)
    for row in nodes + links + inp.of("PATTERNS", "CURVES"):
        if not 0 < len(row.tokens[0].encode(inp.encoding, "replace")) <= MAX_ID_BYTES:
            raise inp.refusal(f"the id '{row.tokens[0]}' must have 1 to {MAX_ID_BYTES} bytes for EPANET", row)
    _check_numbers(inp)
    _check_safe(inp)
    if not links:
        raise inp.refusal("has no pipes")
    if not inp.of("RESERVOIRS", "TANKS"):
        raise inp.refusal("has no reservoir or tank")


def open_checked(inp: InpText) -> tuple[Project, bytes]:
    """Open the model, dropping the rows that EPANET rejects where they play no part in the hydraulics."""
    text = inp.render()
    try:
        return Project(text), text
    except EpanetError:
        _drop_debris(inp)
    text = inp.render()
    try:
        return Project(text), text
    except EpanetError as error:
        raise _located(inp, error, error.report) from error


def check_solvable(project: Project, inp: InpText) -> None:
    """Refuse what EPANET finds only when it sets out to solve: loose nodes, bad tank levels and bad curves."""
    linked = {node for row in inp.of(*LINK_SECTIONS) for node in row.tokens[1:3]}
    for row in inp.of("JUNCTIONS"):
        if row.tokens[0] not in linked:
            raise inp.refusal(f"junction {row.tokens[0]} is not connected to any link", row)
    project.call("setreport", b"MESSAGES YES")
    try:
        project.call("openH")
    except EpanetError as error:
        with tempfile.TemporaryDirectory(prefix="leaklocator-") as folder:
            report = Path(folder, "report.txt")
            project.call("copyreport", bytes(report))
            account = report.read_text(encoding=inp.encoding, errors="replace") if report.exists() else ""
        raise _located(inp, error, account) from error
    project.call("closeH")


def _check_ending(inp: InpText) -> None:
    """[END] is optional, so its absence is a fault only beside another sign that the rest is lost."""
    last = next(row for row in reversed(inp.rows) if row.tokens)
    section = inp.of(last.section)
    tabular = last.section in (*NODE_SECTIONS, *LINK_SECTIONS, "CURVES", "DEMANDS", "COORDINATES", "VERTICES")
    has_units = any(row.tokens[0].upper().startswith("UNIT") and row.tokens[1:] for row in inp.of("OPTIONS"))
    signs = (
        not has_units and last.section not in MAP_SECTIONS,
        inp.ends_mid_line and tabular and len(last.tokens) < min((len(row.tokens) for row in section[:-1]), default=0),
        inp.ends_mid_line and last.section == "OPTIONS" and len(last.tokens) < 2,
        last.section == "COORDINATES" and len(section) < len(inp.of(*NODE_SECTIONS)),
    )
    if any(signs):
        cause = f"the file seems cut off at '{excerpt(last)}' in [{last.section}]. If it is whole, end it with [END]."
        raise inp.refusal(cause, last)
    inp.warn("there is no [END]; check that the file is whole", last.line)


def _check_numbers(inp: InpText) -> None:
    """EPANET takes 'nan' for a number, and a typeset minus sign for zero."""
    for section, columns in _NUMBERS.items():
        for row in inp.of(section):
            for token in row.tokens[slice(1, 7) if section == "TANKS" and row.tokens[5:] else columns]:
                if not is_number(token):
                    hint = "; EPANET needs a decimal point" if "," in token else ""
                    raise inp.refusal(f"'{token[:40]}' for {row.tokens[0]} in [{section}] is not a number{hint}", row)


def _check_safe(inp: InpText) -> None:
    """Keep from EPANET the rows that would overrun its buffers and end the process."""
    for row in inp.of("RULES"):
        if len(row.tokens) < 2 and row.tokens[0].upper() != "DISABLED":
            raise inp.refusal(f"'{excerpt(row)}' in [RULES] is incomplete", row)
    inp.drop([row for row in inp.of("SOURCES") if not any(map(is_number, row.tokens[1:3]))], "it has no strength")
    for row in inp.rows:
        if row.section in _UNREAD_SECTIONS or (len(row.text) < _LONGEST_ITEM / 4 and ":" not in row.text):
            continue
        if any(
            len(token.encode(inp.encoding, "replace")) > _LONGEST_ITEM or _LONG_CLOCK.match(token)
            for token in row.tokens
        ):
            if _is_hydraulic(row):
                raise inp.refusal(f"'{excerpt(row)}' in [{row.section}] has an item that is too long", row)
            inp.drop([row], "it has an item that is too long")


def is_number(token: str) -> bool:
    try:
        return abs(float(token)) < _LARGEST and token.isascii()
    except ValueError:
        return False


def _drop_debris(inp: InpText) -> None:
    try:
        Project(inp.render(numbered=True)).close()
        return
    except EpanetError as error:
        report = error.report
    by_line = {row.line: row for row in inp.rows}
    debris: dict[str, list[Row]] = defaultdict(list)
    for cause, line in _COMPLAINT.findall(report):
        row = by_line[int(line)]
        if row.section == "RULES" and (rule := _RULE_COMPLAINT.search(report)):
            cause = rule[1]
        if _is_hydraulic(row):
            raise inp.refusal(f"{cause} in [{row.section}]: '{excerpt(row)}'", row)
        debris[row.section].append(row)
    for rows in debris.values():
        inp.drop(rows, "EPANET cannot use it, and it plays no part in the hydraulics")


def _is_hydraulic(row: Row) -> bool:
    if row.section == "OPTIONS":
        return not row.tokens[0].upper().startswith(_QUALITY_OPTIONS)
    return row.section in HYDRAULIC_SECTIONS


def _located(inp: InpText, error: EpanetError, report: str) -> Exception:
    """EPANET's first complaint, at the row of the element that it ends by naming."""
    found = re.search(r"Error \d+: *([^\n]+)", report or str(error))
    cause = " ".join((found[1] if found else str(error)).split())
    for word, sections in (("pump", ["PUMPS"]), ("curve", ["CURVES"]), ("pattern", ["PATTERNS"]), ("", NODE_SECTIONS)):
        for row in inp.of(*sections) if word in cause.lower() else ():
            if cause.endswith(f" {row.tokens[0]}"):
                return inp.refusal(cause, row)
    return inp.refusal(f"EPANET cannot use this model: {cause}")
