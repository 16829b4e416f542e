"""Training a zone classifier."""

from __future__ import annotations

from ..core.progress import Progress
from .declaration.feature import Feature, Given, Outcome, Output
from .declaration.inputs import File, Input, Out, Periods, Readings, Settings
from .declaration.shared import MODEL

_CLASSIFIER = Output("CLASSIFIER", "Classifier", "classifier.npz")


def _inputs() -> list[Input]:
    from ..core.classifiers.options import TrainingOptions

    history = File(
        "history",
        "Past leaks",
        "Real leaks within the readings to learn from too. Columns: pipe, start, end.",
        short="Past leaks, if known",
    )
    return [MODEL, Readings(), Periods(window=False), Settings(options=TrainingOptions), history, Out()]


def _run(given: Given, progress: Progress) -> Outcome:
    from ..core.classifiers.train import train

    found = train(given.network, given.data, given.timing, given.history, given.out, progress, **given.options)
    return Outcome(found, found.summary, found.warnings, closing=f"Written to {given.out / _CLASSIFIER.file}")


FEATURE = Feature(
    "train",
    "Train a zone classifier",
    "Train a classifier that names the logger nearest a leak.",
    "Trains LightGBM or an LSTM to name the logger nearest a leak. It learns from leaks simulated in the model "
    "over a leak-free baseline of at least two days, and is tested on other pipes and days.",
    _inputs,
    _run,
    [_CLASSIFIER],
)
