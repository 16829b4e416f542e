"""The values of the shared parameters, as the core's types."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingFeedback
from qgis.PyQt.QtCore import QDate, QDateTime, QVariant

from ..core.errors import Cancelled, InputError
from ..core.options import Option, describe
from ..gis.text import tr

if TYPE_CHECKING:
    from ..core.network.model import Network
    from ..core.sensors.spec import DataSpec
    from ..core.timing import Period, Timing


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
        self._output: Path | None = None

    def progress(self, fraction: float, stage: str) -> None:
        if self.feedback.isCanceled():
            raise Cancelled
        self.feedback.setProgress(100 * fraction)
        if stage != self._stage:
            self._stage = stage
            self.feedback.setProgressText(stage)

    def warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            self.feedback.pushWarning(warning)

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

    def model(self) -> Path:
        return Path(self.algorithm.parameterAsFile(self.parameters, "MODEL", self.context))

    def network(self) -> Network:
        from ..core.network.reader import read_network

        return read_network(self.model())

    def crs(self) -> QgsCoordinateReferenceSystem:
        """Invalid for a local grid."""
        if not self.given("CRS"):
            return QgsCoordinateReferenceSystem()
        crs = self.algorithm.parameterAsCrs(self.parameters, "CRS", self.context)
        if not crs.isValid() and isinstance(self.parameters["CRS"], str):
            raise InputError(tr("'{text}' is not a CRS that QGIS knows.").format(text=self.parameters["CRS"]))
        return crs

    def output_folder(self) -> Path:
        if self._output is None:  # QGIS would make up a new temporary folder each time
            self._output = Path(self.algorithm.parameterAsFileOutput(self.parameters, "OUTPUT", self.context))
        return self._output

    def spec(self, *, required: bool = True) -> DataSpec:
        from ..core.sensors.readings import Kind
        from ..core.sensors.spec import DataFile, DataSpec

        kinds = {"DATA": None, **{kind.name: kind for kind in Kind}}
        files = tuple(
            DataFile(Path(path), kind)
            for name, kind in kinds.items()
            if self.given(name)
            for path in self.algorithm.parameterAsFileList(self.parameters, name, self.context)
        )
        if required and not files:
            raise InputError(tr("Give at least one file of readings."))
        units: dict[str, Any] = {f"{kind.value}_unit": self.text(f"{kind.name}_UNIT") for kind in Kind}
        order = self.text("DATE_ORDER")
        day_first = order == "day-first" if order else None
        log = self.path("OPERATIONS") if self.given("OPERATIONS") else None
        return DataSpec(files, sensors_file=self.path("SENSORS"), operations_file=log, day_first=day_first, **units)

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

        start, end = self.moment(f"{name}_START"), self.moment(f"{name}_END")
        if start and end:
            return Period(start, end)
        if start or end:
            raise InputError(tr("Give both {name}_START and {name}_END, or neither.").format(name=name))
        return None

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

    def options(self, options: type, **others: Any) -> Any:
        """The Options dataclass of `add_options`, with `others` for omitted options."""
        given = {spec.name: self.option(spec) for spec in describe(options) if self.given(spec.name.upper())}
        return options(**{**given, **others})

    def option(self, spec: Option) -> Any:
        name, algorithm = spec.name.upper(), self.algorithm
        if spec.kind is bool and algorithm.parameterDefinition(name).type() == "enum":
            return self.text(name) == "yes"
        read = {bool: algorithm.parameterAsBoolean, int: algorithm.parameterAsInt, float: algorithm.parameterAsDouble}
        return read.get(spec.kind, algorithm.parameterAsString)(self.parameters, name, self.context)
