"""The tags that a model gives its nodes, which modelling packages use for districts."""

from __future__ import annotations

import re

from .inp_text import InpText
from .model import Network


def node_tags(network: Network) -> dict[int, str]:
    """By node index."""
    if not re.search(rb"\[TAGS\]\s*[^\s\[]", network.text):  # spares most models a second reading
        return {}
    rows = (row.tokens for row in InpText(network.text, network.source).of("TAGS"))
    tagged = (row for row in rows if row[0].upper() == "NODE" and row[2:] and row[1] in network.node_index)
    return {network.node_index[row[1]]: row[2] for row in tagged}
