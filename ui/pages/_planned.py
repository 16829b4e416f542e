"""The base of the pages that show the walking order."""

from __future__ import annotations

from dataclasses import replace

from ...core.crew.options import MOST_LISTED, PackOptions
from ...core.crew.plan import Plan
from ...core.crew.planning import plan_search
from ...core.crew.wording import Wording
from ...gis.text import tr
from ..page import Page


class PlannedPage(Page):
    """Plans the search in a task whenever another result is on the map."""

    needs = "result"
    plan: Plan | None = None
    _planned: tuple[object, object] = (None, None)
    _worded: tuple[object, object] = (None, None)

    def show_plan(self) -> None:
        """Show `plan`, which is None until it is ready."""
        raise NotImplementedError

    def words(self) -> Wording | None:
        session = self.session
        return Wording(replace(self.plan, display=session.display, assets=session.assets)) if self.plan else None

    def refresh(self) -> None:
        session, key = self.session, f"plan/{self.title}"
        network, result = session.require_network(), session.result
        typed = session.state("map/options").get("max_pipes", 0)
        most = int(typed) if typed in range(1, MOST_LISTED + 1) else PackOptions.max_pipes
        same = self._planned[0] is result and self._planned[1] == most
        if result is None or (same and (self.plan or session.tasks.is_running(key))):
            if self._worded != (session.display, session.assets):
                self._adopt(self.plan)
            return
        self._planned = result, most
        self._adopt(None)
        session.tasks.run(
            tr("Planning the search"),
            lambda progress: plan_search(result, network, most, progress),
            self._adopt,
            key=key,
        )

    def _adopt(self, plan: Plan | None) -> None:
        self.plan, self._worded = plan, (self.session.display, self.session.assets)
        self.show_plan()
