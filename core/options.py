"""Options dataclasses that describe themselves, so that forms, Processing parameters and flags derive from them."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from .errors import InputError
from .messages import say
from .quantities import Measure, Units


@dataclass(frozen=True)
class Option:
    """One setting. A default of None means "decide from the data". Only forms use other units than metric ones."""

    name: str
    kind: type  # bool, int, float or str
    default: Any
    label: str  # without a unit
    help: str
    minimum: float | None = None
    maximum: float | None = None
    choices: Collection[str] = ()  # a dict also gives what a form calls each
    expert: bool = False  # an analyst need not answer it: forms fold it away, and Processing lists it as advanced
    measure: Measure | None = None  # it is held in m, m3 or m3/h, or as a diameter in mm
    per: str = ""  # what the measure is divided by, such as "s"
    percent: bool = False  # it is held as a share of 1, and forms show it in per cent
    empty: str = ""  # what a form shows for None, if not "Automatic"

    def unit(self, units: Units | None = None) -> tuple[str, float]:
        """Its unit in a form with these `units`, or else as it is held, and the factor from the held value to that."""
        if self.measure is None:
            return ("%", 100.0) if self.percent and units else ("", 1.0)
        name, factor = (units or Units()).unit(self.measure)
        return f"{name}/{self.per}" if self.per else name, factor / Units().unit(self.measure)[1]

    def check(self, value: Any, name: str, units: Units | None = None) -> None:
        """Refuse a held value that is not allowed, calling the setting `name` and giving numbers in `units`."""
        if value is None and self.default is None:
            return
        accepted: Any = {int: numbers.Integral, float: numbers.Real}.get(self.kind, self.kind)
        if not isinstance(value, accepted) or (self.kind is float and not math.isfinite(value)):
            wanted = {bool: say("true or false"), int: say("a whole number"), float: say("a number"), str: say("text")}
            problem = say("must be {wanted}, not {value}", wanted=wanted[self.kind], value=repr(value))
        elif self.choices and value not in self.choices:
            problem = say("must be one of {choices}, not {value}", choices=", ".join(self.choices), value=repr(value))
        elif self.minimum is not None and value < self.minimum:
            problem = say("must be at least {limit:g}, not {value:g}", **self._shown(self.minimum, value, units))
        elif self.maximum is not None and value > self.maximum:
            problem = say("must be at most {limit:g}, not {value:g}", **self._shown(self.maximum, value, units))
        else:
            return
        raise InputError(say("'{name}' {problem}.", name=name, problem=problem))

    def _shown(self, limit: float, value: float, units: Units | None) -> dict[str, float]:
        factor = self.unit(units)[1]
        return {"limit": limit * factor, "value": value * factor}


def option(kind: type, default: Any, label: str, help: str, **more: Any) -> Any:
    """Declare a field of an options dataclass; `more` are the other fields of `Option`."""
    return dataclasses.field(default=default, metadata={"kind": kind, "label": label, "help": help, **more})


def seed_option(maximum: int | None = None) -> Any:
    """Declare the field `seed`. A library may limit it to a `maximum`."""
    return option(
        int,
        0,
        "Random seed",
        "The same number gives the same answer. Try another to see how much is chance.",
        minimum=0,
        maximum=maximum,
        expert=True,
    )


def describe(options: Any) -> list[Option]:
    """The settings of an options dataclass or instance, in order."""
    return [Option(field.name, default=field.default, **field.metadata) for field in dataclasses.fields(options)]


@dataclass(frozen=True)
class Options:
    """Base of every options dataclass: refuses values outside the declared limits."""

    def __post_init__(self) -> None:
        for spec in describe(self):
            spec.check(getattr(self, spec.name), spec.name)


def checked_options(options: Any, owner: str, settings: dict[str, Any]) -> Any:
    """An options dataclass, or a copy of an instance, with these keywords; None leaves a setting as it is."""
    settings = {name: value for name, value in settings.items() if value is not None}
    known = [spec.name for spec in describe(options)]
    if unknown := sorted(set(settings) - set(known)):
        raise InputError(
            say(
                "'{owner}' has no option '{name}'. It has {known}.",
                owner=owner,
                name=unknown[0],
                known=", ".join(known),
            )
        )
    return options(**settings) if isinstance(options, type) else dataclasses.replace(options, **settings)
