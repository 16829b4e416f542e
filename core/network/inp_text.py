"""An .inp as numbered rows, and the cleaned copy that EPANET is handed. What the rows mean is left to EPANET."""

from __future__ import annotations

import difflib
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from ..concerns import Concern
from ..decoding import STRAY_BYTES, detect_encoding, is_binary, without_invisibles
from ..epanet.dialect import MAX_ID_BYTES
from ..errors import InputError
from ..messages import message_of, say
from .limits import LINK_SECTIONS, NODE_SECTIONS, check_counts

MAP_SECTIONS = ("COORDINATES", "VERTICES", "LABELS", "BACKDROP")
HYDRAULIC_SECTIONS = (
    *NODE_SECTIONS,
    *LINK_SECTIONS,
    *("DEMANDS", "STATUS", "PATTERNS", "CURVES", "CONTROLS", "RULES", "EMITTERS", "LEAKAGE", "TIMES", "OPTIONS"),
)
_OTHER_SECTIONS = ("TITLE", "TAGS", "ENERGY", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "REPORT", "ROUGHNESS")
_SECTIONS = (*HYDRAULIC_SECTIONS, *MAP_SECTIONS, *_OTHER_SECTIONS)
_FILE_COMMANDS = {"OPTIONS": ("HYDR", "MAP"), "REPORT": ("FILE",)}  # these would have EPANET open other files

_MISSPELT = 0.85  # similarity from which an unknown heading is taken for a slip

# EPANET's own limits.
_MAX_TOKENS = 40
_MAX_LINE_BYTES = 1000
_SAFE_LENGTH = 240  # characters that fit a line and a comment in any encoding

_TOKEN = re.compile(r'"([^"]*)"?|([^ \t]+)')
_HEADING = re.compile(r"\[\s*([^\]]*?)\s*\]")


@dataclass
class Row:
    """A line of the user's file. Headings and comments have no tokens."""

    __slots__ = ("line", "section", "text", "tokens")
    line: int
    section: str
    tokens: list[str]
    text: str


