"""Tables and warnings as a reader gets them."""

import json
import random

import pytest

from leaklocator.core.columns import readable
from leaklocator.core.concerns import Concern, Severity, grouped
from leaklocator.core.messages import Display, revived, say, with_messages
from leaklocator.core.quantities import Units, pressure
from leaklocator.core.result import Table

US = Display(Units.named("us"), pipe_names={"p1": "W-17"})


def test_a_pressure_and_a_length_in_metres_get_their_own_units():
    columns = ("pipe", "step_m", "position_m", "flow_m3h", "volume_m3", "diameter_after_mm", "odd_m", "odd_m3h")
    shown = readable(Table("T", columns, (("p1", 10.0, 10.0, 10.0, 10.0, 254.0, 10.0, None),)), US)
    assert shown.columns == (
        *("Pipe", "Step (psi)", "Position (ft)", "Flow (gpm)", "Water lost (gal)", "Diameter after (in)"),
        *("Odd (m)", "Odd (gpm)"),
    )
    pipe, *figures, empty = shown.rows[0]
    assert (pipe, empty) == ("W-17", None)
    assert figures == pytest.approx([14.223, 32.808, 44.029, 2641.7, 10, 10], rel=1e-4)


def test_quantities_in_cells_give_the_heading_its_unit():
    shown = readable(Table("T", (say("Fall"),), ((None,), (pressure(1),))), Display(Units(pressure="kPa")))
    assert shown.columns == ("Fall (kPa)",) and shown.rows[1][0] == pytest.approx(9.80665)


def test_rows_that_state_their_unit_are_converted_one_by_one():
    rows = (("valve setting", 1.0, "bar"), ("tank elevation", 3.048, "m"), ("flow", 3.6, "m3/h"))
    shown = readable(Table("T", ("what", "after", "unit"), rows), US)
    assert [row[2] for row in shown.rows] == ["psi", "ft", "gpm"]
    assert [row[1] for row in shown.rows] == pytest.approx([14.504, 10, 15.850], rel=1e-4)


def test_warnings_are_grouped_worst_first_with_count_elements_and_advice_also_once_stored():
    gaps = [Concern.GAP.warning(say("{name} has a gap.", name=f"n{n}"), f"n{n}") for n in range(82)]
    warnings = [*gaps, *gaps[:5], Concern.MODEL_MISFIT.warning(say("It is {far} off.", far=pressure(10)))]
    stored = revived(json.loads(json.dumps(with_messages({"warnings": warnings}))))["warnings"]
    worst, many = grouped(stored)
    assert US(worst.text()) == f"It is 14 psi off.\nWhat to do: {Concern.MODEL_MISFIT.advice}"
    lines = many.text().splitlines()
    assert lines[0].startswith("Gaps in the readings (82), at n0, n1,") and lines[-2] == "- and 79 more"
    assert len(many.elements) == 82 and all(gap in many.text(None) for gap in gaps)


def test_plain_text_is_grouped_by_its_wording():
    gaps = [f"Pressure at n{n} ('High St {'x' * n}') has {n} gaps from 2019-01-0{n} 03:00." for n in range(1, 9)]
    groups = grouped([*gaps, "Pressure at n1 is stuck.", "The model's pumps are off."])
    assert [len(group.warnings) for group in groups] == [8, 1, 1]


@pytest.mark.parametrize("seed", range(5))
def test_no_warning_is_lost_and_none_comes_before_a_worse_one(seed):
    draw = random.Random(seed)
    warnings = [draw.choice(list(Concern)).warning(f"w{n}") if n % 3 else f"plain {n}" for n in range(60)]
    groups = grouped(warnings)
    assert sorted(each for group in groups for each in group.warnings) == sorted(warnings)
    severities = [group.severity for group in groups]
    assert severities == sorted(severities, reverse=True) and set(severities) == set(Severity)
