"""What jl.read makes of columns and codes, and what it refuses to guess."""

import io
import json
from pathlib import Path

import numpy as np
import pytest

from jaxlife.errors import DataError
from jaxlife.reading import read, read_file, read_groups

INF = np.inf


def parse(text, **options):
    return read(io.StringIO(text), quiet=True, **options)


def ends(text, **options):
    sample = parse(text, **options)
    return list(zip(sample.lower.tolist(), sample.upper.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "time,event\n5,1\n8,0\n",
        "Hours,Status\n5,1.0\n8,0.0\n",
        "time,failed\n5,TRUE\n8,false\n",
        "time,event\n5,T\n8,F\n",
        "time,Failed (Y/N)\n5,yes\n8,no\n",
        "time,censored\n5,no\n8,yes\n",
        "time,state\n5,F\n8,S\n",
        "time,remark\n5,Failed.\n8,suspended\n",
        "time\n5\n8+\n",
        "time\n5\n> 8\n",
        "5,F\n8,S\n",
        "id,strength,event\n17,5,1\n4,8,0\n",
        '"","time","status"\n"1",5,1\n"2",8,0\n',
        "Serial No,TimeToFailure (h),temperature,status\n7,5,80,1\n9,8,90,0\n",
        "time status\n  5   1\n  8   0\n",
        "| time | status |\n|---|---|\n| 5 | 1 |\n| 8 | 0 |\n",
        "lower,upper\n5,5\n8,\n",
        "left,right\n5,5\n8,Inf\n",
        "lower,upper,status\n5,5,F\n8,8,S\n",
    ],
)
def test_a_certain_meaning_needs_no_options(text):
    assert ends(text) == [(5, 5), (8, INF)]


def test_open_ends_counts_and_entry():
    assert ends("lower,upper\n,4\nNA,5\n2,6\n7\n") == [(0, 4), (0, 5), (2, 6), (7, INF)]
    assert ends("time\n<4\n5\n") == [(0, 4), (5, 5)]
    sample = parse("entry age,time,count\n1,5,3\n0,8,2\n")
    assert (sample.entry.tolist(), sample.weights.tolist()) == ([1, 0], [3, 2])


@pytest.mark.parametrize(
    "text",
    [
        "1.5, 2.5, 3.5, 4, 5, 6, 7",
        "1.5,2.5,3.5,4,5,6,7\n",
        "1.5, 2.5, 3.5,\n4, 5, 6,\n7.\n",
        "1.5 2.5 3.5 4\n5 6 7\n",
        "1.5\n2.5\n3.5\n4\n5\n6\n7\n",
        "1,5; 2,5; 3,5; 4\n5; 6; 7\n",
        "1,5 2,5 3,5 4 5 6 7\n",
        "[1.5, 2.5, 3.5, 4, 5, 6, 7]\n",
        "time\n1,5\n2,5\n3,5\n4\n5\n6\n7\n",
        "Failure times\n1.5, 2.5, 3.5, 4\n5, 6, 7\n",
        "Table 2: lives of 7 pumps\n1.5 2.5 3.5 4\n5 6 7\n",
        "Pump data\nstrength\n1.5\n2.5\n3.5\n4\n5\n6\n7\n",
    ],
)
def test_bare_numbers(text):
    assert parse(text).upper.tolist() == [1.5, 2.5, 3.5, 4, 5, 6, 7]


def test_a_full_block_of_numbers_is_a_list():
    assert ends("9 4 7 12+ 3\n8 15 6 5 11\n")[2:6] == [(7, 7), (12, INF), (3, 3), (8, 8)]


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ("hours,cycles\n5,70\n", "line 1.*--time", {"time": "CYCLES"}, [(70, 70)]),
        ("time,time\n5,70\n", "line 1.*--time", {"time": 2}, [(70, 70)]),
        ("time,lower,upper\n5,4,6\n", "--lower", {"lower": "lower"}, [(4, 6)]),
        ("time,censored\n5,0\n8,1\n", "line 2.*--failed", {"failed": 0}, [(5, 5), (8, INF)]),
        ("time,status (1=A)\n5,0\n8,1\n", "--failed", {"failed": "0"}, [(5, 5), (8, INF)]),
        ("time,status\n5,A\n6,B\n8,ok\n", "--failed", {"failed": "a,b"}, [(5, 5), (6, 6), (8, INF)]),
        ("time,failed\n5,x\n8,\n", "line 3.*missing", {"failed": "x"}, [(5, 5), (8, INF)]),
        ("time,d\n5,1\n8,0\n", "'d'.*--event", {"event": "d"}, [(5, 5), (8, INF)]),
        ("time,d\n5,1\n8,0\n", "'d'.*--ignore", {"ignore": "d"}, [(5, 5), (8, 8)]),
        ("time,note\n5,\n8,still running\n", "--event", {"ignore": ["note"]}, [(5, 5), (8, 8)]),
        ("time,start\n5,2\n", "--entry", {"entry": "start"}, [(5, 5)]),
        ("time,weight\n5,2\n", "--weights", {"weights": "weight"}, [(5, 5)]),
        ('time\n"1,234"\n', "line 2: '1,234'.*--decimal", {"decimal": "."}, [(1234, 1234)]),
        ("time\n1,234\n2,345\n", "line 2.*--decimal", {"decimal": ","}, [(1.234, 1.234), (2.345, 2.345)]),
        ("time;event\n1.234;1\n", "line 2.*--decimal", {"decimal": ","}, [(1234, 1234)]),
        ("1,234\n", "line 1.*--decimal", {"decimal": "."}, [(1234, 1234)]),
        ("1,234, 987", "line 1.*--decimal", {"decimal": "."}, [(1234, 1234), (987, 987)]),
        ("5,1\n8,0\n", "--event", {"time": "1", "event": "2"}, [(5, 5), (8, INF)]),
        ("1 2\n2 3\n3 4\n", "no header", {"lower": 1, "upper": 2}, [(1, 2), (2, 3), (3, 4)]),
        ("time,count\n5,\n", "line 2.*'count'", {"ignore": "count"}, [(5, 5)]),
        (
            "lower,upper,failures\n0,1,3\n1,2,5\n2,3,4\n",
            "--weights",
            {"weights": 3},
            [(0, 1), (1, 2), (2, 3)],
        ),
        ("Pump data\n5 7\n", "--time", {"time": "all"}, [(5, 5), (7, 7)]),
        ("5 7\n8 9\n", "--lower", {"lower": 1, "upper": 2}, [(5, 7), (8, 9)]),
        ("5 7\n8 9\n", "--time 'all'", {"time": "all"}, [(5, 5), (7, 7), (8, 8), (9, 9)]),
    ],
)
def test_doubt_is_refused_and_an_option_settles_it(text, message, options, expected):
    with pytest.raises(DataError, match=message):
        parse(text)
    assert ends(text, **options) == expected


