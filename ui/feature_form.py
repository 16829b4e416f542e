"""The form of any feature: fields for those of its inputs that the session does not already hold."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QLineEdit, QVBoxLayout, QWidget

from ..core.errors import InputError
from ..features.declaration import inputs as kinds
from ..features.declaration.feature import Feature
from ..gis import fingerprints
from ..gis.session import Session
from ..gis.text import file_filter, tr
from .layer_fields import LayerFields
from .options_form import OptionsForm, Ticks
from .widgets import Choice, Note, PathEdit, form, tooltip

_FROM_SESSION = {
    "model": Session.require_network,
    "data": Session.require_readings,
    "timing": lambda session: session.asked_timing,
    "crs": lambda session: session.crs,
    "result": lambda session: session.result,
    "prior": lambda session: session.prior,
    "units": lambda session: session.display,
}


class FeatureForm:
    """A page lays out the `rows` that it wants, and what is entered in them is saved with the project.

    Files, ids and the method are kept as the session's state under the feature's name. A layer with its fields, and
    the options, are kept under "feature/input"; a method's options under "feature/method".
    """

    def __init__(
        self,
        session: Session,
        feature: Feature,
        *,
        omit: Collection[str] = (),
        ticks: Ticks | None = None,
        apart: Collection[str] = (),
    ) -> None:
        """`omit` and `ticks` are as for OptionsForm. `apart` names fields that are not to stand under their layer."""
        self.feature, self._session, self._omit, self._ticks, self._apart = feature, session, omit, ticks, apart
        self._inputs = {each.name: each for each in feature.inputs()}
        self.fields: dict[str, Any] = {}  # the widgets, by the input's name

    def rows(self, *names: str) -> QFormLayout:
        """The fields of these inputs; by default of all that the user must be asked for."""
        asked = (kinds.File, kinds.Ids, kinds.Layer, kinds.Settings)
        usual = [name for name, each in self._inputs.items() if isinstance(each, asked) and name not in _FROM_SESSION]
        layout = form()
        for name in names or usual:
            each = self._inputs[name]
            if name not in self.fields:
                self.fields[name] = self._field(each)
            if isinstance(each, (kinds.Layer, kinds.Settings)):
                layout.addRow(self.fields[name])
            else:
                layout.addRow(_label(each), self.fields[name])
        return layout

    def entered(self) -> dict[str, Any]:
        """The values of the fields that are laid out. Raises InputError for one that is wrong or missing."""
        values = {name: self._value(self._inputs[name], field) for name, field in self.fields.items()}
        if isinstance(chooser := self.fields.get("options"), MethodForm):
            values["method"] = chooser.method.value()
        return values

    def values(self, **others: Any) -> dict[str, Any]:
        """What the feature is to run on: `others`, else what is entered, else what the session holds."""
        values = {"options": {}, **self.entered(), **others}
        held = (name for name in self._inputs if name in _FROM_SESSION and name not in values)
        return {**values, **{name: _FROM_SESSION[name](self._session) for name in held}}

    def taken(self, values: Mapping[str, Any]) -> list[str]:
        """The parts of the session that are among these `values`, as gis/fingerprints.py names them."""
        session, periods = self._session, self._inputs.get("timing")
        held: dict[str, tuple[str, tuple[Any, ...]]] = {
            "model": (fingerprints.MODEL, (session.network, session.model_path)),
            "data": (fingerprints.READINGS, (session.readings, session.spec)),
            "timing": (
                fingerprints.PERIODS if getattr(periods, "window", True) else fingerprints.BASELINE,
                (session.timing, session.asked_timing),
            ),
            "result": (fingerprints.RESULT, (session.result, session.result_folder)),
        }
        parts = [part for name, (part, own) in held.items() if values.get(name) is not None and values[name] in own]
        if "prior" in self._inputs and values["prior"] == session.prior:
            parts.append(fingerprints.PRIOR)
        if "crs" in self._inputs and not getattr(self._inputs["crs"], "only_to_draw", False):
            parts.append(fingerprints.CRS)
        return parts

    def files(self, values: Mapping[str, Any]) -> list[Path]:
        """The further files that a run on these `values` rests on. Crews' files are left out: they go on filling in."""
        own = (
            each for each in self._inputs.values() if isinstance(each, kinds.File) and each.name not in _FROM_SESSION
        )
        return [
            path for each in own if values.get(each.name) and not each.many for path in each.files(values[each.name])
        ]

    def _field(self, each: kinds.Input) -> QWidget:
        session, name = self._session, self.feature.name
        if isinstance(each, kinds.Methods):
            return MethodForm(session, name, each, self._ticks)
        if isinstance(each, kinds.Settings):
            return _remembered(session, f"{name}/{each.name}", OptionsForm(each.options, self._omit, self._ticks))
        if isinstance(each, kinds.Layer):
            own = [part for part in self._inputs.values() if isinstance(part, kinds.Field) and part.layer == each.name]
            labels = {part.name: "" if part.name in self._apart else _label(part) for part in own}
            chooser = LayerFields(session, f"{name}/{each.name}", _label(each), each.geometry, labels, tr(each.empty))
            self.fields.update(chooser.fields)
            return chooser
        kept, hint = session.state(name).get(each.name), ""
        if isinstance(each, kinds.File) and not each.many:
            field = PathEdit(tr(each.label), file_filter(each.filter))
            field.set_path(kept)
            field.fileChanged.connect(lambda: session.update_state(name, **{each.name: field.path()}))
        elif isinstance(each, kinds.Ids):
            field, hint = QLineEdit(kept or ""), tr("The model's ids, separated by commas.")
            field.textChanged.connect(lambda text: session.update_state(name, **{each.name: text}))
        else:
            raise TypeError(f"A form has no field for '{each.name}'; the page must give its value.")
        field.setToolTip(tooltip(f"{hint} {tr(each.help)}".strip()))
        return field

    def _value(self, each: kinds.Input, field: Any) -> Any:
        if isinstance(each, kinds.Settings):
            return asdict(field.options())
        if isinstance(each, kinds.Layer):
            return field.source() if each.required or field.layer is not None else None
        if isinstance(each, kinds.Field):
            return field.currentText().strip()
        value = field.path() if isinstance(each, kinds.File) else [field.text()] if field.text().strip() else None
        if value is None and each.required:
            raise InputError(tr("Fill in '{label}'.").format(label=_label(each)))
        return value


