"""A Kalman filter, with a bank of tests for changes that it does not know of.

The tests are Willsky and Jones's generalised likelihood ratio (1976): for each onset and each way in which the
readings could change, the bank follows how much of that change the filter would have absorbed by now.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

_GROWTH_POWER = 1.5  # of time, in a ramp: between a hole whose area grows evenly (1) and one whose diameter does (2)
_OLDEST_STEP, _OLDEST_RAMP = 12, 72  # days for which a test is kept; a ramp needs longer to show
_STEP_LIFE, _RAMP_LIFE = 2, 3  # times the largest power of two that divides its day, for which a test is kept
_CONTRADICTED = 4.0  # times the median group's chi-square a row, from which a group of rows loses weight
_LEFT_CHI_SQUARE = 4  # that such a group is left with, once its noise is widened


@dataclass(eq=False)
class Bank:
    """The tests. For a change of amplitude a, the log likelihood ratio is a'score - a'information a / 2."""

    onset: np.ndarray  # (tests,) day numbers
    ramp: np.ndarray  # (tests,) whether the change grows, or comes at once
    absorbed: np.ndarray  # (states, tests, directions) how far a unit of each change would have moved the mean
    score: np.ndarray  # (tests, directions)
    information: np.ndarray  # (tests, directions, directions)

    @classmethod
    def empty(cls, states: int, directions: int) -> Bank:
        return cls(
            np.zeros(0, dtype=int),
            np.zeros(0, dtype=bool),
            np.zeros((states, 0, directions)),
            np.zeros((0, directions)),
            np.zeros((0, directions, directions)),
        )

    def size(self, day: int) -> np.ndarray:
        """Each test's change on that day, for an amplitude of one."""
        return np.where(self.ramp, (day - self.onset + 0.5) ** _GROWTH_POWER, 1.0)

    def advanced(self, day: int) -> Bank:
        """With tests that begin today, and older ones thinned to about one of each kind in an octave of age."""
        power_of_two = self.onset & -self.onset  # the largest power of two that divides it
        oldest = np.where(self.ramp, _OLDEST_RAMP, _OLDEST_STEP)
        kept = day - self.onset < np.minimum(np.where(self.ramp, _RAMP_LIFE, _STEP_LIFE) * power_of_two, oldest)
        ramp = np.array([False] if day % 2 else [False, True])

        def extended(array: np.ndarray, axis: int) -> np.ndarray:
            fresh = np.zeros((*array.shape[:axis], len(ramp), *array.shape[axis + 1 :]), array.dtype)
            return np.concatenate([array.compress(kept, axis=axis), fresh], axis=axis)

        onset = np.append(self.onset[kept], np.full(len(ramp), day))
        arrays = extended(self.absorbed, 1), extended(self.score, 0), extended(self.information, 0)
        return Bank(onset, np.append(self.ramp[kept], ramp), *arrays)


@dataclass(frozen=True, eq=False)
class Update:
    """One day's observation, weighed but not yet accepted."""

    design: np.ndarray  # (row, states)
    unwhitened: np.ndarray  # (row,) the innovation
    noise: np.ndarray  # (row, row)
    whitener: np.ndarray  # (row, row) of the innovation
    gain: np.ndarray  # (row, states) per unit of whitened innovation
    innovation: np.ndarray  # (row,) whitened
    mean: np.ndarray


