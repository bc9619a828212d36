"""Layouts that invite a silent misread are refused or read rightly, and harmless ones are read."""

import io
import sys

import numpy as np
import openpyxl
import pytest

from jaxlife.errors import DataError
from jaxlife.reading import read, read_file


def parse(source, **options):
    if isinstance(source, str):
        return read(io.StringIO(source), quiet=True, **options)
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in source:
        book.active.append(row)
    book.save(file)
    return read(io.BytesIO(file.getvalue()), quiet=True, **options)


@pytest.mark.parametrize(
    "text",
    [
        "Failure times: 12, 15, 22,\n24, 32",
        "Table 2: pumps\nThe data are 12, 15, 22,\n24 and\n32.",
        "Data: 12, 15, 22, 24, 32",
        "12, 15, 22, 24 and 32.",
        "c(12, 15, 22, 24, 32)",
        "x <- c(12, 15, 22,\n  24, 32)\n",
        "Pump test, March 3, 2024\n12 15 22\n24 32\n",
        "hours,sex,note\n12,1,total loss\n15,2,\n22,1,ok\n24,2,\n32,1,\n",
        "hours,type,\n12,A,\n15,B,\n22,A,\n24,B,mean\n32,A,\n",
        "load,hours\nmax,12\nmin,15\nmax,22\nmin,24\nmax,32\n",
        "id,hours\n#1,12\n#2,15\n# a comment\n#3,22\n#4,24\n#5,32\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*may say which units failed")
def test_every_time_is_read(text):
    assert parse(text).upper.tolist() == [12, 15, 22, 24, 32]


@pytest.mark.parametrize("text", ["c(0.55, 0.93)", "[0.55, 0.93]", "0.55 and 0.93."])
def test_a_list_of_two(text):
    assert parse(text).upper.tolist() == [0.55, 0.93]


@pytest.mark.parametrize("width", [5, 8, 10])
@pytest.mark.parametrize("order", ["shuffled", "along", "down"])
def test_wrapped_lists(width, order):
    times = np.random.default_rng(1).weibull(2, 40).round(3) * 10
    times = times if order == "shuffled" else np.sort(times)
    rows = times.reshape(width, -1).T if order == "down" else times.reshape(-1, width)
    assert parse("\n".join(" ".join(f"{time:.2f}" for time in row) for row in rows)).n == 40


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ([[None, 10, 3], [10, 20, 3], [20, 30, 5], [30, 40, 4], [40, None, 7]], 13),
        ("10\t20\t3\n20\t30\t5\n30\t40\t4\n40\t\t7", 11),
        ("".join(f"0.{10 + i % 80},{20 + i % 7}.5,3.{i % 9}\n" for i in range(100)), 300),
        ("101,20.1,4,5,1200\n102,30.5,3,5,1200\n103,40.1,7,5,1200", 15),
        ("Entry age  Exit age  Stress level\n10.5  20.1  4.5\n20.1 30.5  3.5\n30.5 40.1 7.5", 9),
        ("10,25,31,47,52,66\n1,2,2,1,2,1", 12),
    ],
    ids=["sheet", "blanks", "sizes", "kinds", "names", "rows"],
)
def test_a_table_is_not_flattened(source, count):
    with pytest.raises(DataError, match=r"line 1.*--time"):
        parse(source)
    assert parse(source, time="all").n == count


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("12h\n15\n22", "line 1: '12h'"),
        ("l2.5\n14\n15", "line 1: 'l2.5'"),
        ("Group A: 1, 5, 9\nGroup B: 4, 7, 8", "line 2.*second list"),
        ([["Failure times", 12, 15], [22, 24, 32]], "line 1.*ends in numbers"),
        ("hours,result\n1000,Pass\n200,Fail", "'result'.*--event"),
        ("hours,state\n1000,up\n200,down", "'state'.*--event"),
        ("hours,x\n1000,intact\n200,cracked", "'x'.*--event"),
        ("time,d\n10,1\n20,2", "'d'.*--event"),
        ("time,fstatus\n10,1\n20,2\n25,0", "'fstatus'.*--event"),
        ("time,deaths\n10,3\n20,1\n25,2", "'deaths'.*--weights"),
        ("Failure time,Runouts\n10,300\n20,", "'Runouts'.*one column"),
        ("hours,Operating status\n10,Yes\n20,No", "line 2.*--failed"),
        ("hours,in service status\n10,1\n20,0", "line 2.*--failed"),
        ("Status: 1 = censored; 0 = failed\nhours,status\n10,1\n20,0", "line 1.*--failed"),
        ("hours,status,\n10,1,\n20,0,1 = censored", "line 3.*--failed"),
        ("id,hours\nA,10\nB,20\nC,30\nTOTAL (3 units),60", "line 5.*totals"),
        ("id,hours\nTotal hours,60\nA,10\nB,20\nC,30", "line 2.*totals"),
        ("id,hours\nA,10\nB,20\nStd dev,7", "line 4.*statistics"),
        ("id,hours\nA,10\nB,20\nMax,20", "line 4.*statistics"),
        ("id,hours\nA,10\nSubtotal,10\nB,20\nSubtotal,20", "line 3.*totals"),
        ("id,hours\nA,10\nB,20\nC,30\n,60", "line 5.*sum"),
        ([["hours"], [10], [20], [30], [], [60]], "line 6.*sum"),
        ("age_years,fu,status\n61,5,1\n70,8,0", "--time"),
        ("Quantity,Last Inspected,State F or S,State End Time\n2,5,F,10\n3,20,S,20", "Inspected.*--lower"),
        ("time,status\n5,1\n8,0\nSource: lab", "line 4.*footer"),
    ],
)
def test_refusal_names_the_cause(source, message):
    with pytest.raises(DataError, match=message):
        parse(source)


def test_choosing_the_time_does_not_drop_suspensions():
    with pytest.raises(DataError, match="one column"):
        parse("Failure times,Suspension times\n10,30\n20,40", time=1)


@pytest.mark.parametrize("mark", ["; ", ", ", ","])
def test_spaces_as_thousands_separators(mark):
    text = mark.join(["1 200", "1 350", "980", "2 400"])
    with pytest.raises(DataError, match=r"'1 200'.*--decimal"):
        parse(text)
    assert parse(text, decimal=".").upper.tolist() == [1200, 1350, 980, 2400]


@pytest.mark.parametrize(
    ("name", "failed"),
    [("failed (1=yes)", 1), ("censored (1=yes)", 0), ("status (0=failed)", 0), ("status (1=censored)", 0)],
)
def test_a_legend_in_the_name_is_honoured(name, failed):
    assert parse(f"time,{name}\n5,{failed}\n8,{1 - failed}").upper.tolist() == [5, np.inf]


def test_comments_are_reported():
    summary = read_file(io.StringIO("time,status\n5,1\n# second batch\n8,0")).summary
    assert "comments on line 3" in summary


def test_closed_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)
    with pytest.raises(DataError, match="standard input: it is closed"):
        read("-")
