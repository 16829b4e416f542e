"""What crews have reported so far, as an updated result records it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..messages import say
from ..result import Leak, Result
from ..result_files import result_from_dict, result_to_dict

FORMAT = 1


@dataclass(frozen=True)
class History:
    before: Result  # as the method gave it; every update starts from here, so the order of reports does not matter
    clear: dict[str, int] = field(default_factory=dict)  # visits on which nothing was heard, by pipe
    found: tuple[str, ...] = ()
    notes: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def of(result: Result) -> History:
        stored = result.record.get("feedback")
        if stored is None:
            return History(result)
        try:
            if stored["format"] <= FORMAT:
                clear = {pipe: int(visits) for pipe, visits in stored["clear"].items()}
                return History(result_from_dict(stored["before"]), clear, tuple(stored["found"]), dict(stored["notes"]))
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                say("The feedback recorded in this result is damaged ({error}).", error=str(error))
            ) from error
        raise InputError(say("The feedback in this result is from a newer Leak Locator; update to use it."))

    def stored(self) -> dict[str, Any]:
        tables = {name: table for name, table in self.before.tables.items() if name == "stretches"}
        before = result_to_dict(dataclasses.replace(self.before, node_scores={}, tables=tables, record={}))
        return {"format": FORMAT, "clear": self.clear, "found": list(self.found), "notes": self.notes, "before": before}

    def is_found(self, leak: Leak) -> bool:
        return leak.pipe in self.found and not leak.search_area
