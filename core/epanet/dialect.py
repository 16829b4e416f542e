"""Respelling a model's text, so that EPANET 2.2 and 2.3 both read what the modeller meant.

Only the copy that EPANET opens is respelt. Comments stay on their rows, since messages find their line by them.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable

from .codes import EPANET_2_3

MAX_ID_BYTES = 31  # EPANET's limit

_SECTION = re.compile(rb"\n(?=[ \t]*\[)")
_HEADING = re.compile(rb"\s*\[([A-Za-z]*)")
_TOKEN = re.compile(rb'"([^"]*)"?|(\S+)')
_LONG_ID = re.compile(rb'\n[ \t]*(?:"([^"\n]{%d,})|([^\s;"][^\s;]{%d,}))' % (MAX_ID_BYTES + 1, MAX_ID_BYTES))
_MAYBE_LONG_ID = re.compile(rb';[^\n]*|"[^"\n]*"|(?<!\S)[^\s;]{%d,}' % (MAX_ID_BYTES + 1))
_ALIAS = re.compile(rb"~[0-9a-f]{24}")
_NAMING_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "PATTERNS", "CURVES")


class Dialect:
    """`text` is what this `version` of EPANET is to open. `long_ids` gives the model's id for each short alias."""

    def __init__(self, text: bytes, version: int) -> None:
        self._sections = [(_name(block), block) for block in _SECTION.split(text)]
        self.long_ids: dict[bytes, bytes] = {}
        self._shorten_ids()
        # 2.2 does not know DISABLED, and 2.3.5 obeys a disabled control if it watches a junction.
        self._rewrite("CONTROLS", lambda lines: [line for line in lines if not _is_disabled(_tokens(line))])
        self._rewrite("RULES", _enabled_rules)
        self._rewrite("PUMPS", _pumps_with_keywords)
        if version < EPANET_2_3:
            self._leave_out_new_defaults()
        self.text = b"\n".join(block for _, block in self._sections)

    def rows(self, section: str) -> list[list[bytes]]:
        """The items of each row of a section, for what the toolkit does not report."""
        lines = (line for name, block in self._sections if name == section for line in block.split(b"\n")[1:])
        return [tokens for tokens in map(_tokens, lines) if tokens]

    def restored(self, text: bytes) -> bytes:
        """EPANET's words, with the model's own ids."""
        return _ALIAS.sub(lambda alias: self.long_ids.get(alias[0], alias[0]), text) if self.long_ids else text

    def _rewrite(self, section: str, change: Callable[[list[bytes]], list[bytes]]) -> None:
        for place, (name, block) in enumerate(self._sections):
            if name == section:
                heading, *lines = block.split(b"\n")
                self._sections[place] = name, b"\n".join([heading, *change(lines)])

    def _shorten_ids(self) -> None:
        blocks = (block for name, block in self._sections if name in _NAMING_SECTIONS)
        found = {quoted or bare for block in blocks for quoted, bare in _LONG_ID.findall(block)}
        aliases = {name: _alias(name) for name in found}
        self.long_ids = {alias: name for name, alias in aliases.items()}
        if aliases:
            self._sections = [
                (name, _MAYBE_LONG_ID.sub(lambda item: aliases.get(item[0].strip(b'"'), item[0]), block))
                for name, block in self._sections
            ]

    def _leave_out_new_defaults(self) -> None:
        """EPANET 2.3 writes these into every file, and 2.2 refuses them though it works the same way."""
        if not self.rows("LEAKAGE"):
            self._sections = [(name, block) for name, block in self._sections if name != "LEAKAGE"]
        default = re.compile(rb"\s*BACKFLOW\s+ALLOWED\s+YES", re.IGNORECASE)
        self._rewrite("OPTIONS", lambda lines: [line for line in lines if not default.match(line)])


def _name(block: bytes) -> str:
    heading = _HEADING.match(block)
    return heading[1].decode().upper() if heading else ""


def _tokens(line: bytes) -> list[bytes]:
    return [quoted or bare for quoted, bare in _TOKEN.findall(line.partition(b";")[0])]


def _alias(name: bytes) -> bytes:
    return b"~" + hashlib.sha256(name).hexdigest()[:24].encode()


def _is_disabled(tokens: list[bytes]) -> bool:
    return bool(tokens) and tokens[-1].upper().startswith(b"DISABLED")


def _enabled_rules(lines: list[bytes]) -> list[bytes]:
    rules: list[list[bytes]] = [[]]
    disabled = set()
    for line in lines:
        tokens = _tokens(line)
        if tokens and tokens[0].upper().startswith(b"RULE"):
            rules.append([])
            tokens = tokens[2:]  # a rule may be named Disabled
        rules[-1].append(line)
        if _is_disabled(tokens) and len(rules) > 1:
            disabled.add(len(rules) - 1)
    return [line for number, rule in enumerate(rules) if number not in disabled for line in rule]


def _pumps_with_keywords(lines: list[bytes]) -> list[bytes]:
    """EPANET 1 gave a pump on its row: `power`, or `h1 q1`, or `h0 h1 q1 h2 q2`. 2.3 no longer reads that."""
    pumps, curves = [], []
    for line in lines:
        data, mark, comment = line.partition(b";")
        items = [item[0] for item in _TOKEN.finditer(data)]
        ends, numbers, curve = items[:3], items[3:], _alias(b" ".join(items))
        if not numbers or numbers[0][:1].isalpha():
            pumps.append(line)
            continue
        law = [b"HEAD", curve] if numbers[1:] else [b"POWER", numbers[0]]
        pumps.append(b" ".join([*ends, *law, mark + comment]))
        curves += [b" ".join([curve, *point, mark + comment]) for point in _curve_points(numbers)]
    return [*pumps, b"[CURVES]", *curves] if curves else pumps


def _curve_points(numbers: list[bytes]) -> list[tuple[bytes, bytes]]:
    """As (flow, head). EPANET 2 never read the sixth number, a greatest flow."""
    if len(numbers) < 5:
        return [(numbers[1], numbers[0])] if numbers[1:] else []
    shutoff, design_head, design_flow, last_head, last_flow = numbers[:5]
    return [(b"0", shutoff), (design_flow, design_head), (last_flow, last_head)]