@dataclass(eq=False)
class KalmanFilter:
    """The states' mean x and covariance P, and the bank of tests on the innovations."""

    mean: np.ndarray
    covariance: np.ndarray
    owner: np.ndarray  # (states,) the number of the track that each belongs to
    bank: Bank

    def of(self, owner: int) -> np.ndarray:
        return np.flatnonzero(self.owner == owner)

    def add(self, owner: int, mean: np.ndarray, sd: np.ndarray) -> None:
        self.mean, self.owner = np.append(self.mean, mean), np.append(self.owner, np.full(len(mean), owner))
        self.covariance = linalg.block_diag(self.covariance, np.diag(sd**2))
        self.bank.absorbed = np.pad(self.bank.absorbed, ((0, len(mean)), (0, 0), (0, 0)))

    def drop(self, states: np.ndarray) -> None:
        kept = np.setdiff1d(np.arange(len(self.mean)), states)
        self.mean, self.owner, self.covariance = self.mean[kept], self.owner[kept], self.covariance[np.ix_(kept, kept)]
        self.bank.absorbed = self.bank.absorbed[kept]

    def restart_tests(self, day: int) -> None:
        """Drop every test, and begin today's."""
        self.bank = Bank.empty(len(self.mean), self.bank.score.shape[1]).advanced(day)

    def fix(self, states: np.ndarray) -> None:
        """Take the states f as known, at their means, and drop them: P ← P - P[:, f] P[f, f]⁻¹ P[f, :]."""
        cross = self.covariance[states]
        own = cross[:, states]
        share = np.linalg.solve(own + 1e-9 * np.diag(np.diag(own)), cross).T
        self.covariance = self.covariance - share @ cross
        self.bank.absorbed = self.bank.absorbed - np.tensordot(share, self.bank.absorbed[states], 1)
        self.drop(states)

    def accrue(self, level: int, rate: int) -> None:
        """A day passes, in which the state `level` grows by the state `rate`."""
        for array in (self.mean, self.covariance, self.covariance.T, self.bank.absorbed):
            array[level] += array[rate]

    def clear(self, state: int) -> None:
        """Set a state to exactly zero from now on."""
        self.mean[state] = self.covariance[state] = self.covariance[:, state] = self.bank.absorbed[state] = 0.0

    def restore(self, absorbed: np.ndarray, size: float, sd: float) -> None:
        """Give back what the states have `absorbed` (states,) of a unit of a change, once its size is estimated.

        x ← x - size absorbed,    P ← P + sd² absorbed absorbed'
        """
        self.mean = self.mean - size * absorbed
        self.covariance = self.covariance + sd**2 * np.outer(absorbed, absorbed)

    def impose(self, vector: np.ndarray, value: float) -> None:
        """Observe v'x = `value` without noise, for the `vector` v; P is kept: x ← x + P v (value - v'x) / v'P v."""
        cross = self.covariance @ vector
        self.mean = self.mean + cross * (value - vector @ self.mean) / (vector @ cross + 1e-30)

    def weigh(self, design: np.ndarray, innovation: np.ndarray, noise: np.ndarray) -> Update:
        """The Kalman update for the `design` H (row, states), `innovation` e = y - H x and `noise` R (row, row).

        With the whitener W, for which W'W = (H P H' + R)⁻¹, and the gain G = W H P:

            x ← x + G'W e,    P ← P - G'G
        """
        cross = design @ self.covariance
        factor = np.linalg.cholesky(cross @ design.T + noise)
        whitener = linalg.lapack.dtrtri(factor, lower=True)[0]
        gain, white = whitener @ cross, whitener @ innovation
        return Update(design, innovation, noise, whitener, gain, white, self.mean + white @ gain)

    def weigh_robustly(self, update: Update, group: np.ndarray) -> Update:
        """The same `update`, but with less weight on a `group` of rows that the others contradict."""
        members = [group == each for each in np.unique(group)]
        for _ in range(len(members) // 2):
            score, misfits = update.innovation @ update.whitener, []
            for rows in members:
                columns = update.whitener[:, rows]
                misfits.append(score[rows] @ np.linalg.solve(columns.T @ columns, score[rows]) / rows.sum())
            worst = int(np.argmax(misfits))
            if misfits[worst] < _CONTRADICTED * max(float(np.median(misfits)), 1.0):
                break
            rows, noise = members[worst], update.noise.copy()
            noise[np.ix_(rows, rows)] *= misfits[worst] * rows.sum() / _LEFT_CHI_SQUARE
            update = self.weigh(update.design, update.unwhitened, noise)
        return update

    def covariance_after(self, update: Update, states: np.ndarray) -> np.ndarray:
        gain = update.gain[:, states]
        return self.covariance[np.ix_(states, states)] - gain.T @ gain

    def after(self, update: Update, directions: np.ndarray, day: int) -> KalmanFilter:
        """The filter with the update accepted. `directions` D (directions, row) is the effect of each unit change.

        A test's change shows in the whitened innovation as E = W (size D' - H absorbed), and then

            absorbed ← absorbed + G'E,    score ← score + E'W e,    information ← information + E'E
        """
        bank, rows = self.bank, len(update.innovation)
        absorbed = single(bank.absorbed).reshape(len(self.mean), -1)
        whitener, gain = single(update.whitener), single(update.gain)
        flat = (whitener @ single(-update.design)) @ absorbed
        effects = flat.reshape(rows, *bank.score.shape).transpose(1, 0, 2)
        effects += single(bank.size(day))[:, None, None] * (whitener @ single(directions).T)
        taken, information = gain.T @ flat, effects.transpose(0, 2, 1) @ effects
        taken += absorbed
        information += bank.information
        score = bank.score + (single(update.innovation) @ flat).reshape(bank.score.shape)
        tested = Bank(bank.onset, bank.ramp, taken.reshape(bank.absorbed.shape), score, information)
        covariance = self.covariance - update.gain.T @ update.gain
        return KalmanFilter(update.mean, (covariance + covariance.T) / 2, self.owner, tested)


def single(array: np.ndarray) -> np.ndarray:
    """In single precision, which halves the cost of a large product. Never for a covariance, which must factorise."""
    return array.astype(np.float32, copy=False)
