"""Everything that users' scripts may name, as lines of text. A later release must offer every line again."""

import argparse
import dataclasses
import enum
import inspect

from leaklocator import api, cli, commands
from leaklocator.core.methods.registry import METHODS
from leaklocator.core.options import describe
from leaklocator.features import all_features

_BY_PLACE = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def in_python():
    yield from _of_names(api.__all__)
    for method in METHODS:
        yield from (f"method_options {method} {option.name}" for option in describe(api.method_options(method)))


def in_python_with_qgis():
    return _of_names(api.WITH_QGIS)


def on_the_command_line():
    for name in cli.command_names():
        parser = argparse.ArgumentParser(add_help=False)
        commands.add_arguments(parser, all_features()[name])
        yield name
        for place, action in enumerate(action for action in parser._actions if not action.option_strings):
            yield from _with_default(f"{name} argument {place + 1}", not action.required)
        for action in parser._actions:
            for flag in action.option_strings:
                yield from _with_default(f"{name} {flag}", not action.required)
                choices = action.choices or (action.metavar.split("|") if "|" in str(action.metavar) else ())
                yield from (f"{name} {flag} {choice}" for choice in choices)


def in_processing():
    from leaklocator.algorithms.provider import Provider

    provider = Provider()
    provider.refreshAlgorithms()
    for algorithm in provider.algorithms():
        name = f"{provider.id()}:{algorithm.name()}"
        yield from (f"{name} gives {output.name()}" for output in algorithm.outputDefinitions())
        for parameter in algorithm.parameterDefinitions():
            line = f"{name} takes {parameter.name()}"
            is_optional = bool(parameter.flags() & parameter.Flag.FlagOptional)
            yield from _with_default(f"{line} as {parameter.type()}", is_optional)
            if parameter.type() == "enum":  # saved models hold a choice's number
                yield from (f"{line} {number} for {text}" for number, text in enumerate(parameter.options()))


DOORS = (in_python, in_python_with_qgis, on_the_command_line, in_processing)


def _of_names(names):
    for name in names:
        thing = getattr(api, name)
        yield name
        if isinstance(thing, enum.EnumMeta):
            yield from (f"{name}.{member.name} is {member.value}" for member in thing)
        elif inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            yield from _arguments(name, thing)
        if inspect.isfunction(thing):
            returned = vars(inspect.getmodule(thing)).get(thing.__annotations__.get("return"))
            # Evidence only passes from one public function to another, so its parts are not promised.
            if dataclasses.is_dataclass(returned) and name != "build_evidence":
                yield from (f"{name} returns .{field.name}" for field in dataclasses.fields(returned))


def _arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        has_default = parameter.default is not parameter.empty
        yield from _with_default(f"{name} takes {parameter.name}", has_default)
        if parameter.kind in _BY_PLACE:
            yield f"{name} takes {parameter.name} in place {place}"


def _with_default(line, has_default):
    """What is required may become optional, but not the other way round."""
    return [line, f"{line}, optionally"] if has_default else [line]
