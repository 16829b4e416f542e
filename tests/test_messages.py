import copy
import json

import numpy as np
import pytest

from leaklocator.core.messages import Display, Message, Pipe, joined, revived, say, with_messages
from leaklocator.core.quantities import Units, diameter, distance, flow, length, pressure, volume

US = Units.named("us")


@pytest.mark.parametrize(
    ("quantity", "metric", "us"),
    [
        (flow(43), "43 m3/h", "189 gpm"),
        (flow(0.76, 2.04), "0.76\N{EN DASH}2 m3/h", "3.3\N{EN DASH}9 gpm"),
        (flow(1234), "1,230 m3/h", "5,430 gpm"),
        (pressure(-0.254), "-0.25 m", "-0.36 psi"),
        (length(152.4), "152 m", "500 ft"),
        (distance(2500), "2.5 km", "1.6 mi"),
        (distance(704), "700 m", "2,310 ft"),
        (diameter(0.1524), "152 mm", "6 in"),
        (volume(1032), "1,000 m3", "270,000 gal"),
        (flow(np.nan), "? m3/h", "? gpm"),
    ],
)
def test_quantities_read_as_the_tables_of_units_give_them(quantity, metric, us):
    assert (Units().text(quantity), US.text(quantity)) == (metric, us)


def test_a_small_flow_in_a_large_unit_has_no_exponent():
    assert Units("m3/s").text(flow(0.18)) == "0.00005 m3/s"


def test_a_stored_message_is_said_again_in_other_words_units_and_names():
    size = say("{size} near {pipe}", size=flow(43), pipe=Pipe("p{1}"))
    text = "! " + say("About {what}, {share:.0%} sure.", what=size, share=np.float32(0.9)) + joined(["", "{x}"])
    assert text == "! About 43 m3/h near p{1}, 90% sure. {x}"
    stored = json.loads(json.dumps(with_messages({"warnings": [copy.deepcopy(text), "plain"]})))
    french = {"{size} near {pipe}": "{size} près de {pipe}", "About {what}, {share:.0%} sure.": "Environ {nothing}"}
    display = Display(US, lambda template: french.get(template, template), {"p{1}": "W-17"})
    assert [*map(display, revived(stored)["warnings"])] == ["! About 189 gpm près de W-17, 90% sure. {x}", "plain"]


def test_a_template_from_a_file_reaches_no_attribute():
    assert Message("{a.__class__} {a}", {"a": 1}) == "{a.__class__} 1"
