"""Workbooks, archives and packed files."""

import gzip
import io
import time
import zipfile
from datetime import datetime, timedelta
from datetime import time as clock

import openpyxl
import pytest
import xlwt

from leaklocator.core.errors import InputError
from leaklocator.core.sensors import sources, text_sheet
from leaklocator.core.sensors.user_tables import read_table

DAY = datetime(2024, 3, 13)
FIRST, SECOND = "2024-03-13T00:00:00", "2024-03-13T00:15:00"
CLEAN = {"A": [(FIRST, 51.5), (SECOND, 52.25)], "B": [(FIRST, 47.0), (SECOND, 48.125)]}
ROWS = [["North & south"], [], ["Time", "A", "B"], [DAY, 51.5, 47], [DAY + timedelta(minutes=15), 52.25, 48.125]]


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def xlsx(sheets, change=None, **settings):
    book = openpyxl.Workbook(**settings)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(sheet)
    return saved(book)


def xls(sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for line, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(line, column, value, *[dated] * isinstance(value, datetime))
    return saved(book)


def ods(sheets):
    def cell(value):
        if isinstance(value, str):
            text = value.replace("&", "&amp;")
            return f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
        if isinstance(value, datetime):
            return f'<table:table-cell office:value-type="date" office:date-value="{value.isoformat()}"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rest = '<table:table-cell table:number-columns-repeated="1000"/></table:table-row>'
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(f"<table:table-row>{''.join(map(cell, row))}{rest}" for row in rows)
        + f'<table:table-row table:number-rows-repeated="1048000">{rest}</table:table>'
        for name, rows in sheets.items()
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
        }
    )


def archive(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, member in members.items():
            packed.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_each_kind_of_workbook(read, plain, save):
    readings = read(save({"Empty": [], "Data": [*ROWS, [DAY + timedelta(hours=1), "broken"]]}))
    assert plain(readings) == CLEAN
    assert [warning[:40] for warning in readings.warnings] == ["data.csv, line 6: in sheet 'Data', left "]
    with pytest.raises(InputError, match="damaged"):
        read(save({"Data": ROWS})[:700])


@pytest.mark.parametrize("iso_dates", [False, True])
def test_sheets_name_kinds_and_units(read, plain, iso_dates):
    sheets = {
        "Notes": [["Checked", DAY], ["A", 3]],
        "Pressures (m)": [
            ["North & south"],
            [],
            [None, "Date", "Time", "A", "B"],
            [None, DAY, clock(0, 0), 51.5, "47,0"],
            [None, DAY, clock(0, 14, 59, 998000), 52.25, 48.125],
            [None, DAY, clock(0, 30), "#N/A", "=1+1"],
        ],
        "Flows (m3_h)": [["Timestamp", 7], [DAY, 3600]],
    }
    assert plain(read(xlsx(sheets, iso_dates=iso_dates), kind=None)) == {**CLEAN, "7": [(FIRST, 1.0)]}


def test_a_value_in_the_far_corner_is_refused_but_a_format_there_is_not(read, plain):
    with pytest.raises(InputError, match="column XFD and row 1,048,576"):
        read(xlsx({"Data": ROWS}, lambda sheet: sheet.cell(1_048_576, 16_384, "x")))
    assert plain(read(xlsx({"Data": ROWS}, lambda sheet: setattr(sheet["XFD9999"], "number_format", "0.0")))) == CLEAN


def test_an_archive_reads_as_its_files_would(read, plain):
    members = {
        "march/A.csv": "Time,Pressure (m)\n2024-03-13 00:00,51.5\n",
        "march/later/A.csv.gz": gzip.compress("Zeit;Druck (m)\n13.03.2024 00:15;52,25\n".encode("utf-16")),
        "march/north.xlsx": xlsx({"Data": [["Time", "B"], [DAY, 47]]}),
        "march/north.xls": xls({"Data": [["Time", "B"], [DAY + timedelta(minutes=15), 48.125]]}),
        "march/flows.csv": "Time,7\n2024-03-13 00:00,1000\n",
        "march/Mill Lane.csv": "Time,Pressure\n2024-03-13 00:00,3\n",
        "march/readme.txt": "Exported for the night shift\n",
        "march/map.pdf": b"%PDF\x01\x02\x03\x04",
        "__MACOSX/march/._A.csv": b"\x00\x05\x16\x07\x01\x02\x03",
    }
    readings = read(archive(members), kind=None, name="export.zip")
    assert plain(readings) == {**CLEAN, "7": [(FIRST, 1.0)]}
    for name in ("export.zip/march/Mill Lane.csv, line 1", "export.zip/march/readme.txt", "march/map.pdf"):
        assert name in " ".join(readings.warnings)


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"a.csv": "time,A\n2024-03-13,5\n2024-02-30,5\n"}, r"export.zip.a.csv, line 3: the date 2024-02-30"),
        ({"a.pdf": b"%PDF\x01\x02\x03"}, "holds no text table"),
        ({"inner.zip": archive({"a.csv": "time,A\n"})}, "inner.zip: is an archive inside an archive"),
        ({"a.csv": "1", "b.csv": "2", "c.csv": "3"}, "holds 3 files; the limit is 2"),
    ],
)
def test_refusals_of_an_archive_name_its_member(read, monkeypatch, members, cause):
    monkeypatch.setattr(sources, "MAX_MEMBERS", 2)
    with pytest.raises(InputError, match=cause):
        read(archive(members), name="export.zip")


def test_a_damaged_or_locked_archive_is_refused(read):
    whole = archive({"a.csv": "time,A\n" + "2024-03-13,5\n" * 99})
    flags = whole.index(b"PK\x01\x02") + 8
    for content, cause in (
        (whole[:-30], "damaged"),
        (whole[:40] + b"\xff" * 4 + whole[44:], "damaged"),
        (whole[:flags] + b"\x01" + whole[flags + 1 :], "password"),
    ):
        with pytest.raises(InputError, match=cause):
            read(content)


def test_a_users_table_may_be_a_workbook_in_an_archive(tmp_path):
    (tmp_path / "a.zip").write_bytes(
        archive({"a.pdf": b"\x01" * 9, "r.ods": ods({"R": [["pipe", "repaired"], ["P1", DAY]]})})
    )
    assert read_table(tmp_path / "a.zip", ("pipe", "repaired")).dates("repaired") == [DAY]


@pytest.mark.parametrize("start", ['<?xml version="1.0"?>\n<Workbook>', "<html><body><table>"])
def test_a_page_of_markup_is_refused_with_a_way_out(read, start):
    with pytest.raises(InputError, match=r"save it as \.xlsx"):
        read(f"{start}\n<tr><td>time</td><td>A</td></tr>\n", name="report.xls")


@pytest.mark.parametrize("row", [b"\n", b",,\r\n"])
def test_a_small_file_of_empty_rows_is_refused_at_once(read, row):
    content = gzip.compress(b"time,A,B\n" + row * (60_000_000 // len(row)))
    began = time.process_time()
    with pytest.raises(InputError, match="little but empty or identical rows"):
        read(content)
    assert time.process_time() - began < 3


def test_lines_are_counted_through_empty_rows(read, monkeypatch):
    monkeypatch.setattr(text_sheet, "BLOCK_CHARACTERS", 1000)
    with pytest.raises(InputError, match="line 4503"):
        read(gzip.compress(b"time,A\n2024-03-13,5\n" + b"\n" * 4500 + b"2024-02-30,5\n"))
