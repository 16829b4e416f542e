"""A chart as plain data, which the dock and the report both draw."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from .messages import Display, say
from .quantities import Measure

_GAP = 2.5  # usual intervals without a value, across which no line is drawn


class Role(Enum):
    """What a curve shows. Its value is its colour, the same on screen, map and paper."""

    MEASURED = "#0082c8"
    WITHOUT_LEAK = "#8c8c8c"
    WITH_LEAK = "#d55e00"
    TRIAL = "#009e73"


@dataclass(frozen=True, eq=False)
class Curve:
    name: str
    role: Role
    values: np.ndarray  # NaN is unknown, and breaks a line
    error: np.ndarray | None = None  # half the length of each error bar


@dataclass(frozen=True, eq=False)
class Chart:
    """Lines over `times`, or else a row of points for each of `names`. With no curves, the sentence says why."""

    title: str
    sentence: str
    label: str = ""  # of the axis of values
    measure: Measure = Measure.FLOW
    curves: tuple[Curve, ...] = ()
    times: np.ndarray = field(default_factory=lambda: np.empty(0, "datetime64[s]"))
    names: tuple[str, ...] = ()
    marks: tuple[tuple[np.datetime64, str], ...] = ()  # moments to mark, each with its label
    note: str = ""  # how to read it

    def shown(self, display: Display) -> Chart:
        """Ready to draw: in the reader's words and units, with lines broken across gaps in time."""
        unit, factor = display.units.unit(self.measure)
        gaps = gaps_in(self.times)

        def scaled(values: np.ndarray) -> np.ndarray:
            return np.insert(np.asarray(values, dtype=float) * factor, gaps, np.nan)

        return replace(
            self,
            title=display(self.title),
            sentence=display(self.sentence),
            note=display(self.note),
            label=display(say("{quantity} ({unit})", quantity=self.label, unit=unit)),
            curves=tuple(
                Curve(
                    display(each.name),
                    each.role,
                    scaled(each.values),
                    None if each.error is None else scaled(each.error),
                )
                for each in self.curves
            ),
            times=np.insert(self.times, gaps, self.times[gaps]),
            marks=tuple((moment, display(label)) for moment, label in self.marks),
        )


def gaps_in(times: np.ndarray, intervals: float = _GAP) -> np.ndarray:
    """The index of each time that follows a gap. A clock's interval is the one that most times do not exceed."""
    steps = np.diff(times) / np.timedelta64(1, "s")
    if not len(steps):
        return np.empty(0, int)
    return np.flatnonzero(steps > intervals * np.sort(steps)[3 * (len(steps) - 1) // 4]) + 1
