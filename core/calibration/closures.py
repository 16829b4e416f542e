"""Naming closed valves.

The fit only says that water meets far too much resistance somewhere. Here each pipe that could be the cause is shut
in turn, in EPANET, and judged by how well the readings then fit when all ordinary errors may move to suit it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..hydraulics.operation import CLOSED
from ..network.model import LinkKind
from ..progress import Progress, span
from ..replay.groups import Groups
from ..replay.replay import Replay
from .fit import Fit, with_lasting_errors
from .parameters import linearise_groups

_SHUT = 1e7  # times a pipe's friction
_CANDIDATES = 40
_MOST_SUSPECTS = 6
_AS_GOOD = 9.0  # chi-squared within which two explanations cannot be told apart
_ALIKE = 0.995  # cosine from which two pipes' friction has the same effect


@dataclass(frozen=True)
class Obstruction:
    closed: bool  # or else only restricted
    stretch: tuple[int, ...]  # the links of which any one explains the readings, best first


def find_obstructions(replay: Replay, fit: Fit, groups: Groups, progress: Progress) -> list[Obstruction]:
    """What each of the fit's far too resistant pipes stands for. The replay is left as the fit adjusted it."""
    friction = fit.block("resistance")
    suspects = sorted(fit.gross["resistance"], key=lambda link: -friction[link])
    if not suspects:
        return []
    judge, found = _Judge(replay, fit, groups), []
    # The fit may shut several pipes in series. Clearing them, weakest first, leaves one to stand for the stretch.
    for link in suspects[::-1]:
        if not judge.is_needed(link):
            judge.clear(link)
            suspects.remove(link)
    for number, link in enumerate(suspects):
        report = span(progress, number / len(suspects), (number + 1) / len(suspects))
        if judge.is_needed(link):
            shut = judge.closures_for(link, report) if number < _MOST_SUSPECTS else ()
            found.append(Obstruction(bool(shut), shut or judge.alike(link)))
    fit.parameters.apply(replay, fit.values)
    return found


