"""The log of operations in the dock."""

from datetime import timedelta

from qgis.core import QgsPointXY
from qgis.PyQt.QtCore import Qt

from leaklocator.core.sensors.readings import Action


def test_a_log_is_entered_on_the_map_and_a_bad_file_is_refused(loaded, iface, settle, tmp_path):
    session = loaded.session
    network, when = session.network, session.timing.window.start + timedelta(hours=2)
    loaded.show_page("operations")
    page, pipe, node = loaded.page("operations"), network.pipes[40], network.junctions[7]

    def enter(action, place):
        page.action.set_value(action)
        page.pick_button.click()
        iface.canvas.mapTool().canvasClicked.emit(QgsPointXY(*place), Qt.MouseButton.LeftButton)

    page.time.set_moment(when)
    page.value.setValue(36)
    enter(Action.CLOSE, network.path(pipe)[:2].mean(axis=0))
    enter(Action.DRAW, network.xy[node])
    assert not session.readings.operations
    page.use_button.click()
    assert settle() == ""
    assert [(e.time, e.element, e.value) for e in session.readings.operations] == [
        (when, network.link_ids[pipe], None),
        (when, network.node_ids[node], 0.01),
    ]
    assert not page.use_button.isEnabled()

    (tmp_path / "bad.csv").write_text("time,element,action\n2024-03-14 01:00,nowhere,close\n")
    page.load(tmp_path / "bad.csv")
    assert "line 2" in settle()
    session.restore()
    settle()
    assert len(session.readings.operations) == 2
