"""What the dock shows follows the reader's units and language."""

import dataclasses
import re
import runpy
from pathlib import Path
from xml.etree import ElementTree

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtCore import QCoreApplication, Qt, QTranslator
from qgis.PyQt.QtWidgets import QAbstractButton, QComboBox, QLabel, QTableView

import leaklocator
from leaklocator.core.concerns import Concern
from leaklocator.core.messages import Pipe, say
from leaklocator.core.quantities import flow
from leaklocator.core.result import Table
from leaklocator.core.timing import Timing
from leaklocator.ui.tables import RowsTable
from leaklocator.ui.widgets import Note, Notes

METRIC = re.compile(r"m[3³]\b|\bkm\b|\d m\b|\(m\)|\bmm\b")


def texts_in(widget):
    texts = [each.text() for each in widget.findChildren((QLabel, QAbstractButton)) if each.isVisibleTo(widget)]
    for box in widget.findChildren(QComboBox):
        texts.append(box.currentText() if box.isVisibleTo(widget) else "")
    for model in (table.model() for table in widget.findChildren(QTableView) if table.isVisibleTo(widget)):
        for column in range(model.columnCount()):
            texts.append(str(model.headerData(column, Qt.Orientation.Horizontal)))
            texts += [str(model.index(row, column).data()) for row in range(min(model.rowCount(), 20))]
    return texts


def prefer(session, units):
    session.preferences = dataclasses.replace(session.preferences, units=units)


def test_widgets_are_worded_again_when_the_units_change(modelled):
    note, table, chosen = Note(say("About {size} near {pipe}.", size=flow(10), pipe=Pipe("P1"))), RowsTable(), []
    table.show_table(Table("Leaks", ("pipe", "flow_m3h"), (("P1", 10.0),)))
    table.chosen.connect(chosen.append)
    prefer(modelled.session, "us")
    assert note.text() == "About 44 gpm near P1."
    assert (table.model().headerData(1, Qt.Orientation.Horizontal), table.model().index(0, 1).data()) == (
        "Flow (gpm)",
        "44.03",
    )
    table.selectRow(0)
    assert chosen == [("P1", 10.0)]
    prefer(modelled.session, "metric")
    assert note.text() == "About 10 m3/h near P1."


def test_notes_show_the_worst_kind_first_and_can_list_every_warning(modelled):
    notes, gaps = Notes(), [Concern.GAP.warning(f"Gap {n}.", f"J{n}") for n in range(82)]
    notes.show_notes([*gaps, Concern.MODEL_MISFIT.warning("It is far off.")])
    assert [(box.tone, box.text().splitlines()[0]) for box in notes.boxes] == [("error", "It is far off.")]
    notes.toggle.click()
    assert "(82)" in notes.boxes[1].text() and len(notes.boxes[1].text().splitlines()) < 6
    notes.every.click()
    assert all(gap in notes.boxes[1].text() for gap in gaps)


@pytest.fixture
def us_model(example, tmp_path):
    """The example's model as EPANET itself restates it in gpm, ft and psi."""
    from leaklocator.core.epanet.project import Project

    path = tmp_path / "us.inp"
    with Project(example.model.read_bytes()) as project:
        project.call("setflowunits", 1)
        project.call("setoption", 25, 0.0)
        project.call("saveinpfile", str(path).encode())
    return path


def test_nothing_is_metric_on_a_model_in_us_units(dock, example, us_model, settle):
    session = dock.session
    session.import_model(us_model, QgsCoordinateReferenceSystem(example.crs))
    assert settle() == "" and session.network.pressure_unit == "psi"
    session.timing = example.timing
    session.load_readings(dataclasses.replace(example.data, pressure_unit="m", level_unit="m", flow_unit="m3/h"))
    assert settle() == ""
    for name in ("locate", "monitor", "bursts", "calibration", "planning"):
        dock.show_page(name)
        dock.page(name).run()
        assert not METRIC.search(settle())
    assert "m3/h" in session.result.summary
    shown = {}
    for name in ("model", "locate", "result", "monitor", "bursts", "calibration", "planning"):
        dock.show_page(name)
        page = dock.page(name)
        shown[name] = texts_in(page)
        for index in range(page.views.count() if hasattr(page, "views") else 0):
            page.views.setCurrentIndex(index)
            shown[name] += texts_in(page)
    assert all("gpm" in " ".join(shown[name]) for name in ("result", "monitor", "planning"))
    assert not {(name, text) for name, texts in shown.items() for text in texts if METRIC.search(text)}


class Pseudo(QTranslator):
    """Shouts whatever is in the translators' file, and nothing else."""

    def __init__(self, path):
        super().__init__()
        runpy.run_path(str(Path(leaklocator.__file__).parent / "scripts" / "translation_template.py"))["update"](
            path, "xx"
        )
        self.known = {source.text for source in ElementTree.parse(path).iter("source")}

    def isEmpty(self):
        return False

    def translate(self, context, text, *rest):
        return (
            re.sub(r"\{.*?\}|[^{]+", lambda at: at[0] if at[0][0] == "{" else at[0].upper(), text)
            if text in self.known
            else text
        )


def test_a_summary_a_warning_and_an_error_are_translated_also_after_reopening(loaded, example, settle, tmp_path):
    translator, session = Pseudo(tmp_path / "xx.ts"), loaded.session
    QCoreApplication.installTranslator(translator)
    try:
        session.timing = Timing()
        loaded.show_page("locate")
        loaded.page("locate").run()
        settle()
        QgsProject.instance().write(str(tmp_path / "saved.qgz"))
        QgsProject.instance().read(str(tmp_path / "saved.qgz"))
        assert settle() == ""
        loaded.show_page("result")
        page = loaded.page("result")
        assert "90% likely within" in session.result.summary
        assert re.match(r"ABOUT \S+ \S+; 90% LIKELY WITHIN THESE", page.summary.text())
        assert "NO PERIODS WERE GIVEN" in page.warnings.boxes[0].text()
        assert "WHAT TO DO: CHECK" in page.warnings.boxes[0].text()
        (tmp_path / "bad.inp").write_text("[JUNCTIONS]\nJ1 abc\n[PIPES]\nP1 J1 J2\n[END]\n")
        session.import_model(tmp_path / "bad.inp", QgsCoordinateReferenceSystem())
        assert re.search(r"bad\.inp, LINE \d: .*(IS NOT A NUMBER|IS INCOMPLETE)", settle())
    finally:
        QCoreApplication.removeTranslator(translator)
