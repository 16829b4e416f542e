"""Work on two cores: its order, its failures and its cancelling."""

import subprocess
import sys
import threading

import numpy as np
import pytest

from leaklocator.core.errors import Cancelled
from leaklocator.core.threads import pieces, shared_out, side_by_side

PATIENCE = 30  # s, after which a thread that waits for the other has waited in vain


def test_two_series_run_at_once_and_come_back_in_order():
    meeting = threading.Barrier(2, timeout=PATIENCE)

    def series(items):
        meeting.wait()
        yield from items

    assert side_by_side(series("ab"), series("cde")) == list("abcde")


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failure_in_either_thread_is_raised_and_stops_the_other(failing):
    begun = threading.Event()

    def endless():
        while True:
            begun.set()
            yield

    def cancelled():
        begun.wait(PATIENCE)
        raise Cancelled
        yield

    with pytest.raises(Cancelled):
        side_by_side(*[cancelled(), endless()][:: -1 if failing else 1])


def test_shared_work_keeps_its_order_and_only_the_caller_reports_progress():
    meeting, reporters = threading.Barrier(2, timeout=PATIENCE), set()

    def work(item):
        meeting.wait()
        return item**2

    found = shared_out(work, range(10), np.inf, lambda *_: reporters.add(threading.get_ident()))
    assert found == [item**2 for item in range(10)] and reporters == {threading.get_ident()}


def test_slight_work_stays_in_its_thread():
    def slowly(_):
        threading.Event().wait(0.002)
        return threading.get_ident()

    assert set(shared_out(slowly, range(8), 1.0)) == {threading.get_ident()}


def test_work_within_shared_work_does_not_wait_for_the_busy_thread():
    meeting = threading.Barrier(2, timeout=PATIENCE)

    def outer(_):
        meeting.wait()
        inner = side_by_side("a", "b")
        meeting.wait()
        return inner

    assert shared_out(outer, range(2), np.inf) == [["a", "b"]] * 2


def test_a_thread_that_outlives_the_main_one_still_gets_its_work_done():
    program = (
        "import threading; from leaklocator.core.threads import side_by_side; "
        "threading.Thread(target=lambda: threading.main_thread().join() or print(side_by_side([1], [2]))).start()"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[1, 2]\n"


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 100])
def test_pieces_cover_every_index_once(count):
    parts = [list(range(count))[piece] for piece in pieces(count, 4)]
    assert [index for part in parts for index in part] == list(range(count))
    assert all(0 < len(part) <= 4 for part in parts)
