"""How a classifier does on examples that it has not seen."""

from __future__ import annotations

import numpy as np

from ..messages import say
from ..result import Table
from .classifier import Classifier
from .examples import Examples
from .zones import NO_LEAK


def score(classifier: Classifier, examples: Examples, near: np.ndarray) -> tuple[dict[str, float], Table]:
    """The shares of hours that are labelled rightly, with every class counting alike, and a table of the classes."""
    given = classifier.of_windows(examples.windows, examples.places).argmax(axis=1)
    names, rows = ("(no leak)", *classifier.loggers), {}
    for label in np.unique(examples.labels).tolist():
        own = given[examples.labels == label]
        shares = (own == label, near[label, own], own == NO_LEAK)
        rows[label] = (names[label], *(round(float(share.mean()), 4) for share in shares), len(own))
    figures = {
        "accuracy": round(float(np.mean([row[1] for row in rows.values()])), 4),
        "true_or_adjoining": round(float(np.mean([row[2] for row in rows.values()])), 4),
    }
    if NO_LEAK in rows:
        figures["false_alarms"] = round(1 - rows[NO_LEAK][1], 4)
    columns = ("zone", "right", "right_or_adjoining", "taken_for_no_leak", "hours")
    return figures, Table(say("Test on unseen leaks and days"), columns, tuple(rows.values()))
