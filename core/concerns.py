"""The kinds of warning, how much each matters and what to do about it; and warnings grouped by kind.

warnings.append(Concern.GAP.warning(say("{logger} has a gap.", logger=name), name))
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, IntEnum

from .messages import Message, joined, say

_EXAMPLES = 3  # of one kind, shown in full
_NAMED = 8  # elements of one kind
_PARTICULAR = re.compile(r"(?<!\w)'[^']*'|\S*\d\S*")  # names, figures and times: what differs between like warnings
_OPENING = 8  # words of a plain warning that tell its kind; lists of any length come later


class Severity(IntEnum):
    NOTE = 1  # it is allowed for
    CAUTION = 2  # the answer is weaker for it
    SERIOUS = 3  # the answer may be wrong


class Concern(Enum):
    """Worst first. The names are stored with results, and so stay."""

    MODEL_MISFIT = (
        Severity.SERIOUS,
        say("The model does not match the readings"),
        say("Check the loggers' units and heights and the model's valves, then calibrate the model."),
    )
    UNRELIABLE = (
        Severity.SERIOUS,
        say("The answer is in doubt"),
        say("Confirm it by listening or a step test before anyone digs."),
    )
    POOR_CLASSIFIER = (
        Severity.SERIOUS,
        say("The classifier is in doubt"),
        say("Check its zone with Locate before sending a crew."),
    )
    POOR_CALIBRATION = (
        Severity.SERIOUS,
        say("The calibration is in doubt"),
        say("Compare the fit before and after, and use the calibrated model only where it is better."),
    )
    WRONG_READINGS = (
        Severity.CAUTION,
        say("Readings that cannot be right"),
        say("Check the sensor's unit, its direction and its place in the model."),
    )
    SILENT = (
        Severity.CAUTION,
        say("Stretches without readings"),
        say("A leak may have gone unseen then. Load the missing readings, or check the sensors' batteries and signal."),
    )
    POOR_FIT = (
        Severity.CAUTION,
        say("Stretches that the model does not explain"),
        say("Ask whether valves, pumps or loggers were changed then. If the change is for good, take a new baseline."),
    )
    NETWORK_CHANGE = (
        Severity.CAUTION,
        say("Changes that are no leak"),
        say("Ask operations whether it is known, and have it checked on site if not."),
    )
    BASELINE = (
        Severity.CAUTION,
        say("A weak baseline"),
        say("If you can, give a baseline of a week or more in which no leak began."),
    )
    FEW_READINGS = (
        Severity.CAUTION,
        say("Too few readings"),
        say("Add more readings, or a longer stretch of them, and run it again."),
    )
    UNMETERED = (
        Severity.CAUTION,
        say("Too few meters or loggers"),
        say("Add the readings of any other meter or logger there, or have one fitted."),
    )
    AMBIGUOUS = (
        Severity.CAUTION,
        say("Another explanation is possible"),
        say("Have the crew listen over the whole search area before digging."),
    )
    FAULTY_SENSOR = (
        Severity.CAUTION,
        say("Faulty sensors"),
        say("Have the sensor checked on site."),
    )
    CLOCK = (
        Severity.CAUTION,
        say("Clocks that disagree"),
        say("Check the sensor's clock, its time zone and summer time."),
    )
    STUCK = (
        Severity.CAUTION,
        say("Stuck sensors"),
        say("Check the sensor's battery and its tapping."),
    )
    LEFT_OUT = (
        Severity.CAUTION,
        say("Data left out"),
        say("If it should count, correct its name, place or values and load it again."),
    )
    MODEL_FAULT = (
        Severity.CAUTION,
        say("Faults in the model"),
        say("Correct the model in EPANET, and import it again."),
    )
    PLACEMENT = (
        Severity.CAUTION,
        say("Layers that do not line up with the model"),
        say("Check on the map that they lie on the right pipes, and check the CRS."),
    )
    SETTINGS = (
        Severity.CAUTION,
        say("Settings that did not work out"),
        say("Review the options and run it again."),
    )
    ASSUMED = (
        Severity.NOTE,
        say("Assumptions"),
        say("Check that this holds for your network."),
    )
    FILE = (
        Severity.NOTE,
        say("How the files were read"),
        say("Check that this is what the file means, and correct the file if not."),
    )
    GAP = (
        Severity.NOTE,
        say("Gaps in the readings"),
        say("Nothing, unless gaps keep coming: then check the sensor's battery and signal."),
    )
    SPIKE = (
        Severity.NOTE,
        say("Spikes in the readings"),
        say("Nothing, unless spikes keep coming: then have the sensor checked."),
    )

    def __init__(self, severity: Severity, title: Message, advice: Message) -> None:
        self.severity, self.title, self.advice = severity, title, advice

    def warning(self, text: str, *elements: str) -> Message:
        """The same text, as a warning of this kind about these sensors, pipes or files."""
        told = text if isinstance(text, Message) else joined([text])
        return Message(told.template, told.values, self.name, elements)


@dataclass(frozen=True)
class Group:
    """Warnings of one kind. Text that was stored without its kind has no `concern`."""

    concern: Concern | None
    warnings: tuple[str, ...]

    @property
    def severity(self) -> Severity:
        return self.concern.severity if self.concern else Severity.CAUTION

    @property
    def elements(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(each for warning in self.warnings for each in getattr(warning, "elements", ())))

    def text(self, examples: int | None = _EXAMPLES) -> Message:
        """A few lines: the kind and its count, so many of the warnings (None for all), and what to do."""
        lines: list[str] = list(self.warnings)
        if len(lines) > 1:
            most = None if examples is None or len(lines) == examples + 1 else examples  # never "and 1 more"
            shown = [joined(["-", warning]) for warning in lines[:most]]
            hidden = len(lines) - len(shown)
            lines = [self._heading(), *shown, *([say("- and {count} more", count=hidden)] if hidden else [])]
        if self.concern:
            lines.append(say("What to do: {advice}", advice=self.concern.advice))
        return joined(lines, "\n")

    def _heading(self) -> Message:
        title, count = self.concern.title if self.concern else say("Warnings of one kind"), len(self.warnings)
        if not (elements := self.elements):
            return say("{title} ({count}):", title=title, count=count)
        names = ", ".join(elements[:_NAMED]) + ", \N{HORIZONTAL ELLIPSIS}" * (len(elements) > _NAMED)
        return say("{title} ({count}), at {names}:", title=title, count=count, names=names)


def grouped(warnings: Iterable[str]) -> list[Group]:
    """Worst first; plain text keeps its order. A warning that is repeated word for word counts once."""
    kinds: dict[Concern | str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        concern = Concern.__members__.get(getattr(warning, "concern", ""))
        kinds.setdefault(concern or _shape(warning), []).append(warning)
    groups = [Group(kind if isinstance(kind, Concern) else None, tuple(own)) for kind, own in kinds.items()]
    order = [*Concern, None]
    return sorted(groups, key=lambda group: (-group.severity, order.index(group.concern)))


def _shape(warning: str) -> str:
    return " ".join(re.findall(r"\w+", _PARTICULAR.sub(" ", warning))[:_OPENING]) or warning


def with_text(warning: str, text: Message) -> Message:
    """A warning in other words, of the same kind and about the same elements."""
    return Message(text.template, text.values, getattr(warning, "concern", ""), getattr(warning, "elements", ()))
