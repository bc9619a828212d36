"""A file as people really save it gives the same Sample as a clean one."""

import csv
import datetime
import io
import sys

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

from jaxlife.errors import DataError
from jaxlife.reading import read, read_groups, source

CLEAN = "time,status,site\n12.5,failed,Zürich\n1340.25,censored,Köln\n87,failed,Köln\n"
ROWS = [["time", "status"], [12.5, "failed"], [1340.25, "censored"], [87, "failed"]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(sample):
    assert sample.lower.tolist() == [12.5, 1340.25, 87]
    assert sample.upper.tolist() == [12.5, np.inf, 87]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    file.seek(0)
    return file


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    assert list(read_groups(io.BytesIO(CLEAN.encode(encoding)), by="site")) == ["Zürich", "Köln"]


def test_other_code_pages_are_reported_and_can_be_named(capsys):
    content = CLEAN.replace("Köln", "Москва").replace("Zürich", "Казань").encode("cp1251")
    assert_clean(read(io.BytesIO(content)))
    assert "--encoding" in capsys.readouterr().err
    assert list(read_groups(io.BytesIO(content), by="site", encoding="cp1251")) == ["Казань", "Москва"]


LAYOUTS = {
    "line ends": CLEAN.replace("\n", "\r", 1).replace("\n", "\r\n", 1).rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1340", "1.340"),
    "thousands spaces": EUROPEAN.replace("1340", "1\u202f340"),
    "thousands commas": CLEAN.replace("1340.25", '"1,340.25"'),
    "title": "Pump test, spring\n\n" + CLEAN,
    "export details": "Exported,2024-03-01\nRows,3\n" + CLEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "two header rows": "Result,,Place\n" + CLEAN,
    "units row": CLEAN.replace("site\n", "site\n(h),,\n"),
    "no header": CLEAN.split("\n", 1)[1],
    "empty rows": CLEAN.replace("\n", "\n,,\n  \n"),
    "case and spaces": CLEAN.upper().replace(",", " , "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_text_layouts(layout):
    assert_clean(read(io.BytesIO(LAYOUTS[layout].encode())))


@pytest.mark.parametrize(
    "sheets",
    [
        {"data": ROWS},
        {"data": [["Pump test"], [], *([None, *row] for row in ROWS)]},
        {"data": [*ROWS[:2], ["1.340,25", "censored"], ["87", "failed"]]},
        {"data": [["time", "event"], [12.5, True], [1340.25, False], [87, True]]},
        {"notes": [["Read me"], ["Version", 2]], "data": ROWS},
        {"data": [[12.5, "1340.25+", 87]]},
    ],
)
def test_workbook_layouts(sheets):
    assert_clean(read(workbook(**sheets)))


def test_several_sheets_of_data_need_a_choice():
    sheets = {"old": [["time"], [1], [2]], "new": ROWS}
    with pytest.raises(DataError, match=r"'old', 'new'.*--sheet"):
        read(workbook(**sheets))
    for sheet in ("NEW", 2, "2"):
        assert_clean(read(workbook(**sheets), sheet=sheet))


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "=A3*2", datetime.date(2024, 3, 1)])
def test_a_cell_without_a_number_is_not_an_open_end(cell):
    with pytest.raises(DataError, match=r"line 3: .* column 'upper'"):
        read(workbook(data=[["lower", "upper"], [1, 2], [3, cell]]))


def test_paths_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "really text.XLSX"
    path.write_text(CLEAN, encoding="utf-8")
    assert_clean(read(path))
    assert_clean(read(str(path)))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(workbook(data=ROWS)))
    assert_clean(read("-"))


def test_unreadable_files(tmp_path):
    for path, message in [
        (tmp_path / "absent.csv", r"absent\.csv: there is no such file"),
        (tmp_path, "folder"),
        (io.BytesIO(bytes(range(256))), "binary"),
        (io.BytesIO(workbook(data=ROWS).read()[:900]), "damaged"),
        (io.BytesIO(b"\xd0\xcf\x11\xe0" + bytes(600)), "damaged"),
    ]:
        with pytest.raises(DataError, match=message):
            read(path)


@pytest.mark.parametrize("unit", source.LIMITS)
def test_limits(unit, monkeypatch):
    monkeypatch.setitem(source.LIMITS, unit, 3)
    with pytest.raises(DataError, match=f"limit of 3 {unit}"):
        read(io.StringIO(CLEAN) if unit == "lines" else workbook(data=ROWS))


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    rows=st.lists(st.tuples(st.floats(1e-9, 1e12), st.booleans()), min_size=1, max_size=8),
    marks=st.sampled_from([",.", "\t.", ";,", "\t,", ";."]),
    codes=st.sampled_from([("0", "1"), ("S", "F"), ("no", "yes"), ("Censored", "Failed")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_round_trip(rows, marks, codes, encoding, quoting):
    separator, decimal = marks
    text = io.StringIO()
    cells = [(repr(time).replace(".", decimal), codes[failed]) for time, failed in rows]
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([("time", "status"), *cells])
    sample = read(io.BytesIO(text.getvalue().encode(encoding)), decimal=decimal, quiet=True)
    assert sample.lower.tolist() == [time for time, _ in rows]
    assert sample.upper.tolist() == [time if failed else np.inf for time, failed in rows]


def test_a_panic_in_the_workbook_reader_is_a_data_error(tmp_path, monkeypatch):
    class Panicking:
        def from_filelike(_):
            raise type("PanicException", (BaseException,), {})("index out of range")

    (tmp_path / "cut.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    monkeypatch.setattr("python_calamine.CalamineWorkbook", Panicking)
    with pytest.raises(DataError, match="may be damaged"):
        read(tmp_path / "cut.xls")