class _Judge:
    """The misfit of a trial set of frictions, with every other parameter free within its prior."""

    def __init__(self, replay: Replay, fit: Fit, groups: Groups) -> None:
        self._replay, self._fit, self._groups = replay, fit, groups
        self._links = fit.parameters.blocks["resistance"]
        linear = linearise_groups(replay, fit.parameters, groups, disturbances=True)
        self._target = groups.condition_means(replay.residuals(groups.steps)) + linear.modelled
        of_mean, factors = fit.noise.of_groups(groups, linear.disturbances)
        self._noise = linalg.block_diag(*of_mean)
        self._jacobian = with_lasting_errors(linear.jacobian, groups, factors, int(groups.cluster_of_group.max()) + 1)
        self._values, self._spread = fit.values.copy(), fit.spread.copy()
        self._shut = np.zeros(len(replay.network.link_ids), dtype=bool)
        self._usual = np.median(fit.spread[self._links][replay.network.pipes])

    def closures_for(self, suspect: int, progress: Progress) -> tuple[int, ...]:
        """The pipes whose closing does as well as the suspect's friction. The best is then kept shut."""
        restricted = self._misfit(self._values, self._shut, self._factor(self._spread))
        values, spread = self._without(suspect)
        factor = self._factor(spread)
        tolerance = _AS_GOOD * max(1.0, restricted / len(factor))
        misfits = {}
        for number, link in enumerate(candidates := self._candidates(suspect, values, factor)):
            progress(number / len(candidates), "Looking for closed valves")
            shut = self._shut.copy()
            shut[link] = True
            misfits[link] = self._misfit(values, shut, factor)
        best = min(misfits.values(), default=np.inf)
        if best > restricted + tolerance:
            return ()
        stretch = tuple(link for link in sorted(misfits, key=misfits.__getitem__) if misfits[link] <= best + tolerance)
        self._values, self._spread, self._shut[stretch[0]] = values, spread, True
        return stretch

    def is_needed(self, suspect: int) -> bool:
        """Whether the suspect's friction explains more than the luckiest of so many pipes would by chance."""
        values, spread = self._without(suspect)
        with_it = self._misfit(self._values, self._shut, self._factor(self._spread))
        chance = (_AS_GOOD + 2 * np.log(len(self._shut))) * max(1.0, with_it / len(self._noise))
        return bool(self._misfit(values, self._shut, self._factor(spread)) > with_it + chance)

    def clear(self, suspect: int) -> None:
        """Treat the suspect as an ordinary pipe from now on."""
        self._values, self._spread = self._without(suspect)

    def alike(self, link: int) -> tuple[int, ...]:
        """The pipes whose friction the loggers cannot tell from this one's."""
        rows = linalg.solve_triangular(self._factor(self._without(link)[1]), self._jacobian[self._links].T, lower=True)
        cosines = rows[:, link] @ rows / np.maximum(np.linalg.norm(rows, axis=0) * np.linalg.norm(rows[:, link]), 1e-30)
        others = [other for other in np.argsort(-cosines)[:_CANDIDATES].tolist() if cosines[other] > _ALIKE]
        return tuple(dict.fromkeys([link, *others]))

    def _without(self, suspect: int) -> tuple[np.ndarray, np.ndarray]:
        values, spread = self._values.copy(), self._spread.copy()
        values[self._links][suspect], spread[self._links][suspect] = 0.0, self._usual
        return values, spread

    def _factor(self, spread: np.ndarray) -> np.ndarray:
        scaled = self._jacobian * spread[:, None]
        return linalg.cholesky(self._noise + scaled.T @ scaled, lower=True)

    def _innovation(self, values: np.ndarray, shut: np.ndarray) -> np.ndarray:
        """The residuals that there would be if the ordinary errors were zero; NaN if EPANET finds no solution."""
        replay, conditions, parameters = self._replay, self._groups.conditions, self._fit.parameters
        replay.adjust(np.where(shut, _SHUT, np.exp(values[self._links])), np.exp(values[parameters.blocks["demand"]]))
        solutions = [replay.solve(conditions, index) for index in range(len(conditions))]
        solved = slice(0, parameters.linear.start)
        residual = self._groups.means(self._target - np.array([solution.gauges for solution in solutions]))
        converged = all(solution.state.converged for solution in solutions)
        return residual + values[solved] @ self._jacobian[solved] + (0.0 if converged else np.nan)

    def _misfit(self, values: np.ndarray, shut: np.ndarray, factor: np.ndarray) -> float:
        white = linalg.solve_triangular(factor, self._innovation(values, shut), lower=True, check_finite=False)
        return float(np.nan_to_num(white @ white, nan=np.inf))

    def _candidates(self, suspect: int, values: np.ndarray, factor: np.ndarray) -> list[int]:
        """The pipes whose friction best mends the fit without the suspect, and whose closing leaves no one dry."""
        network, replay = self._replay.network, self._replay
        white = linalg.solve_triangular(factor, np.nan_to_num(self._innovation(values, self._shut)), lower=True)
        jacobian = linearise_groups(replay, self._fit.parameters, self._groups).jacobian[self._links]
        rows = linalg.solve_triangular(factor, jacobian.T, lower=True)
        pull = white @ rows / np.maximum(np.linalg.norm(rows, axis=0), 1e-6)
        possible = network.initially_open & ~self._shut & (network.link_kind == LinkKind.PIPE)
        possible[replay.channels.meters] = possible[replay.operated] = False
        ranked = dict.fromkeys([suspect, *np.argsort(-pull * possible)[:_CANDIDATES].tolist()])
        return [link for link in ranked if possible[link] and not self._cuts_off(link)]

    def _cuts_off(self, link: int) -> bool:
        """Whether shutting the pipe parts any node from every source, in any regime."""
        replay = self._replay
        for regime in np.unique(self._groups.conditions.commands == CLOSED, axis=0) if len(replay.operated) else [[]]:
            is_open = replay.network.initially_open & ~self._shut
            is_open[replay.operated] = np.logical_not(regime)
            supplied = replay.lineariser.supplied(is_open).sum()
            is_open[link] = False
            if replay.lineariser.supplied(is_open).sum() < supplied:
                return True
        return False