def test_status_coded_1_2():
    cases = json.loads((Path(__file__).parents[1] / "reference/edge_cases.json").read_text(encoding="utf-8"))
    text = next(case for case in cases if case["id"] == "status-coded-1-2")["data"]["csv"]
    with pytest.raises(DataError, match=r"line 2: '2' .* not 0 or 1.*failed= \(--failed\)"):
        parse(text)
    assert ends(text, failed="2") == [(5, 5), (8, INF), (11, 11), (14, INF)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,event\n5,1\n\n,0\n", {}, "line 4: the empty cell"),
        ('time\n5\n""\n6\n', {}, "line 3: .*empty"),
        ("strength,status\nn/a,failed\n5,failed\n", {}, "line 2: 'n/a'"),
        ("strength,status\nlost,failed\n5,failed\n", {}, "line 2: 'lost'"),
        ("about 12\n5\n6\n", {}, "line 1: 'about"),
        ("1, 2, , 4, 5, 6, 7, 8", {}, "line 1: the empty cell"),
        ("time\n5\n1_0\n", {}, "line 3: '1_0'"),
        ("time\n5\n10³\n", {}, "line 3: '10³'"),
        ("time,load\n2024-01-05,3\n", {}, "line 2.*date"),
        ("time;event\n1,5;1\n2.5;1\n", {}, "line 3: '2.5'.*decimal"),
        ("time\n5\n\n-4\n", {}, "line 4: '-4'.*negative"),
        ('time,note\n5,"a\nb"\n0,c\n', {}, "line 4: .*left-censored"),
        ("lower,upper\n1,2\n9,4\n", {}, "line 3: upper 4 is below lower 9"),
        ("id,lower,upper\na,1,2\nb,,\n", {}, "line 3.*either end"),
        ("lower,count\n1,2\n", {}, "--upper"),
        ("time,event\n5+,1\n", {}, "line 2.*event says failed"),
        ("time,event\n5,1\n6,\n", {}, "line 3.*missing event"),
        ("time,event\n5,1\n1,234,1\n", {}, "line 3.*more cells"),
        ('time,note\n5,"a\n6,b\n', {}, "line 2.*quotation"),
        ("unit,time\na,5\nb,6\nTotal,11\n", {}, "line 4.*totals"),
        ("time,event\n", {}, "no rows"),
        (" \n", {}, "empty"),
        ("time,event\n5,1\n", {"time": "tme"}, "matches no column.*'time', 'event'"),
        ("time,status\n5,F\n", {"failed": "X"}, "no code"),
        ("time\n5\n", {"failed": 1}, "--event"),
        ("time\n5\n", {"sheet": 1}, "no sheets"),
    ],
)
def test_bad_data_names_its_line_and_cause(text, options, message):
    with pytest.raises(DataError, match=message):
        parse(text, **options)


def test_groups_keep_their_spelling_and_order():
    text = "time,event,Fleet\n5,1,=1+1\n6,0,007\n7,0,=1+1\n8,1,Zu\u0308rich\n9,1,Z\u00fcrich\n"
    groups = read_groups(io.StringIO(text), by="fleet", quiet=True)
    assert {name: sample.upper.tolist() for name, sample in groups.items()} == {
        "=1+1": [5, INF],
        "007": [INF],
        "Zu\u0308rich": [8, 9],
    }
    with pytest.raises(DataError, match=r"line 3.*without a group"):
        read_groups(io.StringIO("time,fleet\n5,a\n6,\n"), by="fleet")


def test_what_was_read_is_printed_unless_quiet(capsys):
    text = "Pump test\nid,time,status\na,5,F\n\nb,8,S\n"
    summary = read_file(io.StringIO(text)).summary
    parse(text)
    assert capsys.readouterr() == ("", "")
    read(io.StringIO(text))
    assert capsys.readouterr() == ("", summary + "\n")
    for fact in ("1 failed, 1 right-censored", "time: column 'time'", "ignored: column 'id'", "line 4"):
        assert fact in summary


def test_an_age_beside_a_column_called_time_is_a_covariate():
    assert parse("id,time,event,age\n1,5,1,60\n2,8,0,55\n").lower.tolist() == [5, 8]
