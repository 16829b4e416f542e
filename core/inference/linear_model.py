"""The readings as one linear-Gaussian model: data = Σ size * signature + error, with the error's precision known.

A vector holds every state's sensors in turn, and then every series' rows.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from .bayes_factor import log_sum, mixed_log_factor, normalised
from .changes import POSITIONS, Change, Onset, Signatures
from .kinds import Context, Hypothesis
from .products import quadratic_forms, times
from .states import States

_QUADRATIC = np.array([(1 - POSITIONS) ** 2, 2 * POSITIONS * (1 - POSITIONS), POSITIONS**2])  # of ((1 - x) a + x b)²
IMPOSSIBLE = -1e9  # log weight; finite, so that such candidates can still be ranked
_FAR_BEHIND = 25.0  # log weight; a candidate so far behind the best is not worth its exact Bayes factor


class Design:
    """Turns changes into vectors. `known` holds the signatures of every hypothesis, and can be corrected."""

    def __init__(self, context: Context, states: States, hypotheses: Sequence[Hypothesis]) -> None:
        self.states, self.series, self.clock = states, context.series, states.groups.steps.clock
        self.known = {hypothesis: hypothesis.signatures(context) for hypothesis in hypotheses}
        self._on_series: dict[tuple[Signatures, Onset], np.ndarray] = {}
        self.split = states.observed.size

    def effect(self, change: Change) -> tuple[np.ndarray, np.ndarray]:
        """A unit of the change at full extent: on the groups (row,), and on the series (series, steps)."""
        signatures = self.known[change.hypothesis]
        elements, weights = signatures.weights(change.place)
        weights = change.hypothesis.sign * weights
        return weights @ signatures.at(elements), np.tensordot(
            weights @ signatures.loads[elements], signatures.shapes, 1
        )

    def vectors(self, changes: Sequence[Change]) -> np.ndarray:
        """(changes, vector), per unit of size."""
        vectors = np.empty((len(changes), self.split + self.series.values.size))
        for vector, change in zip(vectors, changes):
            (row, shapes), extent = self.effect(change), change.onset.extent(self.clock)
            vector[: self.split] = (self.states.expanded(row) * (self.states.averaging @ extent)[:, None]).ravel()
            vector[self.split :] = (shapes * extent @ self.series.averaging.T).ravel()
        return vectors

    def products(self, signatures: Signatures, onset: Onset, vectors: np.ndarray) -> np.ndarray:
        """Every element's vector times each of the `vectors`, (elements, vectors)."""
        extent = onset.extent(self.clock)
        at_states = vectors[:, : self.split].reshape(len(vectors), *self.states.observed.shape)
        on_groups = self.states.gathered(at_states * (self.states.averaging @ extent)[:, None])
        on_series = self.on_series(signatures, onset) @ vectors[:, self.split :].T
        span = _span(np.flatnonzero(on_groups.any(axis=0)))
        return signatures.mapped(lambda rows: times(rows[:, span], on_groups[:, span].T)) + signatures.loads @ on_series

    def on_series(self, signatures: Signatures, onset: Onset) -> np.ndarray:
        """(shapes, the series' part of a vector)"""
        if (signatures, onset) not in self._on_series:
            rows = (signatures.shapes * onset.extent(self.clock)).reshape(-1, len(self.clock)) @ self.series.averaging.T
            self._on_series[signatures, onset] = rows.reshape(len(signatures.shapes), self.series.values.size)
        return self._on_series[signatures, onset]


@dataclass(frozen=True, eq=False)
class Given:
    """Some changes, with their sizes fitted together."""

    changes: tuple[Change, ...]
    weighted: np.ndarray  # (changes, vector) their vectors times the precision
    covariance: np.ndarray  # (changes, changes) of the sizes
    sizes: np.ndarray
    log_fit: float  # the rise in log likelihood times prior, at those sizes
    weighted_residual: np.ndarray  # (vector,) the precision times what they leave of the data
    key: Hashable  # equal where all this is, in one model


