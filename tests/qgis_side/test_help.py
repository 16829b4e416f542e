"""The manual inside QGIS, and the menu of pages."""

import re

import pytest
from qgis.PyQt.QtCore import QPoint, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QImage
from qgis.PyQt.QtWidgets import QWidgetAction

from leaklocator.ui.help import MANUAL, HelpWindow, anchor, help_button
from leaklocator.ui.navigation import JOBS
from leaklocator.ui.pages import page_classes


@pytest.fixture
def window(qgis_app):
    window = HelpWindow()
    yield window
    window.close()


def headings(page):
    text = re.sub(r"```.*?```", "", (MANUAL / page).read_text(encoding="utf-8"), flags=re.DOTALL)
    return [anchor(line) for line in re.findall(r"^#+ (.*)", text, re.MULTILINE)]


def at_the_top(window):
    return window.browser.cursorForPosition(QPoint(20, 8)).block().text()


@pytest.mark.parametrize("name", page_classes())
def test_every_page_has_a_section_of_its_own_at_which_the_manual_opens(name, window, qgis_app):
    kind = page_classes()[name]
    page, _, section = kind.help.partition("#")
    assert "help" in vars(kind)
    assert not section or section in headings(page)
    window.show_topic(kind.help)
    qgis_app.processEvents()
    scroll = window.browser.verticalScrollBar()
    assert anchor(at_the_top(window)) == (section or headings(page)[0]) or 0 < scroll.value() == scroll.maximum()


def test_the_contents_list_every_page_once_and_the_jobs_first(window):
    titles = [window.contents.itemText(index) for index in range(window.contents.count())]
    assert titles[:5] == ["A burst", "An old leak", "A step test", "Watching districts", "A trunk main"]
    assert len(set(titles)) == len(titles) == len(list(MANUAL.glob("*.md")))


def test_every_link_to_a_section_has_one():
    for page in MANUAL.glob("*.md"):
        for target, section in re.findall(r"\]\(([\w.-]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
            assert section in headings(target or page.name), page.name


def test_links_lead_within_the_manual_and_back_and_only_web_addresses_leave_it(window, monkeypatch):
    left = []
    monkeypatch.setattr(QDesktopServices, "openUrl", left.append)
    window.show_topic("districts.md#the-monitor")
    window.browser.anchorClicked.emit(QUrl("inputs.md#logger-tables"))
    assert (window.contents.currentText(), at_the_top(window)) == ("Input files", "Logger tables")
    window.browser.anchorClicked.emit(QUrl("#quality-flags"))
    assert (window.page, at_the_top(window)) == ("inputs.md", "Quality flags")
    window.back.click()
    window.back.click()
    assert (window.page, at_the_top(window), window.back.isEnabled()) == ("districts.md", "The monitor", False)
    window.browser.anchorClicked.emit(QUrl("https://qgis.org"))
    assert left == [QUrl("https://qgis.org")]


@pytest.mark.parametrize("page", sorted(page.name for page in MANUAL.glob("*.md")))
def test_a_page_shows_its_pictures_and_links_to_no_code(page, window):
    window.show_topic(page)
    document = window.browser.document()
    for name in re.findall(r"!\[[^]]*\]\(([^)]+)\)", (MANUAL / page).read_text(encoding="utf-8")):
        assert 0 < QImage(document.resource(2, QUrl(name))).width() < window.browser.viewport().width()
    assert all("://" in to or re.match(r"[\w-]+\.md|#", to) for to in re.findall(r'href="([^"]+)', document.toHtml()))


def test_the_button_asks_for_the_topic_at_each_click_and_keeps_one_window(qgis_app):
    topics = ["results.md", "districts.md"]
    button = help_button(topics.pop)
    button.click()
    button.click()
    [window] = button.findChildren(HelpWindow)
    assert window.isVisible() and window.page == "results.md"
    window.close()


def test_the_menu_lists_every_other_page_under_the_heading_of_its_job(dock):
    under, heading = {}, None
    for action in dock.navigation.more.menu().actions():
        if isinstance(action, QWidgetAction):
            heading = action.defaultWidget().text()
        elif not action.isSeparator():
            action.trigger()
            under[dock.current] = heading
    assert under.keys() == dock.page_classes.keys() - dock.navigation.buttons.keys()
    assert (under["crew"], under["calibration"]) == ("Send a crew", "Improve the model")
    assert JOBS[""] not in under.values()
