"""Options dataclasses that describe themselves, so that forms, Processing parameters and flags derive from them."""

from __future__ import annotations

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import Any

from .errors import InputError


@dataclass(frozen=True)
class Option:
    """One setting. A default of None means "decide from the data"."""

    name: str
    kind: type  # bool, int, float or str
    default: Any
    label: str
    help: str
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()


def option(kind: type, default: Any, label: str, help: str, **limits: Any) -> Any:
    """Declare a field of an options dataclass; `limits` are `minimum`, `maximum` or `choices`."""
    return dataclasses.field(default=default, metadata={"kind": kind, "label": label, "help": help, **limits})


def describe(options: Any) -> list[Option]:
    """The settings of an options dataclass or instance, in order."""
    return [Option(field.name, default=field.default, **field.metadata) for field in dataclasses.fields(options)]


@dataclass(frozen=True)
class Options:
    """Base of every options dataclass: refuses values outside the declared limits."""

    def __post_init__(self) -> None:
        for spec in describe(self):
            value = getattr(self, spec.name)
            if value is not None or spec.default is not None:
                _check(spec, value)


def _check(spec: Option, value: Any) -> None:
    accepted: Any = {int: numbers.Integral, float: numbers.Real}.get(spec.kind, spec.kind)
    if not isinstance(value, accepted) or (spec.kind is float and not math.isfinite(value)):
        wanted = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[spec.kind]
        raise InputError(f"'{spec.name}' must be {wanted}, not {value!r}.")
    if spec.choices and value not in spec.choices:
        raise InputError(f"'{spec.name}' must be one of {', '.join(spec.choices)}, not {value!r}.")
    if spec.minimum is not None and value < spec.minimum:
        raise InputError(f"'{spec.name}' must be at least {spec.minimum:g}, not {value:g}.")
    if spec.maximum is not None and value > spec.maximum:
        raise InputError(f"'{spec.name}' must be at most {spec.maximum:g}, not {value:g}.")


def checked_options(options: Any, owner: str, settings: dict[str, Any]) -> Any:
    """An options dataclass, or a copy of an instance, with these keywords; None leaves a setting as it is."""
    settings = {name: value for name, value in settings.items() if value is not None}
    known = [spec.name for spec in describe(options)]
    if unknown := sorted(set(settings) - set(known)):
        raise InputError(f"'{owner}' has no option '{unknown[0]}'. It has {', '.join(known)}.")
    return options(**settings) if isinstance(options, type) else dataclasses.replace(options, **settings)
