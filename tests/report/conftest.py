import html
import re
from xml.etree import ElementTree

import pytest

import leaklocator


class Page:
    def __init__(self, written):
        self.warnings, self.html = written.warnings, written.files[0].read_text(encoding="utf-8")
        self.figures = [ElementTree.fromstring(svg) for svg in re.findall(r"<svg .*?</svg>", self.html)]
        self.text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", self.html.partition("<body>")[2])).split())

    def titled(self, start):
        return [figure for figure in self.figures if figure.get("aria-label").startswith(start)]


@pytest.fixture
def reported(tmp_path):
    return lambda result, **more: Page(leaklocator.write_report(result, tmp_path / "report", **more))


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    return leaklocator.write_example(tmp_path_factory.mktemp("example"))


@pytest.fixture(scope="session")
def located(example):
    return leaklocator.locate(example.model, example.data, timing=example.timing)
