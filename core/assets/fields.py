"""What a model needs from each layer, and the names that such fields usually have."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..messages import say

_IDS = ("id", "name", "asset_id", "assetid", "facilityid", "label", "code")


@dataclass(frozen=True)
class Field:
    layer: str  # "pipes", "nodes" or "sources"
    label: str
    names: tuple[str, ...]  # none states a unit, since the options would overrule it unseen
    required: bool = False


FIELDS = {
    "pipe_id": Field("pipes", "Pipe id", ("pipe_id", *_IDS)),
    "diameter": Field("pipes", "Diameter", ("diameter", "diam", "dia", "dn", "size"), required=True),
    "roughness": Field("pipes", "Roughness", ("roughness", "rough")),
    "length": Field("pipes", "Length, if not as drawn", ()),
    "closed": Field("pipes", "Closed", ("closed",)),
    "node_id": Field("nodes", "Node id", ("node_id", *_IDS)),
    "elevation": Field("nodes", "Elevation", ("elevation", "elev", "ground", "z"), required=True),
    "demand": Field("nodes", "Demand", ("demand", "base_demand", "basedemand")),
    "source_id": Field("sources", "Source id", ("source_id", *_IDS)),
    "head": Field("sources", "Head", ("head", "total_head", "hgl"), required=True),
}


def usual_field(key: str, names: Sequence[str]) -> str | None:
    """The first of a layer's field `names` that is a usual one for this key."""
    by_lower = {name.lower(): name for name in names}
    return next((by_lower[name] for name in FIELDS[key].names if name in by_lower), None)


def complete_fields(
    given: Mapping[str, str | None], names: Mapping[str, Sequence[str]]
) -> tuple[dict[str, str], list[str]]:
    """The mapping with usual fields added, and the keys of those. `names` are by layer. Empty text means no field."""
    if unknown := sorted(set(given) - set(FIELDS)):
        raise InputError(
            say("A model has no field '{name}'. Choose from {names}.", name=unknown[0], names=", ".join(FIELDS))
        )
    mapping, guessed = {}, []
    for key, field in FIELDS.items():
        text = usual_field(key, names[field.layer]) if given.get(key) is None else str(given[key])
        if text:
            mapping[key] = text
            guessed += [key] * (given.get(key) is None)
        elif field.required:
            present = ", ".join(names[field.layer]) or "none"
            raise InputError(
                say(
                    "Say which field of the {layer} holds the {key}. They have {present}.",
                    layer=field.layer,
                    key=key,
                    present=present,
                )
            )
    return mapping, guessed
