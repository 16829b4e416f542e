"""A report to hand over."""

from __future__ import annotations

from ..core.progress import Progress
from .declaration.feature import Feature, Given, Outcome, Output
from .declaration.inputs import Input, Out, Settings
from .declaration.shared import ITS_MODEL, THE_RESULT
from .match import NAMES

_PDF = Output("PDF", "Report as PDF", "report.pdf")


def _inputs() -> list[Input]:
    from ..core.report.options import ReportOptions

    return [THE_RESULT, ITS_MODEL, NAMES, Settings(options=ReportOptions), Out()]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..gis.report import write_report

    units = given.units or "model"
    report = write_report(
        given.result, given.out, model=given.model, units=units, names=given.names, progress=progress, **given.options
    )
    names = [path.name for path in report.files]
    return Outcome(
        report,
        report.summary,
        report.warnings,
        closing=f"Written to {given.out}: {', '.join(names)}",
        outputs={} if _PDF.file in names else {_PDF.name: None},
    )


FEATURE = Feature(
    "report",
    "Write a report",
    "Turn a result into a report for a manager: the answer, a map, the evidence and the losses.",
    "Writes report.html, a single file that loads nothing from outside, with the answer, maps, the evidence, "
    "the water and money lost a day, the pipes to search, data quality and the inputs. Only the PDF needs QGIS.",
    _inputs,
    _run,
    [Output("REPORT", "Report", "report.html"), _PDF],
)
