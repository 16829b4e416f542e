"""A feature, what it gives, and the one way in which the doors run it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Callable, NamedTuple

from ...core.files import protecting, refuse_if_input
from ...core.messages import Display
from ...core.progress import Progress, span
from ...core.quantities import Units
from .inputs import Input, UnitSystem

if TYPE_CHECKING:
    from ...core.network.model import Network


class Given(SimpleNamespace):
    """The value of each input, as the attribute of its name."""

    @cached_property
    def network(self) -> Network:
        """The input `model`, read once."""
        from ...core.inputs import as_network

        return as_network(self.model)

    @cached_property
    def display(self) -> Display:
        """Words things as the input `units` asks. A feature that finds its model itself sets `network` first."""
        if isinstance(self.units, Display):
            return self.units
        system = self.units or "model"
        has_model = "network" in vars(self) or getattr(self, "model", None) is not None
        return Display(Units.named(system, self.network if has_model and system == "model" else None))


class Output(NamedTuple):
    """What Processing hands on, besides OUTPUT and SUMMARY: a `file` in the output folder, or else a text."""

    name: str
    label: str
    file: str = ""


class Layers(NamedTuple):
    """`open` is called in the main thread, and gives styled layers, topmost first. `hidden` names tables."""

    open: Callable[[], list[Any]]
    hidden: Collection[str] = ()


@dataclass(frozen=True)
class Outcome:
    """What a run found, and what the doors say of it."""

    value: Any  # as the Python function returns it
    summary: str
    warnings: Sequence[str] = ()
    details: Sequence[str] = ()  # lines under the summary, in a terminal or a log
    closing: str | None = None  # the command's last words, in place of "Written to" and the folder
    outputs: Mapping[str, str | None] = field(default_factory=dict)  # the texts, and None for a file not written
    # Filled in by `Feature.prepare`:
    out: Any = None
    display: Display = field(default_factory=Display)
    layers: Layers = field(default_factory=lambda: Layers(list))


@dataclass(frozen=True)
class Feature:
    name: str  # of the command, and after "leaklocator:" the Processing id, for good
    title: str
    summary: str  # one line, for the list of commands
    about: str  # a paragraph of help
    own_inputs: Callable[[], Sequence[Input]]  # a function, so that listing the features imports no options
    run: Callable[[Given, Progress], Outcome]
    outputs: Sequence[Output] = ()
    draw: Callable[[Given, Any, Progress], Layers] | None = None  # puts the Outcome's value on the map
    command: bool = True
    algorithm: bool = True

    def inputs(self) -> list[Input]:
        own = list(self.own_inputs())
        return own if any(isinstance(each, UnitSystem) for each in own) else [*own, UnitSystem()]

    def files_in(self, out: Path | None) -> dict[str, Path]:
        """The paths of the declared outputs, by name."""
        return {output.name: out / output.file for output in self.outputs if output.file} if out else {}

    def prepare(self, values: Mapping[str, Any], *, draw: bool) -> Callable[[Progress], Outcome]:
        """The work for these values of the inputs, to be called in any thread. It writes over none of their files."""
        inputs = self.inputs()
        given = Given(**{**dict.fromkeys(each.name for each in inputs), **values})
        files = [file for each in inputs if values.get(each.name) is not None for file in each.files(values[each.name])]
        out = values.get("out")

        def work(progress: Progress) -> Outcome:
            with protecting(files):
                for target in self.files_in(out).values():
                    refuse_if_input(target)  # before the work rather than after it
                if not (draw and self.draw):
                    return replace(self.run(given, progress), out=out, display=given.display)
                outcome = self.run(given, span(progress, 0.0, 0.95))
                layers = self.draw(given, outcome.value, span(progress, 0.95, 1.0))
                return replace(outcome, out=out, display=given.display, layers=layers)

        return work
