"""A form built from any Options dataclass."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from qgis.PyQt.QtCore import QLocale, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QGridLayout, QLabel, QLineEdit, QToolButton, QVBoxLayout, QWidget

from ..core.options import Option, describe
from ..core.quantities import Units
from ..gis.session import Session
from ..gis.text import tr
from .widgets import Choice, form, tooltip

Ticks = dict[str, dict[str, str]]  # by option, the label of each of its words


class Fold(QWidget):
    """A title that opens and closes the widget `body` under it."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.toggle, self.body = QToolButton(), QWidget()
        self.toggle.setText(title)
        self.toggle.setCheckable(True)
        self.toggle.setStyleSheet("QToolButton { border: none; } QToolButton:focus { text-decoration: underline; }")
        self.toggle.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.toggle.toggled.connect(self.set_open)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.toggle)
        column.addWidget(self.body)
        self.set_open(False)

    def set_open(self, opened: bool) -> None:
        self.toggle.setChecked(opened)
        self.toggle.setArrowType(Qt.ArrowType.DownArrow if opened else Qt.ArrowType.RightArrow)
        self.body.setVisible(opened)


class OptionsForm(QWidget):
    """A field for each option but those in `omit`. An option named in `ticks` is a comma-separated set of those.

    Values go in and come out as the dataclass holds them, whatever the units on screen.
    """

    changed = pyqtSignal()

    def __init__(self, options: type, omit: Collection[str] = (), ticks: Ticks | None = None) -> None:
        super().__init__()
        self._options, self._units = options, Units()
        self._specs = [spec for spec in describe(options) if spec.name not in omit]
        self.fields: dict[str, Any] = {}
        self.labels: dict[str, QLabel] = {}
        self.expert, usual, folded = Fold(tr("Expert options")), form(), form()
        self.expert.body.setLayout(folded)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(usual)
        column.addWidget(self.expert)
        for spec in self._specs:
            field = self.fields[spec.name] = _field_for(spec, (ticks or {}).get(spec.name))
            field.setToolTip(tooltip(tr(spec.help)))
            field.setAccessibleName(tr(spec.label))
            field.set_value(spec.default)
            field.edited.connect(self.changed)
            layout = folded if spec.expert else usual
            if isinstance(field, (_Switch, _Ticks)):
                layout.addRow(field)
            else:
                layout.addRow(tr(spec.label), field)
                self.labels[spec.name] = layout.labelForField(field)
                self.labels[spec.name].setToolTip(field.toolTip())
        if not folded.rowCount():
            self.expert.hide()
        self.set_units(self._units)

    def follow(self, session: Session) -> None:
        """Keep to the session's units from now on."""
        self._session = session
        session.changed.connect(self._take_units)
        self._take_units()

    def set_units(self, units: Units) -> None:
        self._units, blocked = units, self.blockSignals(True)
        for spec in self._specs:
            unit, factor = spec.unit(units)
            if unit:
                self.labels[spec.name].setText(f"{tr(spec.label)} ({unit})")
                self.fields[spec.name].set_factor(factor)
        self.blockSignals(blocked)

    def values(self) -> dict[str, Any]:
        """What is entered, unchecked: text that is no number stays text."""
        return {name: field.value() for name, field in self.fields.items()}

    def set_values(self, values: dict[str, Any]) -> None:
        blocked = self.blockSignals(True)
        for name in self.fields.keys() & values.keys():
            self.fields[name].set_value(values[name])
        self.blockSignals(blocked)
        self._reveal_changes()

    def options(self, **others: Any) -> Any:
        """The dataclass, with `others` for omitted options. A refusal names the field by its label."""
        values = {**self.values(), **others}
        self._reveal_changes()
        for spec in self._specs:
            spec.check(values[spec.name], tr(spec.label), self._units)
        return self._options(**values)

    def _take_units(self) -> None:
        if self._session.display.units != self._units:
            self.set_units(self._session.display.units)

    def _reveal_changes(self) -> None:
        """A setting that alters the answer must not stay out of sight."""
        if any(spec.expert and self.fields[spec.name].value() != spec.default for spec in self._specs):
            self.expert.set_open(True)


def _field_for(spec: Option, ticks: dict[str, str] | None) -> Any:
    if ticks:
        return _Ticks(ticks)
    if spec.kind is bool and spec.default is not None:
        return _Switch(tr(spec.label))
    if spec.kind is bool or spec.choices:
        named = spec.choices if isinstance(spec.choices, Mapping) else {}
        labels: dict[Any, str] = {name: tr(named.get(name, name)) for name in spec.choices}
        labels = labels or {True: tr("Yes"), False: tr("No")}
        return _List({None: _unset(spec), **labels} if spec.default is None else labels)
    return _Entry(spec)


def _unset(spec: Option) -> str:
    return tr(spec.empty) if spec.empty else tr("Automatic")


class _Switch(QCheckBox):
    edited = pyqtSignal()

    def __init__(self, label: str) -> None:
        super().__init__(label)
        self.toggled.connect(self.edited)

    def value(self) -> bool:
        return self.isChecked()

    def set_value(self, value: Any) -> None:
        self.setChecked(bool(value))


class _List(Choice):
    edited = pyqtSignal()

    def __init__(self, labels: dict[Any, str]) -> None:
        super().__init__(labels)
        self.currentIndexChanged.connect(self.edited)


class _Entry(QLineEdit):
    """Text or a number of any size, which a spin box would round or clamp. Empty means the default."""

    edited = pyqtSignal()

    def __init__(self, spec: Option) -> None:
        super().__init__()
        self._spec, self._factor = spec, 1.0
        self._given: tuple[str, Any] = "", None  # the text last set and its value, which rounding must not alter
        self.set_factor(1.0)
        self.textChanged.connect(self.edited)

    def set_factor(self, factor: float) -> None:
        """Show the value times this."""
        value, self._factor = self.value() if self.text().strip() else None, factor
        self.set_value(value)
        self.setPlaceholderText(_unset(self._spec) if self._spec.default is None else self._shown(self._spec.default))

    def value(self) -> Any:
        text, kind = self.text().strip(), self._spec.kind
        if not text:
            return self._spec.default
        if kind is str:
            return text
        if text == self._given[0] and not isinstance(self._given[1], str):
            return self._given[1]
        try:
            number = kind(text.replace(QLocale().decimalPoint(), "."))
        except ValueError:
            return text
        return number / self._factor if kind is float else number

    def set_value(self, value: Any) -> None:
        self._given = self._shown(value), value
        self.setText(self._given[0])

    def _shown(self, value: Any) -> str:
        if self._spec.kind is not float or not isinstance(value, (int, float)):
            return "" if value is None else str(value)
        digits = 12 if self._factor == 1 else 3 if value == self._spec.default else 5
        return f"{float(f'{value * self._factor:.{digits}g}'):.12g}"


class _Ticks(QWidget):
    edited = pyqtSignal()

    def __init__(self, labels: dict[str, str]) -> None:
        super().__init__()
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        self.boxes = {name: QCheckBox(label) for name, label in labels.items()}
        for index, box in enumerate(self.boxes.values()):
            layout.addWidget(box, index, 0)
            box.toggled.connect(self.edited)

    def value(self) -> str:
        return ",".join(name for name, box in self.boxes.items() if box.isChecked())

    def set_value(self, value: Any) -> None:
        ticked = [name.strip() for name in (value or "").split(",")]
        for name, box in self.boxes.items():
            box.setChecked(name in ticked)
