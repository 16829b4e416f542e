"""A form built from any Options dataclass."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from qgis.PyQt.QtCore import QLocale, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QWidget

from ..core.errors import InputError
from ..core.options import Option, describe
from ..gis.text import tr
from .widgets import Choice, form, tooltip

Ticks = dict[str, dict[str, str]]  # by option, the label of each of its words


class OptionsForm(QWidget):
    """A field for each option but those in `omit`. An option named in `ticks` is a comma-separated set of those."""

    changed = pyqtSignal()

    def __init__(self, options: type, omit: Collection[str] = (), ticks: Ticks | None = None) -> None:
        super().__init__()
        self._options = options
        self._specs = [spec for spec in describe(options) if spec.name not in omit]
        self.fields: dict[str, Any] = {}
        layout = form()
        self.setLayout(layout)
        for spec in self._specs:
            field = self.fields[spec.name] = _field_for(spec, (ticks or {}).get(spec.name))
            field.setToolTip(tooltip(tr(spec.help)))
            field.setAccessibleName(tr(spec.label))
            field.set_value(spec.default)
            field.edited.connect(self.changed)
            if isinstance(field, (_Switch, _Ticks)):
                layout.addRow(field)
            else:
                layout.addRow(tr(spec.label), field)
                layout.labelForField(field).setToolTip(field.toolTip())

    def values(self) -> dict[str, Any]:
        """What is entered, unchecked: text that is no number stays text."""
        return {name: field.value() for name, field in self.fields.items()}

    def set_values(self, values: dict[str, Any]) -> None:
        blocked = self.blockSignals(True)
        for name in self.fields.keys() & values.keys():
            self.fields[name].set_value(values[name])
        self.blockSignals(blocked)

    def options(self, **others: Any) -> Any:
        """The dataclass, with `others` for omitted options. A refusal names the field by its label."""
        try:
            return self._options(**{**self.values(), **others})
        except InputError as error:
            message = str(error)
            for spec in self._specs:
                message = message.replace(f"'{spec.name}'", f"'{tr(spec.label)}'")
            raise InputError(message) from error


def _field_for(spec: Option, ticks: dict[str, str] | None) -> Any:
    if ticks:
        return _Ticks(ticks)
    if spec.kind is bool and spec.default is not None:
        return _Switch(tr(spec.label))
    if spec.kind is bool or spec.choices:
        labels: dict[Any, str] = {name: name for name in spec.choices} or {True: tr("Yes"), False: tr("No")}
        return _List({None: tr("Automatic"), **labels} if spec.default is None else labels)
    return _Entry(spec)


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
        self._spec = spec
        self.setPlaceholderText(tr("Automatic") if spec.default is None else str(spec.default))
        self.textChanged.connect(self.edited)

    def value(self) -> Any:
        text = self.text().strip()
        if not text:
            return self._spec.default
        try:
            is_number = self._spec.kind is not str
            return self._spec.kind(text.replace(QLocale().decimalPoint(), ".") if is_number else text)
        except ValueError:
            return text

    def set_value(self, value: Any) -> None:
        self.setText("" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value))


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
