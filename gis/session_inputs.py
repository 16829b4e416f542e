"""The fingerprint of a session as it now is, its files on disk included."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Callable

from ..core.errors import InputError
from .fingerprints import (
    BASELINE,
    CRS,
    MODEL,
    PERIODS,
    PRIOR,
    READINGS,
    RESULT,
    Fingerprint,
    digest,
    file_digest,
    readings_digest,
)
from .jobs import Loaded
from .session_store import RESULT_KIND, Run, Saved
from .text import tr


class Inputs:
    def __init__(self, saved: Callable[[], Saved]) -> None:
        self._saved = saved
        self.on_disk: Fingerprint = {}  # of the model and the readings, where their files are not what is in use

    def check_files(self, loaded: Loaded) -> bool:
        """Whether `on_disk` is now different. A file that is away for the moment has not changed."""
        saved, before, self.on_disk = self._saved(), self.on_disk, {}
        if saved.model:
            # Reopening a project reads the file as it is then, which may be neither what was imported nor what is now.
            read = loaded.model_hash or saved.model_hash
            now = file_digest(saved.model) or read
            if not now == read == saved.model_hash:
                self.on_disk[MODEL] = now
        if saved.spec and loaded.data and (now := readings_digest(saved.spec)) not in ("", saved.readings_hash):
            self.on_disk[READINGS] = now
        return self.on_disk != before

    def present(self) -> Fingerprint:
        saved = self._saved()
        return {
            MODEL: saved.model_hash,
            READINGS: saved.readings_hash,
            PERIODS: digest(saved.asked_timing),
            BASELINE: digest(replace(saved.timing, window=None)),
            PRIOR: digest(saved.prior),
            CRS: digest(saved.crs),
            RESULT: str(saved.open.get(RESULT_KIND + saved.shown, "")),
            **self.on_disk,
        }

    def taken(self, parts: Iterable[str], result: Run | None) -> Fingerprint:
        """For a run that starts now. With the `result` comes all that it took itself."""
        parts, present = set(parts), self.present()
        if MODEL in parts and MODEL in self.on_disk:
            raise InputError(tr("has changed since it was imported. Import it again first."), self._saved().model)
        if READINGS in parts and READINGS in self.on_disk:
            raise InputError(tr("The readings' files have changed since they were loaded. Load them again first."))
        return {**{part: present[part] for part in parts}, **(result.took if result and RESULT in parts else {})}
