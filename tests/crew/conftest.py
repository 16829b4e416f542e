import re

import numpy as np
import pytest

from leaklocator.core.example.town import town_model
from leaklocator.core.inference.search_area import least_area, pipe_ids
from leaklocator.core.network.graph import Distances
from leaklocator.core.network.reader import read_network
from leaklocator.core.result import Leak, Result, Verdict
from leaklocator.core.result_files import write_result

AWKWARD = {"P45": "=1+2", "P43": "x[%1+1%]$CURRENT_DATE", "P58": "WWWW-MAIN-0123456789-0123456789", "P29": "<b>Łódź&'"}


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The example's network, with awkward ids on the pipes around its leak."""
    path = tmp_path_factory.mktemp("town") / "town.inp"
    path.write_text(re.sub(r"\bP\d+\b", lambda match: AWKWARD.get(match[0], match[0]), town_model()), encoding="utf-8")
    return read_network(path)


@pytest.fixture(scope="session")
def result_with(town):
    """Makes a result whose leaks are each (pipe, metres over which the probability fades, m3/h)."""
    from leaklocator.core.files import sha256

    def leak(pipe, reach, flow):
        link = town.link_index[pipe]
        chance = town.length * np.exp(-Distances(town).from_link(link) / reach)
        chance /= chance.sum()
        area = pipe_ids(town, least_area(chance, town.length))
        node = town.node_ids[town.start[link]]
        return Leak(pipe, node, flow, (0.8 * flow, 1.2 * flow), area, dict(zip(town.link_ids, chance.tolist())))

    def make(*leaks):
        made = tuple(leak(*each) for each in leaks)
        area = tuple(dict.fromkeys(pipe for each in made for pipe in each.search_area))
        record = {"inputs": {"model": {"path": str(town.source), "sha256": sha256(town.source)}}}
        return Result("bayes", Verdict.LEAK if made else Verdict.NO_LEAK, "A summary.", made, area, record=record)

    return make


@pytest.fixture(scope="session")
def result(result_with):
    return result_with(("=1+2", 55, 14.0), ("P250", 40, 5.0))


@pytest.fixture
def stored(result, tmp_path):
    return write_result(result, tmp_path / "result").parent
