"""From a result to a report. QGIS is imported only for the PDF."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.assets.names import Names
from ..core.errors import InputError
from ..core.inputs import Model
from ..core.messages import Display, say
from ..core.options import checked_options
from ..core.outputs import Content, write_run
from ..core.progress import Progress, silent, span
from ..core.record import with_tables
from ..core.report.content import document
from ..core.report.markup import page
from ..core.report.options import ReportOptions
from ..core.report.subject import open_subject
from ..core.result import Result
from .headless import has_qgis


@dataclass(frozen=True)
class WrittenReport:
    files: tuple[Path, ...]
    summary: str  # the result's, as the report words it
    warnings: tuple[str, ...]  # of the report; it prints those of the result


def write_report(
    result: Result | str | Path,
    out: str | Path,
    *,
    model: Model | None = None,
    units: str | Display = "model",
    names: Names = None,
    progress: Progress = silent,
    **options: Any,
) -> WrittenReport:
    """Write report.html into the folder `out`. It may be called inside a QgsTask.

    `result` is a Result or its folder, and `model` defaults to the one that it names. `units` is "model", "metric" or
    "us". `names` is the names.csv of `match_assets`, or its `names`. `options` are `title`, `price` (of a m3),
    `currency`, `stamp` and `pdf`.
    """
    settings = checked_options(ReportOptions, "report", options)
    if settings.pdf and not has_qgis():
        raise InputError(say("A PDF needs QGIS, which this Python lacks. Print report.html from a browser instead."))
    progress(0.0, say("Reading the result"))
    subject = open_subject(result, model, units, names, settings)
    progress(0.3, say("Drawing the report"))
    report = document(subject)
    files: dict[str, Content] = {"report.html": page(report).encode()}
    if settings.pdf:
        from .report_pdf import as_pdf

        files["report.pdf"] = as_pdf(report, span(progress, 0.5, 1.0))
    inputs = {"names": subject.assets, "given model": subject.network}
    write_run(out, files, with_tables(subject.result.record, inputs))
    warnings = [subject.about_model] if subject.about_model else []
    if subject.network is None:
        warnings[0] += " " + say("Give the model to get the map.")
    if settings.price is not None and not settings.currency.strip():
        warnings.append(say("The price has no currency, so the cost is a bare number."))
    paths = tuple(Path(out, name) for name in files)
    return WrittenReport(paths, subject.display(subject.result.summary), tuple(warnings))
