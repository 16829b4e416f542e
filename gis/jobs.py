"""The work behind the session's tasks: plain data in, files and plain data out."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from ..core.files import sha256
from ..core.network.model import Network
from ..core.network.reader import read_network
from ..core.progress import Progress, span
from ..core.result import Result
from ..core.result_files import read_result
from ..core.sensors.readings import Clock, Readings
from ..core.sensors.spec import DataSpec
from ..core.timing import Timing
from .session_store import Saved
from .text import tr

if TYPE_CHECKING:
    from ..core.evidence.evidence import Evidence


class EvidenceCache:
    """The evidence of one model, readings and timing. Call it inside a task: the first call computes it."""

    def __init__(self, network: Network, readings: Readings, timing: Timing, known: Evidence | None = None) -> None:
        self.timing, self._inputs, self._evidence = timing, (network, readings, timing), known
        self._lock = threading.Lock()

    @property
    def ready(self) -> bool:
        return self._evidence is not None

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
class Loaded:
    """What has been read from the files that a session names."""

    network: Network | None = None
    readings: Readings | None = None
    findings: list[Any] = field(default_factory=list)
    results: dict[str, Result] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def read_data(network: Network, spec: DataSpec, progress: Progress) -> tuple[Readings, list[Any]]:
    """The readings, and the findings of their quality report."""
    from ..core.sensors.quality import check_quality
    from ..core.sensors.reader import read_readings

    readings = read_readings(network, spec, span(progress, 0.0, 0.8))
    progress(0.8, tr("Checking the readings"))
    return readings, [] if spec.flow_at_nodes else check_quality(network, readings)


def periods_for(network: Network, readings: Readings, timing: Timing, progress: Progress) -> EvidenceCache:
    """For `timing` if its periods hold some of the readings, else for a proposal, whose fit is then kept."""
    from ..core.evidence.build import build_evidence

    periods = [period for period in (timing.baseline, timing.window) if period]
    if periods and all(any(period.holds(series.times).any() for series in readings.series) for period in periods):
        return EvidenceCache(network, readings, timing)
    if readings.clock is Clock.SNAPSHOT:
        return EvidenceCache(network, readings, Timing(at=timing.at))
    try:
        evidence = build_evidence(network, readings, None, progress)
    except InputError:  # the readings are still worth seeing, and a run repeats the cause
        return EvidenceCache(network, readings, Timing())
    return EvidenceCache(network, readings, Timing(evidence.timing.baseline, evidence.timing.window), evidence)


def reopen(saved: Saved, progress: Progress) -> Loaded:
    """Read again whatever can be read, and say what cannot."""
    loaded = Loaded()
    try:
        if saved.model:
            progress(0.0, tr("Reading the model"))
            loaded.network = read_network(saved.model)
            if sha256(saved.model) != saved.model_hash:
                changed = tr("{path} has changed since it was imported. Import it again to update the layers.")
                loaded.problems.append(changed.format(path=saved.model))
        if loaded.network and saved.spec:
            loaded.readings, loaded.findings = read_data(loaded.network, saved.spec, span(progress, 0.2, 0.9))
    except InputError as error:
        loaded.problems.append(str(error))
    for name, folder in saved.results.items():
        try:
            loaded.results[name] = read_result(Path(folder) / "result.json")
        except InputError as error:
            loaded.problems.append(str(error))
    return loaded
