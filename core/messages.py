"""Text for the user, which can be said again in another language, in other units and with the utility's own names.

    summary = say("About {size} near {pipe}.", size=flow(leak.flow_m3h), pipe=Pipe(leak.pipe))

A Message is a str, in English and metric units, as files and the Python API have it. A `Display` words it for a reader.
Join messages with `+` or `joined`, or pass one as a value of another: an f-string keeps only the English.
A field may have a number's format, as in {share:.0%}, or set its first letter's case: {what:capital}, {what:small}.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Callable

from .errors import InputError, MissingPackage
from .quantities import Measure, Quantity, Units

_FIELD = re.compile(r"\{(\w+)(?::([^{}]*))?\}")  # no more of `str.format`: templates also come from files
_STORED = "messages"
_CASES = {"capital": str.upper, "small": str.lower}


@dataclass(frozen=True)
class Pipe:
    """A pipe in a message, by the model's id."""

    id: str


class Message(str):
    template: str
    values: dict[str, Any]
    concern: str  # of a warning: the name of its kind in `concerns.py`
    elements: tuple[str, ...]  # what a warning is about

    def __new__(cls, template: str, values: dict[str, Any], concern: str = "", elements: Iterable[str] = ()) -> Message:
        message = super().__new__(cls, Display().filled(template, values))
        message.template, message.values, message.concern, message.elements = template, values, concern, tuple(elements)
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, (self.template, self.values, self.concern, self.elements)

    def __add__(self, other: str) -> Message:
        return joined([self, other], "")

    def __radd__(self, other: str) -> Message:
        return joined([other, self], "")


def say(template: str, /, **values: Any) -> Message:
    """Call it on a literal, which translators are given. A value is text, a number, a Quantity, a Pipe or a Message."""
    return Message(template, values)


def joined(parts: Iterable[Any], separator: str = " ") -> Message:
    values = {f"_{index}": part for index, part in enumerate(parts)}
    return Message(separator.join(f"{{{name}}}" for name in values), values)


def message_of(error: BaseException) -> str:
    """`str(error)`, but still a Message."""
    if isinstance(error, MissingPackage):
        return say("{feature} needs the Python package '{package}', which is not installed.", **vars(error))
    if not isinstance(error, InputError):
        return str(error)
    place = [*([str(error.path)] if error.path else []), *([say("line {line}", line=error.line)] if error.line else [])]
    return joined([joined(place, ", "), error.cause], ": ") if place else error.cause


@dataclass(frozen=True)
class Display:
    """How one reader wants things worded. Call it on a Message, a Quantity or a Pipe; other text stays as it is."""

    units: Units = field(default_factory=Units)
    translate: Callable[[str], str] = str
    pipe_names: Mapping[str, str] = field(default_factory=dict)  # the utility's own, by the model's id

    def __call__(self, value: Any) -> str:
        if isinstance(value, Message):
            try:
                return self.filled(self.translate(value.template), value.values)
            except (KeyError, TypeError, ValueError):  # a faulty translation
                return self.filled(value.template, value.values)
        if isinstance(value, Quantity):
            return self.units.text(value)
        return self.pipe_names.get(value.id, value.id) if isinstance(value, Pipe) else str(value)

    def filled(self, template: str, values: Mapping[str, Any]) -> str:
        return _FIELD.sub(lambda at: self._field(values[at[1]], at[2] or ""), template)

    def _field(self, value: Any, form: str) -> str:
        if form in _CASES:
            text = self(value)
            return _CASES[form](text[:1]) + text[1:]
        if isinstance(value, Quantity):
            return self.units.text(value, form)
        return format(value, form) if form else self(value)


def with_messages(stored: dict[str, Any]) -> dict[str, Any]:
    """JSON data, with the makings of every Message in it listed by its text."""
    found: dict[str, Any] = {}
    _mapped(stored, lambda text: found.setdefault(text, _stored(text)) if isinstance(text, Message) else None)
    return {**stored, _STORED: found}


def revived(stored: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `with_messages`. Text that was not listed, or was edited since, stays plain."""
    known = {str(message): message for message in map(_read, stored.get(_STORED, {}).values())}
    return _mapped({key: value for key, value in stored.items() if key != _STORED}, lambda text: known.get(text, text))


def _mapped(data: Any, change: Callable[[str], Any]) -> Any:
    if isinstance(data, dict):
        return {key: _mapped(value, change) for key, value in data.items()}
    if isinstance(data, (list, tuple)):
        return [_mapped(value, change) for value in data]
    return change(data) if isinstance(data, str) else data


def _stored(value: Any) -> Any:
    if isinstance(value, Message):
        kind = {"concern": value.concern, "elements": list(value.elements)} if value.concern else {}
        values = {name: _stored(each) for name, each in value.values.items()}
        return {"template": value.template, "values": values, **kind}
    if isinstance(value, Quantity):
        return {"measure": value.measure.value, "value": value.value, "upto": value.upto}
    if isinstance(value, Pipe):
        return {"pipe": value.id}
    value = value.item() if hasattr(value, "item") else value
    return value if isinstance(value, (int, float)) else str(value)


def _read(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    if "template" in stored:
        values = {name: _read(each) for name, each in stored["values"].items()}
        return Message(stored["template"], values, stored.get("concern", ""), stored.get("elements", ()))
    return (
        Pipe(stored["pipe"])
        if "pipe" in stored
        else Quantity(Measure(stored["measure"]), stored["value"], stored["upto"])
    )
