"""Work on two cores. EPANET, SuperLU and numpy's products let go of the GIL, so a second thread is enough.

How work is divided never depends on the machine or on timing, so a run repeats to the last bit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from .progress import Progress, silent

_Item = TypeVar("_Item")
_Out = TypeVar("_Out")

ROWS_IN_CACHE = 512  # of an array with a row for every node; pieces this long stay in a core's cache
_WORTH_A_THREAD = 4e7  # floating-point operations: a millisecond, several times what handing over costs
_SECOND = ThreadPoolExecutor(1, "leaklocator")  # its thread starts with the first work


def side_by_side(first: Iterable[_Out], second: Iterable[_Out]) -> list[_Out]:
    """All that two lazy series yield, in order. This thread runs the `first`, which alone may report progress.

    It runs the `second` too, if the other thread has not got to it by then. If either raises, the other stops at its
    next item.
    """
    outs: tuple[list[_Out], list[_Out]] = [], []
    failures: list[BaseException] = []

    def run(series: Iterable[_Out], out: list[_Out]) -> None:
        try:
            for each in series:
                out.append(each)
                if failures:
                    break
        except BaseException as failure:
            failures.append(failure)

    try:
        other = _SECOND.submit(run, second, outs[1])
    except RuntimeError:  # the program's main thread has ended, and Python takes no more work
        other = Future()
    run(first, outs[0])
    if other.cancel() and not failures:
        run(second, outs[1])
    while not other.done():  # not even Ctrl+C may leave it at work on a model that is about to be closed
        try:
            other.result()
        except KeyboardInterrupt as interrupt:
            failures.append(interrupt)
    if failures:
        raise failures[0]
    return outs[0] + outs[1]


def shared_out(
    work: Callable[[_Item], _Out], items: Sequence[_Item], cost: float, progress: Progress = silent, stage: str = ""
) -> list[_Out]:
    """The `work` on each item, by whichever thread is free; so no item's may depend on another's.

    `cost` is that of all, roughly, in floating-point operations.
    """
    waiting, outs = iter(range(len(items))), {}

    def taken(report: Progress) -> Iterator[None]:
        for index in waiting:
            report(index / len(items), stage)
            outs[index] = work(items[index])
            yield

    if len(items) > 1 and cost > _WORTH_A_THREAD:
        side_by_side(taken(progress), taken(silent))
    else:
        list(taken(progress))
    return [outs[index] for index in range(len(items))]


def halves(count: int) -> list[slice]:
    return [slice(0, count // 2), slice(count // 2, count)]


def pieces(count: int, most: int) -> list[slice]:
    """`range(count)` in an even number of like pieces, each of at `most` so many."""
    number = 2 * max(-(-count // (2 * most)), 1)
    edges = [count * index // number for index in range(number + 1)]
    return [slice(start, end) for start, end in zip(edges, edges[1:]) if end > start]
