"""The work behind the session's tasks: plain data in, files and plain data out."""

from __future__ import annotations

import json
import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem

from ..core.errors import InputError, certain
from ..core.messages import message_of
from ..core.network.model import Network
from ..core.network.reader import read_network
from ..core.outputs import recorded_files
from ..core.progress import Progress, span
from ..core.result import Result
from ..core.result_files import read_result, result_files
from ..core.sensors.readings import Clock, Readings
from ..core.sensors.spec import DataSpec
from ..core.timing import Period, Timing
from . import logger_layers
from .fingerprints import READINGS, file_digest, readings_digest
from .session_store import UNKNOWN, Run, Saved
from .text import tr

if TYPE_CHECKING:
    from ..core.evidence.evidence import Evidence

_WORTH_A_LOOK = timedelta(hours=1)  # one step of the fit; less is only a period's end that was rounded


class EvidenceCache:
    """The evidence of one model, readings and timing. Call it inside a task: the first call computes it."""

    def __init__(self, network: Network, readings: Readings, timing: Timing) -> None:
        self.timing, self._inputs = timing, (network, readings, timing)
        self._evidence: Evidence | None = None
        self._lock = threading.Lock()

    @property
    def ready(self) -> bool:
        return self._evidence is not None

    @property
    def proposal(self) -> Timing | None:
        """The periods that the data suggested, once they have been fitted with none given."""
        if self._evidence is None or self.timing != without_periods(self.timing):
            return None
        if self._inputs[1].clock is Clock.SNAPSHOT:
            return None
        return replace(self.timing, baseline=self._evidence.timing.baseline, window=self._evidence.timing.window)

    def __call__(self, progress: Progress) -> Evidence:
        from ..core.evidence.build import build_evidence

        while not self._lock.acquire(timeout=0.1):
            progress(0.0, tr("Waiting for the evidence"))
        try:
            if self._evidence is None:
                self._evidence = build_evidence(*self._inputs, progress)
            return self._evidence
        finally:
            self._lock.release()


@dataclass
class Data:
    """Readings, and what comes with loading them."""

    readings: Readings
    findings: list[Any]  # of their quality report
    digest: str
    evidence: EvidenceCache | None = None  # None: the periods stay as they are


@dataclass
class Loaded:
    """What has been read from the files that a session names."""

    network: Network | None = None
    model_hash: str = ""
    data: Data | None = None
    results: dict[str, Result] = field(default_factory=dict)  # the open ones, by name
    problems: list[str] = field(default_factory=list)
    completed: list[Run] = field(default_factory=list)  # of format 1, with what their own files tell


def read_model(path: Path) -> Loaded:
    digest = file_digest(path)  # first, so that a file that changes meanwhile is seen to have changed
    return Loaded(read_network(path), digest)


def read_data(network: Network, spec: DataSpec, progress: Progress) -> Data:
    from ..core.sensors.quality import check_quality
    from ..core.sensors.reader import read_readings

    digest = readings_digest(spec)
    readings = read_readings(network, spec, span(progress, 0.0, 0.8))
    progress(0.8, tr("Checking the readings"))
    return Data(readings, [] if spec.flow_at_nodes else check_quality(network, readings, keep=True), digest)


def load_data(
    network: Network, spec: DataSpec, asked: Timing, crs: QgsCoordinateReferenceSystem, folder: Path, progress: Progress
) -> Data:
    """Read the files, write their loggers' layer into `folder`, and see to the periods."""
    data = read_data(network, spec, span(progress, 0.0, 0.3))
    logger_layers.write_loggers(network, data.readings, crs, folder / "loggers.gpkg", data.findings)
    data.evidence = periods_for(network, data.readings, asked, span(progress, 0.3, 1.0))
    return data


def same_pipes(before: Network | None, after: Network, pipes: Iterable[str]) -> list[str]:
    """Those that are in the new model where they were. A model that is built again may number its pipes anew."""

    def ends(network: Network, pipe: str) -> list[Any] | None:
        link = network.link_index.get(pipe)
        return None if link is None else network.xy[[network.start[link], network.end[link]]].tolist()

    return [pipe for pipe in pipes if pipe in after.link_index and ends(before or after, pipe) == ends(after, pipe)]


