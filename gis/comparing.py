"""Comparing two of a project's runs on the map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

from ..core.errors import InputError, certain
from ..core.methods.overlap import Overlap, overlap
from ..core.progress import Progress
from ..core.result_files import read_result
from . import fingerprints, layers
from .overlap_layers import open_overlap, write_overlap
from .session import Session
from .session_results import suits
from .session_store import Run
from .text import tr

KIND = "comparison"  # of the run that holds its layers, and the key of their group


def compare_runs(session: Session, runs: Sequence[Run], names: Sequence[str], then: Callable[[Overlap], None]) -> None:
    """Draw how two results' areas overlap, in place of the last comparison. Either may be out of date."""
    network, crs, folder = session.require_network(), session.crs, session.new_folder(KIND)
    took = session.fingerprint([fingerprints.MODEL, fingerprints.READINGS, fingerprints.PERIODS])

    def work(_progress: Progress) -> Overlap:
        results = [read_result(certain(run.folder) / "result.json") for run in runs]
        for name, result in zip(names, results):
            if not suits(result, network):
                raise InputError(tr("{run} names pipes that the present model lacks.").format(run=name))
        found = overlap(network, *results)
        write_overlap(network, found, results, names, crs, folder)
        return found

    def done(found: Overlap) -> None:
        discard(session)
        layers.show_group(session.project, KIND, tr("Two runs compared"), open_overlap(folder, names, crs))
        session.runs.add(KIND, folder=folder, took=took)
        then(found)

    session.tasks.run(tr("Comparing the runs"), work, done, output=folder)


def discard(session: Session) -> None:
    if run := session.runs.open(KIND):
        session.delete_run(run)
