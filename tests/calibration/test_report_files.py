"""A report is read back as it was written, and a file that cannot be gets one message."""

import pytest

from leaklocator.core.calibration.comparison import read_misfits
from leaklocator.core.calibration.report import Report, read_report, write_report
from leaklocator.core.errors import InputError
from leaklocator.core.messages import Display, say
from leaklocator.core.quantities import Units, pressure
from leaklocator.core.result import Table


def test_ids_stay_text_and_messages_can_still_be_worded(tmp_path):
    tables = {"fit": Table("Fit", ("element", "error", "closed"), (("007", 1.5, True), ("=1", None, False)), plot=True)}
    write_report(
        Report(say("Off by {error}.", error=pressure(7.031)), tables, ("Mind.",), {"n": 1}), tmp_path, "r.json"
    )
    report = read_report(tmp_path / "r.json")
    assert (report.tables, report.warnings, report.record) == (tables, ("Mind.",), {"n": 1})
    assert Display(Units.named("us"))(report.summary) == "Off by 10 psi."


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "cannot be read"), ('{"format": 1', "damaged"), ("[]", "damaged"), ('{"format": 99}', "newer")],
)
def test_a_file_that_is_missing_damaged_or_newer_is_refused(tmp_path, content, cause):
    if content:
        (tmp_path / "r.json").write_text(content)
    with pytest.raises(InputError, match=rf"r\.json.*{cause}"):
        read_report(tmp_path / "r.json")
    with pytest.raises(InputError, match="missing or damaged"):
        read_misfits(tmp_path / "r.json")