def without_periods(timing: Timing) -> Timing:
    return replace(timing, baseline=None, window=None)


def periods_for(network: Network, readings: Readings, asked: Timing, progress: Progress) -> EvidenceCache | None:
    """None if the periods that were asked for hold some of the readings. Else a proposal, whose fit is kept."""
    periods = [period for period in (asked.baseline, asked.window) if period]
    held = all(any(period.holds(series.times).any() for series in readings.series) for period in periods)
    if readings.flow_at_nodes or (periods and held):
        return None
    if readings.clock is Clock.SNAPSHOT:
        return EvidenceCache(network, readings, Timing(at=asked.at))
    evidence = EvidenceCache(network, readings, Timing(model_start=asked.model_start if held else None))
    with suppress(InputError):  # the readings are still worth seeing, and a run repeats the cause
        evidence(progress)
    return evidence


def reopen(saved: Saved, progress: Progress) -> Loaded:
    """Read again whatever can be read, and say what cannot."""
    loaded = Loaded()
    try:
        if saved.model:
            progress(0.0, tr("Reading the model"))
            loaded = read_model(saved.model)
        if loaded.network and saved.spec:
            loaded.data = data = read_data(loaded.network, saved.spec, span(progress, 0.2, 0.6))
            if saved.proposed and data.digest != saved.readings_hash:
                asked = without_periods(saved.timing)
                data.evidence = periods_for(loaded.network, data.readings, asked, span(progress, 0.6, 0.9))
    except InputError as error:
        loaded.problems.append(message_of(error))
    for run in saved.runs:
        if run.result_name and run.folder and saved.open.get(run.kind) == run.number:
            try:
                loaded.results[run.result_name] = read_result(run.folder / "result.json")
            except InputError as error:
                loaded.problems.append(message_of(error))
        if run.when is None or run.took.get(READINGS) == UNKNOWN:
            loaded.completed.append(_completed(run, loaded.results.get(run.result_name), loaded.data))
    return loaded


def readings_after(readings: Readings, timing: Timing) -> Period | None:
    """The newest readings, where they lie beyond both periods."""
    if timing.window is None or readings.clock is not Clock.CALENDAR:
        return None
    end, last = max(period.end for period in (timing.baseline, timing.window) if period), readings.last.item()
    return Period(end, last) if last - end >= _WORTH_A_LOOK else None


def periods_of(result: Result) -> Timing | None:
    """Those in its record, where they are dates."""
    try:
        periods = [result.record.get(name) for name in ("baseline", "window")]
        baseline, window = (ends and Period(*map(datetime.fromisoformat, ends)) for ends in periods)
    except (TypeError, ValueError):
        return None
    return Timing(baseline, window) if baseline or window else None


def _completed(run: Run, result: Result | None, data: Data | None) -> Run:
    """Format 1 kept no fingerprint, but a run's own record has the hashes of the files that it read."""
    try:
        path = certain(run.folder) / ("result.json" if run.result_name else "monitor.json")
        when, record = datetime.fromtimestamp(int(path.stat().st_mtime)), json.loads(path.read_text(encoding="utf-8"))
        inputs = record.get("inputs") or record.get("record", {}).get("inputs", {})
        read = inputs["data"] if run.result_name else inputs  # the monitor lists all its files as one
        hashes = {file["sha256"] for file in recorded_files(read)}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return run
    if run.took.get(READINGS) == UNKNOWN and data:
        present = {file_digest(source) for source in data.readings.sources}
        same = hashes == present if run.result_name else hashes >= present
        run = replace(run, took={**run.took, READINGS: data.digest if same else "other"})
    if result is None:
        return replace(run, when=when)
    files = [*result_files(result), "result.gpkg"]
    return replace(run, when=when, answer=result.summary, timing=periods_of(result), files=files)
