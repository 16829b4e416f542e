"""The two learners. Each is fitted to windows of features, and kept as plain arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..messages import say
from ..optional import import_optional
from ..progress import Progress
from .options import PACKAGES, Learner

Weights = dict[str, np.ndarray]

_ROUNDS = 60  # of boosting
_HOURS_USED = 3  # of each window by the trees; its other hours say much the same
_TREES = {  # small and strongly regularised, since the examples come from few leaks
    "learning_rate": 0.12,
    "num_leaves": 12,
    "min_data_in_leaf": 30,
    "lambda_l2": 10.0,
    "max_delta_step": 2.0,
    "max_bin": 63,
    "feature_fraction": 0.5,
}
_UNITS, _BATCH = 64, 128  # of the LSTM's memory, and windows in an update
_EPOCHS, _FURTHER_UPDATES, _MOST_UPDATES = 30, 50, 2500  # the last bounds the time
_PEAK_RATE, _WEIGHT_DECAY = 0.01, 0.05
_LEAST_VARIANCE = 1e-5  # of the largest, so that whitening does not magnify rounding


def library(learner: str) -> Any:
    return import_optional(PACKAGES[learner], say("The {learner} classifier", learner=learner))


def fit(learner: str, windows: np.ndarray, labels: np.ndarray, classes: int, seed: int, progress: Progress) -> Weights:
    """`windows` is (windows, hours, features), and `labels` gives each window's class."""
    return (_fit_trees if learner == Learner.LIGHTGBM else _fit_lstm)(windows, labels, classes, seed, progress)


def predict(learner: str, weights: Weights, windows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The probability of each class, (windows, classes), at one place in each window."""
    rows = np.arange(len(windows))
    if learner == Learner.LIGHTGBM:
        trees = library(learner).Booster(model_str=weights["trees"].tobytes().decode("ascii"))
        return trees.predict(windows[rows, places], num_threads=1)
    torch = library(learner)
    layers = _layers(torch, windows.shape[2], len(weights["out.bias"]))
    layers.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
    with torch.no_grad():
        return _scores(layers, torch.from_numpy(windows))[rows, places].softmax(dim=1).numpy().astype(float)


def _fit_trees(windows: np.ndarray, labels: np.ndarray, classes: int, seed: int, progress: Progress) -> Weights:
    lightgbm = library(Learner.LIGHTGBM.value)
    hours = np.random.default_rng(seed).integers(windows.shape[1], size=(len(windows), _HOURS_USED))
    rows = windows[np.arange(len(windows))[:, None], hours].reshape(-1, windows.shape[2])
    settings = {
        "objective": "multiclass",
        "num_class": classes,
        **_TREES,
        "seed": seed,
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": 1,
        "verbosity": -1,
    }
    report = [lambda state: progress(state.iteration / _ROUNDS, say("Growing trees"))]
    trees = lightgbm.train(settings, lightgbm.Dataset(rows, np.repeat(labels, _HOURS_USED)), _ROUNDS, callbacks=report)
    return {"trees": np.frombuffer(trees.model_to_string().encode("ascii"), np.uint8)}


def _fit_lstm(windows: np.ndarray, labels: np.ndarray, classes: int, seed: int, progress: Progress) -> Weights:
    torch, random = library(Learner.LSTM.value), np.random.default_rng(seed)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        layers = _layers(torch, windows.shape[2], classes)
    # Loggers rise and fall together, and a leak hides in their small differences, so the features are whitened.
    rows = windows.reshape(-1, windows.shape[2]).astype(float)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(rows.T)))
    whitener = axes / np.sqrt(variances + _LEAST_VARIANCE * variances.max() + 1e-12)
    layers["into"].load_state_dict(
        {"weight": torch.tensor(whitener.T), "bias": torch.tensor(-rows.mean(axis=0) @ whitener)}
    )
    layers["into"].requires_grad_(False)
    updates = min(_MOST_UPDATES, _EPOCHS * len(windows) // _BATCH + _FURTHER_UPDATES)
    optimiser = torch.optim.AdamW([p for p in layers.parameters() if p.requires_grad], weight_decay=_WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _PEAK_RATE, total_steps=updates)
    for update in range(updates):
        progress(update / updates, say("Training the network"))
        batch = random.integers(len(windows), size=_BATCH)
        scores = _scores(layers, torch.from_numpy(windows[batch]))
        wanted = torch.from_numpy(np.repeat(labels[batch], windows.shape[1]).astype(np.int64))
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(scores.reshape(-1, classes), wanted).backward()
        optimiser.step()
        schedule.step()
    return {name: values.numpy() for name, values in layers.state_dict().items()}


def _layers(torch: Any, features: int, classes: int) -> Any:
    nn = torch.nn
    memory = nn.LSTM(features, _UNITS, batch_first=True)
    return nn.ModuleDict({"into": nn.Linear(features, features), "memory": memory, "out": nn.Linear(_UNITS, classes)})


def _scores(layers: Any, windows: Any) -> Any:
    return layers["out"](layers["memory"](layers["into"](windows))[0])
