"""The values of the parameters, as features take them."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QVariant

from ..core.errors import Cancelled, InputError
from ..core.messages import Display
from ..core.options import Option
from ..features.declaration import inputs as kinds
from ..gis.text import tr
from .parameters import name_of

if TYPE_CHECKING:
    from ..core.sensors.spec import DataSpec
    from ..core.timing import Period, Timing
    from ..gis.assets.source import Source


class Inputs:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        self.algorithm, self.parameters, self.context, self.feedback = algorithm, parameters, context, feedback
        self._stage = ""

    def progress(self, fraction: float, stage: str) -> None:
        if self.feedback.isCanceled():
            raise Cancelled
        self.feedback.setProgress(100 * fraction)
        if stage != self._stage:
            self._stage = stage
            self.feedback.setProgressText(Display(translate=tr)(stage))

    def values(self, inputs: Sequence[kinds.Input]) -> dict[str, Any]:
        """By the inputs' names. Base layers are left to the algorithm, which copies them in the main thread."""
        values = {each.name: self._value(each) for each in inputs if not isinstance(each, kinds.BaseLayers)}
        for each in inputs:
            if isinstance(each, kinds.Methods):
                values["method"] = self._method(each)
        return values

    def _value(self, each: kinds.Input) -> Any:
        name = name_of(each)
        if isinstance(each, kinds.Readings):
            return self.spec(each)
        if isinstance(each, kinds.Periods):
            return self.timing()
        if isinstance(each, kinds.Baseline):
            return self._ends(name, self.text)
        if isinstance(each, kinds.Settings):
            return self.options(each)
        if isinstance(each, kinds.Crs):
            return self.crs()
        if isinstance(each, kinds.Out):
            path = Path(self.algorithm.parameterAsFileOutput(self.parameters, name, self.context))
            return path.with_name(f"{path.name}.gpkg") if each.geopackage and path.suffix.lower() != ".gpkg" else path
        if not self.given(name):
            if each.required:
                raise InputError(tr("Give {name}.").format(name=name))
            return None
        if isinstance(each, kinds.File):
            return self.paths(name) if each.many else self.path(name)
        if isinstance(each, kinds.Layer):
            return self.source(name)
        text = (self.text(name) or "").strip() or None
        return [text] if text and isinstance(each, kinds.Ids) else text

    def given(self, name: str) -> bool:
        value = self.parameters.get(name)
        if isinstance(value, (QVariant, QDate, QDateTime)):
            return not value.isNull()
        return value is not None and not (isinstance(value, (str, list)) and not value)

    def text(self, name: str) -> str | None:
        """A string or a choice; None if it is empty or the algorithm has no such parameter."""
        if self.algorithm.parameterDefinition(name) is None:
            return None
        return self.algorithm.parameterAsString(self.parameters, name, self.context) or None

    def path(self, name: str) -> Path | None:
        text = self.algorithm.parameterAsFile(self.parameters, name, self.context)
        return Path(text) if text else None

    def paths(self, name: str) -> list[Path]:
        texts = self.algorithm.parameterAsFileList(self.parameters, name, self.context) if self.given(name) else ()
        return [Path(text) for text in texts]

    def source(self, name: str) -> Source:
        from ..gis.assets.source import Source

        found = self.algorithm.parameterAsSource(self.parameters, name, self.context)
        if found is None:
            raise InputError(tr("The layer for {name} cannot be opened.").format(name=name))
        found.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)  # we report them instead
        layer = self.algorithm.parameterAsVectorLayer(self.parameters, name, self.context)
        return Source(found, self.context, layer.source() if layer is not None else "")

    def crs(self) -> QgsCoordinateReferenceSystem:
        """Invalid for a local grid."""
        from ..gis.crs import as_crs

        if not self.given("CRS"):
            return QgsCoordinateReferenceSystem()
        crs = self.algorithm.parameterAsCrs(self.parameters, "CRS", self.context)
        typed = self.parameters["CRS"]
        return as_crs(typed) if isinstance(typed, str) and not crs.isValid() else crs  # which refuses the text

    def spec(self, readings: kinds.Readings) -> DataSpec | None:
        from ..core.sensors.readings import Kind
        from ..core.sensors.spec import DataFile, DataSpec

        named = {"DATA": None, **{kind.name: kind for kind in Kind}}
        files = tuple(DataFile(path, kind) for name, kind in named.items() for path in self.paths(name))
        if not files:
            if readings.required:
                raise InputError(tr("Give at least one file of readings."))
            return None
        units: dict[str, Any] = {f"{kind.value}_unit": self.text(f"{kind.name}_UNIT") for kind in Kind}
        order = self.text("DATE_ORDER")
        day_first = order == "day-first" if order else None
        log = self.path("OPERATIONS") if self.given("OPERATIONS") else None
        return DataSpec(
            files,
            sensors_file=self.path("SENSORS"),
            operations_file=log,
            day_first=day_first,
            flow_at_nodes=readings.pipeline,
            **units,
        )

    def timing(self) -> Timing:
        from ..core.timing import Timing

        at = self.text("AT")
        try:
            time_of_day = time.fromisoformat(at.zfill(5)) if at else None
        except ValueError:
            raise InputError(tr("'{text}' is not a time of day such as 03:30.").format(text=at)) from None
        return Timing(self.period("BASELINE"), self.period("WINDOW"), self.moment("MODEL_START"), time_of_day)

    def period(self, name: str) -> Period | None:
        from ..core.timing import Period

        ends = self._ends(name, self.moment)
        return Period(*ends) if ends else None

    def _ends(self, name: str, read: Callable[[str], Any]) -> tuple[Any, Any] | None:
        start, end = read(f"{name}_START"), read(f"{name}_END")
        if bool(start) != bool(end):
            raise InputError(tr("Give both {name}_START and {name}_END, or neither.").format(name=name))
        return (start, end) if start else None

    def moment(self, name: str) -> datetime | None:
        """The clock time as it is written, whatever this computer's time zone."""
        if not self.given(name):
            return None
        value = self.parameters[name]
        try:
            if isinstance(value, str):
                return datetime.fromisoformat(value.removesuffix("Z")).replace(tzinfo=None)
            return self.algorithm.parameterAsDateTime(self.parameters, name, self.context).toPyDateTime()
        except ValueError:
            refusal = tr("{name}: '{text}' is not a moment such as 2024-03-13T06:00.")
            raise InputError(refusal.format(name=name, text=value)) from None

    def _method(self, settings: kinds.Settings) -> str:
        return self.text("METHOD") or settings.default if isinstance(settings, kinds.Methods) else ""

    def options(self, settings: kinds.Settings) -> dict[str, Any]:
        """Those that were given, and that the chosen method has."""
        method, options = self._method(settings), {}
        for name, specs in settings.by_option().items():
            if self.given(name.upper()) and method in specs:
                options[name] = self.option(specs[method])
            elif self.given(name.upper()) and settings.unset:  # otherwise it may be just the dialog's default
                self.feedback.pushWarning(tr("{method} has no option {name}.").format(method=method, name=name.upper()))
        return options

    def option(self, spec: Option) -> Any:
        name, algorithm = spec.name.upper(), self.algorithm
        if spec.kind is bool and algorithm.parameterDefinition(name).type() == "enum":
            return self.text(name) == "yes"
        read = {bool: algorithm.parameterAsBoolean, int: algorithm.parameterAsInt, float: algorithm.parameterAsDouble}
        return read.get(spec.kind, algorithm.parameterAsString)(self.parameters, name, self.context)
