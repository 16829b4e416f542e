import codecs

from leaklocator.core.crew.exports import write_checklist
from leaklocator.core.crew.planning import plan_search
from leaklocator.core.crew.reports import read_reports
from leaklocator.core.result_files import write_result


def test_excel_is_told_the_encoding_of_a_crews_list_and_scripts_are_not(town, result_with, tmp_path):
    pipe, path = "<b>Łódź&'", tmp_path / "crew.csv"
    result = result_with((pipe, 30, 5.0))
    write_checklist(plan_search(result, town), None, path)
    assert path.read_bytes().startswith(codecs.BOM_UTF8 + b"stop,")
    path.write_bytes(path.read_bytes().replace(f"{pipe},to do".encode(), f"{pipe},clear".encode()))
    assert [report.pipe for report in read_reports(path)] == [pipe]
    assert (write_result(result, tmp_path / "result").parent / "pipes.csv").read_bytes().startswith(b"rank,")


def test_a_plain_list_has_no_mark(town, result_with, tmp_path):
    write_checklist(plan_search(result_with(("P250", 20, 5.0)), town), None, tmp_path / "crew.csv")
    assert (tmp_path / "crew.csv").read_bytes().startswith(b"stop,")
