"""Options as an analyst meets them: in their units, and with those for experts folded away."""

import json
import random
from dataclasses import replace

import pytest

from leaklocator.core.errors import InputError
from leaklocator.core.monitor.options import MonitorOptions
from leaklocator.core.pipeline.options import PipelineOptions
from leaklocator.core.planning.place import PlaceOptions
from leaklocator.core.quantities import Units
from leaklocator.core.sensors.readings import Action
from leaklocator.gis.session_store import ENTRY
from leaklocator.ui.column_table import HEIGHT
from leaklocator.ui.options_form import OptionsForm
from leaklocator.ui.readings_dialog import ReadingsDialog

US = Units.named("us")


@pytest.mark.parametrize(
    ("options", "name", "unit", "typed", "held"),
    [
        (MonitorOptions, "radius", "ft", "1000", 304.8),
        (MonitorOptions, "min_flow", "gpm", "100", 22.7125),
        (MonitorOptions, "confidence", "%", "80", 0.8),
        (PipelineOptions, "wave_speed", "ft/s", "4000", 1219.2),
        (PipelineOptions, "wall_mm", "in", "0.5", 12.7),
        (PlaceOptions, "noise_m", "psi", "1", 0.7031),
    ],
)
def test_what_is_typed_in_the_users_units_is_held_in_metric_ones(qgis_app, options, name, unit, typed, held):
    form = OptionsForm(options)
    form.set_units(US)
    form.fields[name].setText(typed)
    assert form.labels[name].text().endswith(f"({unit})")
    assert form.values()[name] == pytest.approx(held, rel=1e-3)


def test_changing_units_never_changes_a_value(qgis_app):
    form, draw, changes = OptionsForm(MonitorOptions), random.Random(0), []
    form.changed.connect(lambda: changes.append(1))
    for _ in range(30):
        values = {**form.values(), "radius": draw.uniform(10, 900), "min_flow": draw.choice([None, draw.random()])}
        form.set_values(values)
        form.set_units(draw.choice([US, Units(), Units("L/s")]))
        assert form.values() == values
    assert not changes


def test_a_limit_is_told_in_the_users_units(qgis_app):
    form = OptionsForm(MonitorOptions)
    form.set_units(US)
    form.fields["radius"].setText("20")
    with pytest.raises(InputError, match=r"'A crew searches within' must be at least 32\.8084, not 20\."):
        form.options()


def test_expert_options_are_out_of_sight_unless_one_is_changed(qgis_app):
    form = OptionsForm(MonitorOptions)
    form.set_values(form.values())
    assert form.fields["radius"].isVisibleTo(form) and not form.fields["caution"].isVisibleTo(form)
    form.set_values({"caution": 3.0})
    assert form.fields["caution"].isVisibleTo(form)


def test_a_pages_form_follows_the_projects_units(loaded):
    form = loaded.page("planning").form
    form.fields["leak_m3h"].setText("22.7125")
    loaded.session.preferences = replace(loaded.session.preferences, units="us")
    assert form.fields["leak_m3h"].text() == "100"
    assert form.options().leak_m3h == 22.7125


def test_operations_and_heights_are_typed_in_the_users_units(loaded, settle):
    loaded.session.preferences = replace(loaded.session.preferences, units="us")
    loaded.show_page("operations")
    page = loaded.page("operations")
    page.action.set_value(Action.DRAW)
    page.value.setValue(100)
    page._enter("J20", Action.DRAW)
    assert (page.value_label.text(), page.table.rows[0][3]) == ("Flow (gpm)", "100 gpm")
    assert page.entries[0].value == pytest.approx(100 * 3.785412e-3 / 60)

    dialog = ReadingsDialog(loaded, page)
    assert settle() == ""
    cell, editors = dialog.columns.model().index(0, HEIGHT), dialog.columns.itemDelegate()
    editor = editors.createEditor(dialog, None, cell)
    editor.setValue(10)
    editors.setModelData(editor, None, cell)
    assert settle() == ""
    assert (dialog.spec.sensors[0].height_m, dialog.columns.item(0, HEIGHT).text()) == (3.048, "10")


def test_a_price_that_the_monitors_form_held_becomes_the_projects(loaded, settle):
    project = loaded.session.project
    stored = json.loads(project.readEntry(*ENTRY)[0])
    project.writeEntry(*ENTRY, json.dumps({**stored, "format": 1, "pages": {"monitor/options": {"price": 2.5}}}))
    loaded.session.restore()
    assert settle() == "" and loaded.session.preferences.price == 2.5
