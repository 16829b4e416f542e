import pytest

from leaklocator.core.example.town import town_model
from leaklocator.core.network.reader import parse_network


@pytest.fixture(scope="session")
def town():
    return parse_network(town_model().encode())


@pytest.fixture(scope="session")
def street():
    """Three pipes of 100 m in a row along x, and a branch north from B."""
    text = """
    [JUNCTIONS]\nA 10 1\nB 12 1\nC 14 1\nD 16 1\n[RESERVOIRS]\nR 60
    [PIPES]\n1 R A 100 100 120\n2 A B 100 100 120\n3 B C 100 100 120\nside B D 100 100 120
    [COORDINATES]\nR 500000 5600000\nA 500100 5600000\nB 500200 5600000\nC 500300 5600000\nD 500200 5600100
    [OPTIONS]\nUnits LPS\n[END]\n"""
    return parse_network(text.encode())
