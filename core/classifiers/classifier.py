"""A trained classifier, and its file: an .npz of plain arrays, which runs no code when it is read."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..decoding import checked_size, unreadable
from ..errors import InputError
from ..files import atomic_path
from ..messages import say
from ..progress import Progress, silent
from ..sensors.readings import Kind, Sensor
from . import learners
from .features import Features, latest_windows
from .options import PACKAGES

FORMAT = 1
CLASSIFIER_FILE = "classifier.npz"
_MAX_BYTES = 1_000_000_000  # far more than any classifier, so that a wrong file cannot fill the memory
_CHUNK = 4000  # hours labelled at once, to bound the memory
_ARRAYS = ("resistance", "demand", "multipliers")


@dataclass(frozen=True, eq=False)
class Classifier:
    """It carries the model that it learnt from, so that later changes to the user's copy do not pass for leaks."""

    learner: str  # the value of a `Learner`
    feature: str  # and of a `Feature`
    loggers: tuple[str, ...]  # node ids; the zone of each is a class, after NO_LEAK
    sensors: tuple[Sensor, ...]  # all that it was trained with
    model: bytes  # the .inp
    resistance: np.ndarray  # (links,) the calibration's factors
    demand: np.ndarray  # (nodes,)
    multipliers: np.ndarray  # (24, metered zones) of demand, for when a zone cannot be balanced
    features: Features
    weights: learners.Weights

    def probabilities(self, hours: np.ndarray, signal: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Each class's probability in each of these hours, (hours, classes), from that hour and those before it."""
        return self.of_windows(*latest_windows(hours, self.features.filled(signal)), progress)

    def of_windows(self, windows: np.ndarray, places: np.ndarray, progress: Progress = silent) -> np.ndarray:
        parts = []
        for first in range(0, len(windows), _CHUNK):
            progress(first / len(windows), say("Classifying"))
            part = slice(first, first + _CHUNK)
            parts.append(learners.predict(self.learner, self.weights, self.features.of(windows[part]), places[part]))
        return np.concatenate(parts)


def write_classifier(classifier: Classifier, target: Path) -> None:
    arrays = {
        "model": np.frombuffer(classifier.model, np.uint8),
        **{name: getattr(classifier, name) for name in _ARRAYS},
        **{f"features.{name}": values for name, values in dataclasses.asdict(classifier.features).items()},
        **{f"weights.{name}": values for name, values in classifier.weights.items()},
    }
    about = {
        "format": FORMAT,
        **{name: getattr(classifier, name) for name in ("learner", "feature", "loggers")},
        "sensors": [dataclasses.asdict(sensor) for sensor in classifier.sensors],
        "sha256": _digest(arrays),
    }
    with atomic_path(target) as scratch, open(scratch, "wb") as file:
        np.savez_compressed(file, about=np.frombuffer(json.dumps(about).encode(), np.uint8), **arrays)


def read_classifier(path: str | Path) -> Classifier:
    """Read a classifier.npz, or the folder that holds one."""
    path = Path(path) / CLASSIFIER_FILE if Path(path).is_dir() else Path(path)
    checked_size(path, _MAX_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError("it unpacks to more than any does")
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        return _classifier(json.loads(arrays.pop("about").tobytes()), arrays, path)
    except OSError as error:
        raise unreadable(path, error) from error
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(say("is not a Leak Locator classifier, or is damaged ({error})", error=error), path) from error


def _classifier(about: dict, arrays: dict[str, np.ndarray], path: Path) -> Classifier:
    if about["format"] > FORMAT:
        raise InputError(
            say("has format {format}, from a newer Leak Locator; update to open it.", format=about["format"]), path
        )
    # LightGBM may end the whole process on damaged trees, so they are checked before it sees them.
    if about["sha256"] != _digest(arrays) or about["learner"] not in PACKAGES:
        raise ValueError("it has changed since it was saved")

    def group(prefix: str) -> dict[str, np.ndarray]:
        return {name[len(prefix) :]: values for name, values in arrays.items() if name.startswith(prefix)}

    return Classifier(
        learner=about["learner"],
        feature=about["feature"],
        loggers=tuple(about["loggers"]),
        sensors=tuple(Sensor(**{**sensor, "kind": Kind(sensor["kind"])}) for sensor in about["sensors"]),
        model=arrays["model"].tobytes(),
        features=Features(**group("features.")),
        weights=group("weights."),
        **{name: arrays[name] for name in _ARRAYS},
    )


def _digest(arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(f"{name}{arrays[name].shape}".encode() + arrays[name].tobytes())
    return digest.hexdigest()
