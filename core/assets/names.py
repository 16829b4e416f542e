"""What the utility calls the model's pipes."""

from __future__ import annotations

from typing import NamedTuple


class Asset(NamedTuple):
    id: str = ""
    street: str = ""

    def label(self, pipe: str) -> str:
        """For a sentence, as in "W-17 (Mill Lane)"; the model's id stands in for a missing one."""
        return f"{self.id or pipe} ({self.street})" if self.street else self.id or pipe