class MethodForm(QWidget):
    """A choice of method, a line on when to use it, and its options."""

    changed = pyqtSignal()  # another method is chosen

    def __init__(self, session: Session, key: str, settings: kinds.Methods, ticks: Ticks | None) -> None:
        super().__init__()
        self._session, self._key, self._methods = session, key, settings.methods
        self.method, self.when = Choice({name: tr(each.label) for name, each in self._methods.items()}), Note()
        self.method.set_value(session.state(key).get("method", settings.default))
        self.method.currentIndexChanged.connect(self._choose)
        self.forms = {
            name: _remembered(session, f"{key}/{name}", OptionsForm(options, ticks=ticks))
            for name, options in settings.by_method().items()
        }
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(form((tr("Method"), self.method)))
        for widget in (self.when, *self.forms.values()):
            column.addWidget(widget)
        self._show()

    def options(self) -> Any:
        return self.forms[self.method.value()].options()

    def _choose(self) -> None:
        self._session.update_state(self._key, method=self.method.value())
        self._show()
        self.changed.emit()

    def _show(self) -> None:
        self.when.say(tr(self._methods[self.method.value()].when))
        for name, options in self.forms.items():
            options.setVisible(name == self.method.value())


def _remembered(session: Session, key: str, options: OptionsForm) -> OptionsForm:
    options.follow(session)
    options.set_values(session.state(key))
    options.changed.connect(lambda: session.set_state(key, options.values()))
    return options


def _label(each: kinds.Input) -> str:
    return tr(each.short or each.label)