@dataclass(frozen=True, eq=False)
class Scan:
    """One more change of one hypothesis at one onset. Each array is (candidates,)."""

    hypothesis: Hypothesis
    onset: Onset
    score: np.ndarray  # per unit of size
    information: np.ndarray  # per unit of size, squared
    log_prior: np.ndarray

    def log_weights(self, inflation: float = 1.0) -> np.ndarray:
        """Prior times Bayes factor, with every error's variance multiplied by `inflation`."""
        hypothesis, score, information = self.hypothesis, self.score / inflation, self.information / inflation
        weights = (
            self.log_prior
            + (score if hypothesis.signed else np.maximum(score, 0.0)) ** 2
            / (information + hypothesis.scales[-1] ** -2.0)
            / 2
        )
        near = slice(None) if hypothesis.mean else np.flatnonzero(weights > weights.max() - _FAR_BEHIND)
        exact = self.log_prior[near] + mixed_log_factor(
            score[near], information[near], hypothesis.scales, hypothesis.mean, hypothesis.signed
        )
        weights += exact.max() - weights.max() - _FAR_BEHIND / 5  # the rest are only ranked
        weights[near] = exact
        return weights

    def sizes(self, inflation: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Each candidate's best size, (score + P m) / (information + P), and its standard deviation."""
        prior = self.hypothesis.scales[-1] ** -2.0
        precision = self.information / inflation + prior
        return (self.score / inflation + self.hypothesis.mean * prior) / precision, precision**-0.5

    def probability(self, inflation: float = 1.0) -> np.ndarray:
        """The posterior over the candidates, given that there is such a change."""
        return normalised(self.log_weights(inflation))

    def best(self) -> tuple[int, float]:
        """The likeliest candidate, and the log Bayes factor of all together."""
        weights = self.log_weights()
        return int(weights.argmax()), log_sum(weights)


class LinearModel:
    def __init__(self, design: Design, precision: np.ndarray, data: np.ndarray) -> None:
        """`precision` is that of the states; `data` has none of the changes taken out."""
        self.design, self.precision, self.data = design, precision, data
        self.of_series = list(design.series.precisions)
        self.weighted_data = self.weigh(data[None])[0]
        self._best: dict[Hashable, tuple[int, float]] = {}
        self._vectors: dict[Hashable, np.ndarray] = {}
        self._known_products: dict[tuple[Signatures, Onset], dict[Hashable, np.ndarray]] = {}
        self._on_groups: dict[Onset, tuple[np.ndarray, np.ndarray]] = {}
        self._tangent_forms: dict[tuple[int, Onset], tuple[np.ndarray, np.ndarray]] = {}
        self._information: dict[tuple[Signatures, Onset], np.ndarray] = {}

    def weigh(self, vectors: np.ndarray) -> np.ndarray:
        split = self.design.split
        return np.hstack([vectors[:, :split] @ self.precision, self.weigh_series(vectors[:, split:])])

    def weigh_series(self, parts: np.ndarray) -> np.ndarray:
        rows = len(self.design.series.clock)
        weighted = np.zeros(parts.shape)
        for index, own in enumerate(self.of_series):
            if (part := parts[:, index * rows : (index + 1) * rows]).any():
                weighted[:, index * rows : (index + 1) * rows] = part @ own
        return weighted

    def given(self, changes: Sequence[Change]) -> Given:
        """Generalised least squares for the sizes, with their priors N(m, P⁻¹) and the changes' vectors S as rows.

        covariance = (S K⁻¹S' + P)⁻¹, and sizes = covariance (S K⁻¹y + P m).
        """
        pairs = [self._weighed(change) for change in changes]
        vectors, weighted = np.reshape(pairs, (len(changes), 2, len(self.data))).transpose(1, 0, 2)
        prior, mean = size_priors(changes)
        covariance = np.linalg.inv(weighted @ vectors.T + np.diag(prior))
        score = weighted @ self.data + prior * mean
        sizes = covariance @ score
        log_fit = float(sizes @ score - prior @ mean**2) / 2
        key = tuple((change.hypothesis, self._key(change)) for change in changes)
        return Given(tuple(changes), weighted, covariance, sizes, log_fit, self.weighted_data - sizes @ weighted, key)

    def _weighed(self, change: Change) -> np.ndarray:
        """The change's vector, and that times the precision."""
        if (key := self._key(change)) not in self._vectors:
            vector = self.design.vectors([change])
            self._vectors[key] = np.vstack([vector, self.weigh(vector)])
        return self._vectors[key]

    def scan(self, hypothesis: Hypothesis, onset: Onset, given: Given) -> Scan:
        """One more change anywhere, with the sizes of those `given` fitted again for each candidate.

        For a candidate's vector s, with c = S K⁻¹s its overlap with the given changes:

            score = s'K⁻¹y - c' sizes        information = s'K⁻¹s - c' covariance c
        """
        signatures = self.design.known[hypothesis]
        products = hypothesis.sign * self._products(signatures, onset, given)
        score, displaced = products[0] - given.sizes @ products[1:], given.covariance @ products[1:]
        information = np.maximum(self.information(signatures, onset) - (displaced * products[1:]).sum(axis=0), 0.0)
        scan = Scan(hypothesis, onset, score, information, hypothesis.log_prior.copy())
        if onset.standing and signatures.most is not None:
            sizes, deviations = scan.sizes()
            most = signatures.at_candidates(signatures.most[None])[0]
            scan.log_prior[:] += log_ndtr((most - sizes) / deviations)
        # Two leaks side by side must not fit the noise by one of them taking water in.
        unsigned = np.array([not change.hypothesis.signed for change in given.changes], dtype=bool)
        if unsigned.any():
            sizes = scan.sizes()[0] if hypothesis.signed else np.maximum(scan.sizes()[0], 0.0)
            floor = np.maximum(given.sizes, 0.0) + np.sqrt(np.diag(given.covariance))
            scan.log_prior[(displaced[unsigned] * sizes > floor[unsigned, None]).any(axis=0)] += IMPOSSIBLE
        return scan

    def best(self, hypothesis: Hypothesis, onset: Onset, given: Given) -> tuple[int, float]:
        """That of the `scan`. A search often asks for one again."""
        if (key := (hypothesis, self.design.known[hypothesis], onset, given.key)) not in self._best:
            self._best[key] = self.scan(hypothesis, onset, given).best()
        return self._best[key]

    def _products(self, signatures: Signatures, onset: Onset, given: Given) -> np.ndarray:
        """s'K⁻¹ times the data and times each given change, (1 + changes, candidates). A search repeats most."""
        known = self._known_products.setdefault((signatures, onset), {})
        keys = [None, *map(self._key, given.changes)]
        if new := [index for index, key in enumerate(keys) if key not in known]:
            vectors = np.vstack([self.weighted_data, given.weighted])[new]
            found = signatures.at_candidates(self.design.products(signatures, onset, vectors).T)
            known.update(zip((keys[index] for index in new), found))
        return np.array([known[key] for key in keys])

    def _key(self, change: Change) -> Hashable:
        return self.design.known[change.hypothesis], change.hypothesis.sign, change.place, change.onset

    def information(self, signatures: Signatures, onset: Onset) -> np.ndarray:
        """s'K⁻¹s for every candidate."""
        if (signatures, onset) not in self._information:
            ends = np.zeros((0, 2), dtype=int) if signatures.ends is None else signatures.ends
            squares, crosses = self._forms(signatures, onset, ends)
            loads, weighted = signatures.loads, signatures.loads @ self._on_shapes(signatures, onset)
            squares += np.einsum("er,er->e", loads, weighted)
            if signatures.ends is not None:
                crosses += np.einsum("pr,pr->p", loads[ends[:, 0]], weighted[ends[:, 1]])
                squares = (np.column_stack([squares[ends[:, 0]], crosses, squares[ends[:, 1]]]) @ _QUADRATIC).ravel()
            self._information[signatures, onset] = squares
        return self._information[signatures, onset]

    def _forms(self, signatures: Signatures, onset: Onset, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states' part of s_i'K⁻¹s_j, for each element with itself and for each two `ends`.

        This is most of a search's work. Leaks, repairs and customers have the same rows, and share it.
        """
        (columns, precision), key = self.on_groups(onset), (id(signatures.rows), onset)
        if key not in self._tangent_forms or len(self._tangent_forms[key][1]) < len(ends):
            span = _span(columns)
            matrix = np.zeros((span.stop - span.start,) * 2)
            matrix[np.ix_(columns - span.start, columns - span.start)] = precision
            self._tangent_forms[key] = quadratic_forms(signatures.rows[:, span], matrix, ends)
        squares, crosses = (each.copy() for each in self._tangent_forms[key])
        if exact := list(signatures.exact):
            beside = np.flatnonzero(np.isin(ends, exact).any(axis=1))
            elements = np.union1d(exact, ends[beside])
            squares[elements], crosses[beside] = quadratic_forms(
                signatures.at(elements)[:, columns], precision, np.searchsorted(elements, ends[beside])
            )
        return squares, crosses

    def _on_shapes(self, signatures: Signatures, onset: Onset) -> np.ndarray:
        """The precision of a change in the series' shapes."""
        shapes = self.design.on_series(signatures, onset)
        return self.weigh_series(shapes) @ shapes.T

    def elements(self, signatures: Signatures, onset: Onset, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Two arrays A and B with a row for each element, such that A B' holds s_i'K⁻¹s_j."""
        columns, on_groups = self.on_groups(onset)
        rows, loads = signatures.at(which)[:, columns], signatures.loads[which]
        return np.hstack([rows, loads]), np.hstack([rows @ on_groups, loads @ self._on_shapes(signatures, onset)])

    def on_groups(self, onset: Onset) -> tuple[np.ndarray, np.ndarray]:
        """The columns of a row that the onset reaches, and the precision of a change in them."""
        if onset not in self._on_groups:
            states = self.design.states
            (count, sensors), extent = states.observed.shape, states.averaging @ onset.extent(self.design.clock)
            reached = np.unique(states.group[extent > 0])
            member = (states.group == reached[:, None]) * extent
            span = _span(np.flatnonzero(extent))
            among = self.precision.reshape(count, -1)[span]
            half = (member[:, span] @ among).reshape(-1, count, sensors)
            columns = (reached[:, None] * sensors + np.arange(sensors)).ravel()
            matrix = (member @ half).reshape(len(columns), len(columns))
            seen = np.diag(matrix) > 0
            self._on_groups[onset] = columns[seen], matrix[np.ix_(seen, seen)]
        return self._on_groups[onset]


def _span(indices: np.ndarray) -> slice:
    """From the first of these rising indices to the last."""
    return slice(int(indices[0]), int(indices[-1]) + 1) if len(indices) else slice(0, 0)


def size_priors(changes: Sequence[Change]) -> tuple[np.ndarray, np.ndarray]:
    """The precision and the mean of each size's widest prior."""
    return np.array([c.hypothesis.scales[-1] ** -2.0 for c in changes]), np.array([c.hypothesis.mean for c in changes])
