"""Naming the logger of a file whose columns are headed only 'Pressure' or 'Value'."""

from __future__ import annotations

import re
from dataclasses import replace

from ..messages import say
from . import words
from .labels import read_label
from .matching import Heading, Matcher
from .preamble import Preamble
from .sheets import Sheet, shown
from .unit_names import OTHER

_ENDINGS = re.compile(r"(?i)(\.(csv|txt|tsv|dat|prn|xls[xmb]?|ods|gz))+$")
_CHANNEL = re.compile(r"(?i)\b(ch|chan|channel)[ _]?\d\b|(?:(?<=pressure)|(?<=flow)|(?<=totali[sz]er)) \d\b")
_FORMS = (words.ABSOLUTE, words.REGISTER)  # a logger may give one kind of reading in several


def name_lone_logger(
    headings: dict[int, Heading], preamble: Preamble, sheet: Sheet, matcher: Matcher
) -> dict[int, Heading]:
    """The columns to read. Nameless ones belong to the logger that the preamble, sheet or file is named for."""
    if any(matcher.knows(heading.name) for heading in headings.values()):
        return headings
    labels = {column: read_label(_CHANNEL.sub("", heading.name)) for column, heading in headings.items()}
    generic = {column: label for column, label in labels.items() if label.generic and label.unit != OTHER}
    with_kind = {column: label for column, label in generic.items() if label.kind}
    generic = with_kind or {column: label for column, label in generic.items() if label.names} or generic
    forms = {(label.kind, *(words.has_word(headings[c].name, form) for form in _FORMS)) for c, label in generic.items()}
    if not generic or len(forms) < len(generic):
        return headings
    stem = _ENDINGS.sub("", sheet.path.name)
    titles = [text for text in (sheet.name, stem) if text and not read_label(text).names[-1].isdigit()]
    mentioned = {text for text in preamble.texts() if matcher.knows(text)}
    last_resort = mentioned if len({read_label(text).names[-1] for text in mentioned}) == 1 else ()
    name = next(filter(matcher.knows, (*preamble.names(), *titles, *sorted(last_resort))), None)
    if name:
        sheet.warn(say("no column names a logger, so the readings are taken to be those of {name}", name=shown(name)))
    elif len(generic) < len(labels) and all(kind is None and is_total for kind, _, is_total in forms):
        return headings  # the total of loggers that the model lacks
    else:
        name = f"{stem} {sheet.name}" if sheet.name else f"Logger {stem}" if stem.isdigit() else stem
    return {
        column: replace(headings[column], name=name, qualifiers=(headings[column].name, *headings[column].qualifiers))
        for column in generic
    }
