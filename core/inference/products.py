"""Products of arrays that have a row for every node or link: in pieces, so that they need little memory.

The rows may be stored in single precision. Sums over them are always double, since a covariance's least variances lie
further below its largest than single precision reaches.
"""

from __future__ import annotations

import numpy as np

from ..threads import ROWS_IN_CACHE, halves, pieces, shared_out

_GRAM_ROWS = 1536  # at a time; each piece also costs a pass over the whole result
_NOTHING = 1e-18  # squared length of a row that is only rounding, as that of a pipe with no sensor behind it
_FORM_COLUMNS = 96  # in a step of the triangle; narrower products are slower than what they leave out
_READING = 20  # floating-point operations that take as long as reading a number from memory


def gram(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ w² r r' over the rows r and their `weights` w."""
    used, width = np.flatnonzero((weights != 0) & _felt(rows)), rows.shape[1]

    def of_half(half: slice) -> np.ndarray:
        total = np.full((width, width), 0.0)
        for first in range(half.start, half.stop, _GRAM_ROWS):
            which = used[first : min(first + _GRAM_ROWS, half.stop)]
            piece = rows[which] * weights[which, None]
            total += piece.T @ piece
        return total

    total, other = shared_out(of_half, halves(len(used)), len(used) * width**2)
    return np.add(total, other, out=total)


def times(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """rows @ columns, for few columns: its time goes into reading the rows."""
    parts = shared_out(lambda piece: rows[piece] @ columns, pieces(len(rows), ROWS_IN_CACHE), _READING * rows.size)
    return np.concatenate(parts) if parts else rows @ columns


def combined(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """weights @ rows, for few rows of weights."""
    parts = pieces(len(rows), ROWS_IN_CACHE) or [slice(None)]
    return np.sum(shared_out(lambda piece: weights[..., piece] @ rows[piece], parts, _READING * rows.size), axis=0)


def quadratic_forms(rows: np.ndarray, matrix: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """r'M r for every row, and a'M b for each of the `pairs` (pairs, 2) of rows. The matrix M is symmetric.

    With M = U + U' for a block-triangular U, a'M b = a'U b + b'U a, which is little more than half the work.
    """
    steps, upper = pieces(len(matrix), _FORM_COLUMNS), matrix.copy()
    for step in steps:
        upper[step, step] /= 2
    own, other = pairs.T.ravel(), pairs[:, ::-1].T.ravel()
    order = np.argsort(own, kind="stable")
    squares, sides, sorted_own = np.zeros(len(rows)), np.empty(len(own)), own[order]
    used = np.arange(len(rows)) if len(pairs) else np.flatnonzero(_felt(rows))

    def of_piece(piece: slice) -> None:
        plain = np.asarray(rows[piece] if len(used) == len(rows) else rows[used[piece]], dtype=float)
        weighted = np.empty(plain.shape)
        for step in steps:
            np.matmul(plain[:, : step.stop], upper[: step.stop, step], out=weighted[:, step])
        squares[used[piece]] = 2 * np.einsum("er,er->e", plain, weighted)
        ends = order[slice(*np.searchsorted(sorted_own, [piece.start, piece.stop]))]
        sides[ends] = np.einsum("er,er->e", weighted[own[ends] - piece.start], rows[other[ends]])

    shared_out(of_piece, pieces(len(used), ROWS_IN_CACHE), len(used) * matrix.size)
    return squares, sides.reshape(2, -1).sum(axis=0)


def _felt(rows: np.ndarray) -> np.ndarray:
    return ~(np.einsum("er,er->e", rows, rows) < _NOTHING)
