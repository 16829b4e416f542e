"""Comparing two results."""

import pytest

from leaklocator.core.methods.overlap import overlap
from leaklocator.core.network.reader import read_network
from leaklocator.core.result import Leak, Result, Verdict

# A line of three pipes, and a fourth that is fed apart.
MODEL = """[JUNCTIONS]\nA 0\nB 0\nC 0\nD 0\n[RESERVOIRS]\nR 50\nS 50\n[PIPES]
a R A 100 100 100\nb A B 200 100 100\nc B C 400 100 100\nd S D 800 100 100\n[OPTIONS]\nUnits CMH\n[END]\n"""


def result(area):
    leaks = (Leak(area[0], "A", 1.0),) if area else ()
    return Result("made", Verdict.LEAK if area else Verdict.NO_LEAK, "", leaks, tuple(area))


@pytest.mark.parametrize(
    ("first", "second", "metres", "words"),
    [
        ("ab", "cb", (200, 100, 400, 450), "450 m apart, along the pipes. Their search areas share 200 m of pipe, out"),
        ("ab", "ab", (300, 0, 0, 0), "same pipe. Their search areas are the same"),
        ("a", "d", (0, 100, 800, float("inf")), "not connected. Their search areas share no pipe"),
        ("", "c", (0, 0, 400, None), "Only one"),
        ("", "", (0, 0, 0, None), "Neither"),
    ],
)
def test_lengths_and_words_worked_out_by_hand(tmp_path, first, second, metres, words):
    (tmp_path / "line.inp").write_text(MODEL)
    found = overlap(read_network(tmp_path / "line.inp"), result(first), result(second))
    assert (found.both_m, found.only_first_m, found.only_second_m, found.apart_m) == pytest.approx(metres)
    assert words in found.summary
