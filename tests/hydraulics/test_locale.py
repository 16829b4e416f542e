import locale
import shutil
import subprocess

import pytest

from leaklocator.core.network.reader import parse_network


@pytest.fixture
def decimal_comma(tmp_path, monkeypatch):
    if not shutil.which("localedef"):
        pytest.skip("no localedef to make a locale with")
    subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / "de_DE"], capture_output=True)
    monkeypatch.setenv("LOCPATH", str(tmp_path))
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        locale.setlocale(locale.LC_NUMERIC, "de_DE")
    except locale.Error:
        pytest.skip("no German locale could be made")
    yield
    locale.setlocale(locale.LC_NUMERIC, before)


def test_a_model_reads_the_same_where_the_decimal_mark_is_a_comma(decimal_comma):
    network = parse_network(
        b"[JUNCTIONS]\nJ 1.5 1\n[RESERVOIRS]\nR 50\n[PIPES]\nP R J 99.5 150 100\n[OPTIONS]\nUnits LPS\n[END]"
    )
    assert (network.elevation[0], network.length[0]) == pytest.approx((1.5, 99.5))
    assert locale.localeconv()["decimal_point"] == ","
