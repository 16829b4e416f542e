"""What the utility calls the model's pipes, and the table that holds those names."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Union

from ..errors import InputError
from ..files import FromFile, write_csv
from ..messages import Display, say
from ..quantities import Units

if TYPE_CHECKING:
    from ..network.model import Network

SEPARATOR = "; "  # between the ids, or the streets, of a pipe that lies on several assets
COLUMNS = ("pipe", "asset_id", "street")


class Asset(NamedTuple):
    id: str = ""
    street: str = ""

    @property
    def ids(self) -> list[str]:
        return self.id.split(SEPARATOR) if self.id else []

    def label(self, pipe: str) -> str:
        """For a sentence, as in "W-17 (Mill Lane)"; the model's id stands in for a missing one."""
        return f"{self.id or pipe} ({self.street})" if self.street else self.id or pipe


Assets = Mapping[str, Asset]  # by the model's pipe id
Names = Union[Assets, str, Path, None]  # those, or their table


def as_assets(names: Names, network: Network | None) -> Assets:
    if isinstance(names, (str, Path)):
        return read_names(Path(names) / "names.csv" if Path(names).is_dir() else Path(names), network)
    return FromFile({pipe: Asset(*each) for pipe, each in (names or {}).items()}, getattr(names, "source", None))


def display_for(units: str | Display, network: Network | None, assets: Assets) -> Display:
    """`units` is one of the UNIT_SYSTEMS, or a Display whose units and language are kept."""
    display = units if isinstance(units, Display) else Display(Units.named(units, network))
    return Display(display.units, display.translate, {pipe: asset.label(pipe) for pipe, asset in assets.items()})


def write_names(target: Path, assets: Assets) -> None:
    rows = [(pipe, *asset) for pipe, asset in assets.items()]
    write_csv(target, COLUMNS, rows, for_excel=not all(cell.isascii() for row in rows for cell in row))


def read_names(path: Path, network: Network | None) -> Assets:
    """A pipe may have several rows, one for each of its assets. With no network, its ids cannot be checked."""
    from ..sensors import labels
    from ..sensors.sheets import shown
    from ..sensors.user_tables import read_table

    table = read_table(path, COLUMNS[:1], COLUMNS[1:], {"asset_id": ["asset"], "street": ["road"]})
    known = labels.Names(network.link_ids if network else table.texts("pipe"))
    found: dict[str, list[Asset]] = {}
    for row, (text, *cells) in enumerate(zip(table.texts("pipe"), table.given("asset_id"), table.given("street"))):
        if (pipe := known.find(text)) is None or not text:
            raise table.refusal(row, say("the model has no pipe {pipe}", pipe=shown(text)))
        if any(cells):
            found.setdefault(pipe, []).append(Asset(*cells))
    if not found:
        raise InputError(say("names no pipe. It needs the column pipe, and asset_id or street."), path)
    return FromFile({pipe: combined(assets) for pipe, assets in found.items()}, path)


def combined(assets: list[Asset]) -> Asset:
    """Line breaks and other odd spaces become plain ones, which a crew can type."""
    columns = ((" ".join(text.split()) for text in texts) for texts in zip(*assets))
    return Asset(*(SEPARATOR.join(dict.fromkeys(filter(None, texts))) for texts in columns))
