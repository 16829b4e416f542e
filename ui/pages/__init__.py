"""The dock's pages. To add one, put a module here, or a subpackage that exports it, with a subclass of `Page`:

    class NightFlowPage(Page):
        title = tr("Night flow")
        about = tr("One line under the title.")
        order = 150  # below 100 is a step in the top row; the others are listed under More
        job = "watch"  # its heading there, from ui/navigation.py
        help = "monitor.md#output"  # where Help opens the manual
        needs = "readings"  # or "model", "result" or ""; until then the dock says what to do first

        def build(self) -> None:  # called when the page is first shown, and again for another project
            self.inputs = FeatureForm(self.session, night_flow.FEATURE)  # its values are saved with the project
            self.table = RowsTable()
            self.add(self.inputs.rows(), self.button(tr("Run"), self.run, primary=True), self.table)

        def refresh(self) -> None:  # optional: called after `build`, and whenever the session has changed
            ...

        def run(self) -> None:  # an InputError raised here or in the task becomes one message in the dock
            self.run_feature(self.inputs, tr("Night flow"), self.show_outcome, folder="night-flow")

        def show_outcome(self, outcome: Outcome) -> None:
            self.show_layers(outcome, "night-flow", self.title)
            self.table.show_table(outcome.value.tables["zones"])

The dock is about 380 pixels wide, and scrolls a page that is too tall. What a page can use:

- `self.session` (gis/session.py): `network`, `crs`, `spec`, `readings`, `timing`, `evidence()`, `result`, `prior`;
  `state` and `set_state` to keep more in the project; `new_folder` for outputs; `import_model` to replace the model;
  `produce_result` to put any Result on the map and the Result page; `tasks.run` for other long work.
- `self.dock`: `notify`, `show_page`, `page`, `iface`, and `map` to zoom to or pick elements (ui/map_view.py).
- ui/widgets.py, ui/tables.py, ui/feature_form.py, ui/period_edit.py, ui/plots.py and ui/readings_dialog.py.
- gis/geopackage.py to write layers inside a task, then gis/layers.py and gis/symbols.py to show them.
- ui/installer_dialog.py `ensure_packages(self, feature)` before work that needs an optional package.

An example in the plugin's menu is a module in ui/examples/.
"""

from __future__ import annotations

from ...gis.discovery import subclasses_in
from ..page import Page


def page_classes() -> dict[str, type[Page]]:
    """The pages in order, by the name of their module."""
    classes: list[type[Page]] = subclasses_in(__name__, Page)
    classes.sort(key=lambda page: (page.order, page.title))
    return {page.__module__[len(__name__) + 1 :].split(".")[0]: page for page in classes}
