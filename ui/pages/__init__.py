"""The dock's pages. To add one, put a module here, or a subpackage that exports it, with a subclass of `Page`:

    class NightFlowPage(Page):
        title = tr("Night flow")
        about = tr("One line under the title.")
        order = 150  # below 100 is a step in the top row; the others are listed under More
        job = "watch"  # its heading there, from ui/navigation.py
        help = "districts.md#the-monitor"  # where Help opens the manual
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

        def restore(self, run: Run) -> None:  # optional: the page's last run, once the project has been reopened
            self.read_run(run, read_tables, self.show_tables)

`run_feature` and `run_for_result` record a `Run` (gis/session_store.py) in `session.runs`: its folder, and a digest
of what it took from the session (gis/fingerprints.py). A run on the result also depends on all that the result took.
When any of that changes, in the dock or on disk, the dock says so in a banner over the page, and the layers in its
folder are marked and hidden. The page need do nothing, but:

- Before printing or using a run, call `self.require_current(run)`, on `session.result_run` or on
  `session.runs.open(FEATURE.name)`. `session.runs.why_outdated(run)` gives the reason, or "".
- `run_feature(..., uses=[fingerprints.MODEL])` says what the run depends on, where its values do not.
- `shown_runs` says which runs the banner is about. A run that is deleted has its page built anew.
- A Result taken out of a run is as old as that run: `session.produce_result(..., took=run.took)`.

The layers are saved with the project, so `restore` has only the widgets to fill. One analysis's layers show at a time,
and the map follows the page; gis/layers.py names the groups that always stay, such as `DISTRICT_GROUP`.

The dock is about 300 pixels wide, and scrolls a page that is too tall. What a page can use:

- `self.session` (gis/session.py): `network`, `crs`, `spec`, `readings`, `timing`, `evidence()`, `result`, `prior`;
  `state` and `set_state` to keep more in the project; `new_folder` for outputs; `import_model` to replace the model;
  `produce_result` to put any Result on the map and the Result page; `tasks.run` for other long work.
- `self.dock`: `notify`, `confirm`, `show_page`, `page`, `iface`, and `map` to zoom or pick (ui/map_view.py).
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
