import dataclasses

import numpy as np

from leaklocator.core.monitor.intake import first_readings


def test_absurd_readings_after_the_baseline_are_named_and_left_out(town):
    first, *rest = town.readings.series
    wrong = town.age(first) >= 25
    in_kpa = dataclasses.replace(first, values=np.where(wrong, first.values * 9.81, first.values))
    kept, warnings = first_readings(
        town.network, dataclasses.replace(town.readings, series=(in_kpa, *rest)), town.baseline
    )
    assert np.array_equal(kept.series[0].values, first.values[~wrong])
    assert any(first.sensor.element in warning and "rules out" in warning for warning in warnings)
