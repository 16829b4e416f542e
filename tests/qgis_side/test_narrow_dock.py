"""At the dock's usual width, no text is cut off."""

import pytest
from qgis.PyQt.QtCore import QCoreApplication, QPoint, Qt
from qgis.PyQt.QtWidgets import QAbstractButton, QDateTimeEdit, QLabel

from leaklocator.ui.help import HelpWindow

WIDTH = 300


@pytest.fixture
def narrow(dock):
    dock.setFixedWidth(WIDTH)
    return dock


def lay_out():
    for _ in range(8):  # a change of size climbs one layout a turn
        QCoreApplication.processEvents()


def cut_off(dock):
    """The texts that do not fit their widgets, or that lie beyond the dock's right edge."""
    lay_out()
    found = []
    for widget in dock.widget().findChildren((QLabel, QAbstractButton, QDateTimeEdit)):
        if not (widget.isVisibleTo(dock) and widget.text()) or widget.window() is not dock.window():
            continue
        frame = dock.scroll.viewport() if dock.scroll.isAncestorOf(widget) else dock
        if isinstance(widget, QLabel) and widget.wordWrap():
            fits = widget.heightForWidth(widget.width()) <= widget.height()
        elif isinstance(widget, QDateTimeEdit):
            fits = widget.minimumSizeHint().width() <= widget.width()
        else:
            fits = widget.fontMetrics().size(Qt.TextFlag.TextShowMnemonic, widget.text()).width() <= widget.width()
        if not fits or widget.mapTo(frame, QPoint(widget.width(), 0)).x() > frame.width():
            found.append(widget.text()[:40])
    return found


def test_every_page_reads_whole_with_a_result_and_a_banner(narrow, village, settle):
    session = narrow.session
    session.load_readings(village.data(), lambda: session.locate("bayes"))
    settle()
    session.prior = {village.LEAK: 2.0}
    faults = {}
    for name in narrow.page_classes:
        narrow.show_page(name)
        settle()
        if cut := cut_off(narrow):
            faults[name] = cut
    assert narrow.width() == WIDTH and faults == {}


@pytest.mark.parametrize("sentences", [1, 4, 40])
def test_a_message_of_any_length_can_be_read(narrow, sentences):
    narrow.notify("A long sentence about what has gone wrong. " * sentences, "error")
    assert cut_off(narrow) == [] and narrow.message.isVisible() and narrow.scroll.height() > 300
    box = narrow.message.parent().parent()
    assert box.verticalScrollBar().isVisible() == (sentences == 40)
    narrow.notify("")
    assert not box.isVisible()


def test_help_opens_at_the_page_in_view(narrow):
    narrow.show_page("runs")
    narrow.help.click()
    window = narrow.help.findChild(HelpWindow)
    assert window.isVisible() and window.page == "results.md"
    window.close()


def test_the_units_are_chosen_on_the_model_page(narrow, village):
    page = narrow.page("model")
    assert "(3.5 km)" in page.contents.text()
    page.units.set_value("us")
    assert "(2.2 mi)" in page.contents.text() and narrow.session.preferences.units == "us"