class InpText:
    """The rows of a model, with the warnings that cleaning them gave."""

    def __init__(self, data: bytes, source: Path | None) -> None:
        self.source = source
        self.rows: list[Row] = []
        self.warnings: list[str] = []
        self.has_end = False
        self._by_section: dict[str, list[Row]] = defaultdict(list)
        self._long_comments: list[int] = []
        self.encoding = detect_encoding(data)
        decoded = data.decode(self.encoding, STRAY_BYTES)
        if is_binary(decoded):
            raise InputError(say("is not an EPANET .inp text file. In EPANET, use File > Export > Network."), source)
        check_counts(decoded, source)
        text = decoded.replace("\r\n", "\n").replace("\r", "\n").replace("\f", " ")
        if "\0" in text:
            self._check_padding(text)
        text = without_invisibles(text)
        self.ends_mid_line = not text.endswith("\n")
        self._split(text)
        if self._long_comments:
            self.warn(
                (
                    say("{count} very long comments shortened", count=len(self._long_comments))
                    if len(self._long_comments) > 1
                    else say("{count} very long comment shortened", count=len(self._long_comments))
                ),
                self._long_comments[0],
            )
        self._choose_encoding()

    def of(self, *sections: str) -> list[Row]:
        """The rows that hold data in these sections."""
        return [row for section in sections for row in self._by_section[section] if row.tokens]

    def warn(self, cause: str, line: int | None = None, concern: Concern = Concern.FILE) -> None:
        self.warnings.append(
            concern.warning(message_of(InputError(cause, self.source.name if self.source else "Model", line)) + ".")
        )

    def refusal(self, cause: str, row: Row | None = None) -> InputError:
        return InputError(cause, self.source, row.line if row else None)

    def drop(self, rows: list[Row], why: str) -> None:
        """Leave out harmless rows, with one warning for them all."""
        if rows:
            first = rows[0]
            more = say(", and {count} more like it", count=len(rows) - 1) if rows[1:] else ""
            self.warn(
                say(
                    "ignored '{text}' in [{section}]{more}: {why}",
                    text=excerpt(first),
                    section=first.section,
                    more=more,
                    why=why,
                ),
                first.line,
            )
        for row in rows:
            row.tokens, row.text = [], ""

    def in_order(self) -> list[Row]:
        """EPANET needs nodes before links, and both before what refers to them; other programs write any order."""
        rank = {**dict.fromkeys(("", "TITLE", *NODE_SECTIONS), 0), **dict.fromkeys(LINK_SECTIONS, 1)}
        return sorted(self.rows, key=lambda row: rank.get(row.section, 2))

    def render(self, numbered: bool = False, first: int | None = None) -> bytes:
        """The cleaned file, or its `first` rows. When `numbered`, each row's comment is its line in the user's file."""
        rows = self.in_order()[:first]
        lines = [f"{_joined(row.tokens)};@{row.line}" if numbered and row.tokens else row.text for row in rows]
        return "\n".join([*lines, "[END]", ""]).encode(self.encoding, "replace")

    def _check_padding(self, text: str) -> None:
        """NULs at the end of a line or file are padding; within a line, they stand where a disk lost part of it."""
        if lost := re.search(r"(?m)^[^;\n\0]*[^\s;\0][^\S\n]*\0+[^\S\n]*[^\s;\0]", text.partition("[END]")[0]):
            line = text.count("\n", 0, lost.start()) + 1
            raise InputError(say("NUL characters break this line; the file seems damaged"), self.source, line)
        self.warn(say("NUL characters were ignored"))

    def _split(self, text: str) -> None:
        section: str | None = ""
        for number, line in enumerate(text.split("\n"), 1):
            data = line.partition(";")[0].strip(" \t")
            if data.startswith("[") and not self._is_title(data, section):
                if data.upper().startswith("[END"):
                    self.has_end = True
                    return
                section = self._heading(data, number)
                if section:
                    self.rows.append(Row(number, section, [], f"[{section}]"))
            elif section == "TITLE" and data:
                self._add(Row(number, section, ["title"], line.replace("[", "(").replace("]", ")")[:79]))
            elif section or (section == "" and not data):
                self._add(self._row(number, section, data, line))

    def _add(self, row: Row) -> None:
        self.rows.append(row)
        self._by_section[row.section].append(row)
        if (
            row.section in _FILE_COMMANDS
            and row.tokens
            and row.tokens[0].upper().startswith(_FILE_COMMANDS[row.section])
        ):
            self.drop([row], say("no other file is read or written"))

    @staticmethod
    def _is_title(data: str, section: str | None) -> bool:
        return section == "TITLE" and "] " in data and data[1:].partition("]")[0].upper() not in _SECTIONS

    def _heading(self, data: str, number: int) -> str | None:
        heading = _HEADING.match(data[:80])
        name = (heading[1] if heading else data[1:80]).upper()
        if heading and name in _SECTIONS:
            return name
        if not heading and any(known.startswith(name) for known in _SECTIONS):
            raise InputError(say("the heading '{data}' is cut off", data=data[:40]), self.source, number)
        if meant := difflib.get_close_matches(name, HYDRAULIC_SECTIONS, 1, _MISSPELT):
            raise InputError(
                say("[{name}] is not a section; [{meant}] may be meant", name=name, meant=meant[0]), self.source, number
            )
        self.warn(say("ignored the section [{name}], which EPANET does not know", name=name), number)
        return None

    def _row(self, number: int, section: str, data: str, line: str) -> Row:
        quoted = '"' in data
        if quoted or not data.isascii():
            tokens = [inside or bare for inside, bare in _TOKEN.findall(data)]
        else:
            tokens = data.split()
        if not quoted and len(line) <= _SAFE_LENGTH and len(tokens) <= _MAX_TOKENS:
            return Row(number, section, tokens, line)
        if len(tokens) > _MAX_TOKENS and section in HYDRAULIC_SECTIONS:
            self.warn(
                say(
                    "EPANET reads only the first {max_tokens} items of this line, and so does this program",
                    max_tokens=_MAX_TOKENS,
                ),
                number,
            )
        row = Row(number, section, tokens[:_MAX_TOKENS], _joined(tokens[:_MAX_TOKENS]))
        room = _MAX_LINE_BYTES - len(row.text.encode(errors="replace"))
        comment = line.partition(";")[2].strip()
        if room < 0 and section in HYDRAULIC_SECTIONS:
            raise self.refusal(say("the line of '{name}' is too long for EPANET", name=tokens[0][:MAX_ID_BYTES]), row)
        if room < 0:
            self.drop([row], say("it is too long for EPANET"))
        elif comment:
            row.text += ("" if ";" in row.text else ";") + comment.encode()[: min(room, _SAFE_LENGTH)].decode(
                errors="ignore"
            )
        if len(comment) > _SAFE_LENGTH:
            self._long_comments.append(number)
        return row

    def _choose_encoding(self) -> None:
        """UTF-8, unless an id fits EPANET's limit only in the file's own code page."""
        named = self.of(*NODE_SECTIONS, *LINK_SECTIONS, "PATTERNS", "CURVES")
        if self.encoding.startswith("utf") or all(len(row.tokens[0].encode()) <= MAX_ID_BYTES for row in named):
            self.encoding = "utf-8"


def excerpt(row: Row) -> str:
    text = " ".join(row.tokens)
    return text if len(text) <= 70 else text[:67] + "..."


def _joined(tokens: list[str]) -> str:
    """EPANET reads past the end of a line by as much as it has in quotes, so such a line ends in a blank comment."""
    spaced = [token for token in tokens if not token or " " in token or "\t" in token]
    text = " ".join(f'"{token}"' if token in spaced else token for token in tokens) + " "
    return text + ";" + " " * sum(len(token.encode(errors="replace")) + 2 for token in spaced) if spaced else text
