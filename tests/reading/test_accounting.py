"""Every column is accounted for, coded and dated tables are read rightly, and damage is never misread."""

import csv
import datetime as dt
import io
import json
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings, strategies as st

import jaxlife as jl
from jaxlife.cli import fitting, main
from jaxlife.reading import api, read_file

INF = np.inf
SEEDED = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def rows_of(source, **options):
    sample = jl.read(io.StringIO(source) if isinstance(source, str) else source, quiet=True, **options)
    return list(zip(sample.lower.tolist(), sample.upper.tolist(), sample.weights.tolist(), strict=True))


def ends(source, **options):
    return [row[:2] for row in rows_of(source, **options)]


@pytest.mark.parametrize(
    ("text", "column", "option"),
    [
        ("hours,status,Stück\n100,F,2\n200,F,3\n300,S,40", "Stück", "weights"),
        ("hours,status,No. of pumps\n100,F,2\n200,F,3\n300,S,40", "No. of pumps", "weights"),
        ("tag,hours,Why removed\nP1,84,Seal leak\nP2,62,Planned\nP3,48,Seized", "Why removed", "event"),
        ("hours,grund\n84,3\n62,7\n48,3", "grund", "event"),
        ("hours,defect found\n84,seal\n62,\n48,seal", "defect found", "event"),
        ("hours,status,at purchase\n84.5,F,20.5\n62,S,0\n48,F,41", "at purchase", "entry"),
        ("hours,status,next check\n84.5,F,90.5\n62,S,70\n48,F,61", "next check", "upper"),
        ("hours,status,fitted\n84,F,2020-01-05\n62,S,3 Mar 2021", "fitted", "start"),
    ],
)
def test_a_column_that_could_change_the_answer_gets_one_warning_until_it_is_ignored(text, column, option):
    with pytest.warns(jl.DataWarning, match=f"column '{re.escape(column)}'.*--{option}") as caught:
        warned = rows_of(text)
    assert len(caught) == 1 and rows_of(text, ignore=[column]) == warned


@pytest.mark.parametrize(
    "text",
    [
        "tag,hours\nP-101,5\nP-102,8",
        "hours,line\n5,A\n8,A",
        "hours,status,wt.loss,site,treated\n5,1,,north,1\n8,1,-3,south,0",
        "hours,status,temperature,width\n5,1,80,0.25\n8,1,90,0.5",
    ],
)
def test_a_column_that_could_not_is_passed_over(text):
    assert ends(text) == [(5, 5), (8, 8)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,status\n4,left censored\n6,failed\n9,right-censored", {}),
        ("time,status\n4,left censored\n6,failed\n9,right-censored", {"failed": "failed"}),
        ("time,kind\n4,Left\n6,Exact\n9,Right", {}),
        ("time,status\n4,L\n6,F\n9,R", {}),
        ("time,status\n4,2\n6,1\n9,0", {"left": 2}),
        ("time,status\n4,early\n6,broke\n9,fine", {"left": "early", "failed": "broke"}),
        ("lower,upper,event\n4,4,Left\n6,6,Failed\n9,9,Right", {}),
        ("lower,upper,event\n4,,Left\n6,6,Failed\n9,,Right", {}),
        ("lower,upper\n*,4\n6,6\n9,*", {}),
        ('"lower","upper"\n"3",NA,4\n"7",6,6\n"8",9,NA', {}),
        ("Lower Upper Event\n4\t4\tLeft\n6\t6\t\tFailed\n\t9\t9\tRight", {}),
    ],
)
def test_left_exact_and_right_in_any_spelling(text, options):
    assert ends(text, **options) == [(0, 4), (6, 6), (9, INF)]


def test_the_clinical_flag_is_not_inverted():
    assert ends("USUBJID,AVAL,CNSR\nS1,5,0\nS2,8,1\nS3,9,2") == [(5, 5), (8, INF), (9, INF)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,status\n4,left\n9,censored", {}, "may mean left-censored.*--left"),
        ("time,status\n4,L\n9,F", {"failed": "F"}, "may mean left-censored"),
        ("time,status\n4,interval\n9,right", {}, "two ends.*--lower"),
        ("lower,upper,event\n4,4,3\n4,8,4\n9,9,2", {}, "--failed.*--left"),
        ("lower,upper,event\n4,8,Right\n9,9,Right", {}, r"contradicts.*\(--failed\)\.$"),
        ("hours,inspected,failed\n4,39,0\n10,53,4\n14,33,2", {}, "count the failures among.*two"),
        ("hours,units tested,cracked\n4,39,1\n10,53,4", {"weights": "cracked"}, "count the failures among"),
        ("Start Time,End Time,Count\n0,5,4\n5,10,9", {}, "--entry.*--lower 'Start Time'.*--upper 'End Time'"),
        ("In,Out,Cost\n2021-03-01,2022-01-15,1200", {}, "hold dates.*--start 'In'.*--end 'Out'"),
        ("km,mode\n5,Surge\n8,Suspended\n9,Wear", {}, "--event 'mode'.*--failed 'Surge,Wear'"),
    ],
)
def test_a_reading_that_would_be_wrong_is_refused_with_the_remedy(text, options, message):
    with pytest.raises(jl.DataError, match=message):
        ends(text, **options)


def test_a_third_code_is_never_silently_a_suspension():
    with pytest.warns(jl.DataWarning, match="'faild' was read as still working"):
        ends("time,status\n4,broke\n5,faild\n6,censored", failed="broke")


LOG = "tag,in,out\nP1,13/01/2024,02/03/2024\nP2,01/02/2024,\nP3,01/02/2024,05/06/2024\n"
DATED = {"start": "in", "end": "out", "as_of": "2024-04-01"}


def test_lives_from_dates():
    assert ends(LOG, **DATED) == [(49, 49), (60, INF), (60, INF)]
    assert ends(LOG, **DATED, unit="weeks")[0] == (7, 7)
    coded = "in,out,status,watched\n2024-01-01 06:00,2024-01-02 18:00,S,2024-01-02\n2024-03-01,,,1 Jan 2024"
    sample = jl.read(io.StringIO(coded), **DATED, entry="watched", unit="hours", quiet=True)
    assert (sample.lower.tolist(), sample.entry.tolist(), sample.counts["right"]) == ([36, 744], [18, 0], 2)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LOG.replace("13/", "12/"), {}, "line 2: '12/01/2024'.*day first or the month first.*--dayfirst"),
        (LOG, {"dayfirst": False}, "line 2.*no date with the month first"),
        (LOG.replace("05/06", "05/26"), {}, "line 4.*no date with the day first"),
        (LOG.replace("2024", "24"), {}, "day first or the year first"),
        (LOG, {"as_of": None}, "line 3.*--as-of"),
        ("in,out\n2024-01-01,9999-12-31", {"as_of": None}, "--as-of"),
        (LOG, {"as_of": "2024-01-20"}, "line 3.*is after as_of"),
        (LOG, {"as_of": "spring"}, "--as-of.*'spring'"),
        ("in,out\n2024-02-01,2024-01-01", {}, "before the row's start"),
        ("in,out\n2024-02-01,2024-02-01", {}, "no unit fails at age 0"),
        ("in,out\n2024-02-01,March 2024", {}, "is not a date"),
        ("in,out\n45000,45100", {}, "is not a date"),
        ("in,out,status\n2024-02-01,,failed", {}, "no date for a unit that failed"),
        (LOG, {"unit": "fortnights"}, "unknown unit"),
        (LOG, {"end": None}, "need both"),
    ],
)
def test_dates_are_never_guessed(text, options, message):
    with pytest.raises(jl.DataError, match=message):
        ends(text, **DATED | options)


def test_a_column_keeps_its_role_when_it_selects_rows():
    text = "hours,status,batch\n5,1,7\n8,0,7\n9,0,3"
    assert ends(text, where={"status": [0, 1], "batch": 7}) == [(5, 5), (8, INF)]
    assert ends(text, where={"status": 0}, ignore="batch") == [(8, INF), (9, INF)]
    assert ends(text, where={"hours": [5, 9]}, ignore="batch") == [(5, 5), (9, INF)]
    with pytest.raises(jl.DataError, match="may say which units failed"):
        ends("hours,fate\n5,cracked\n8,runout", where={"fate": "runout"})
    assert ends("hours,status,site\n5,T,a\n8,F,b", where={"site": "b"}) == [(8, INF)]
    with pytest.raises(jl.DataError, match="--failed"):
        ends("hours,status,site\n5,2,a\n8,1,b", where={"site": "b"})


def test_data_frames_and_where():
    days = [dt.date(2024, 1, 1), dt.date(2024, 1, 11), dt.date(2024, 2, 1)]
    columns = {"site": ["a", "b", "c"], "volts": [5.0, 5.0, 7.5], "in": days, "out": [days[1], None, None]}
    where = {"site": ["a", "B"], "volts": 5}
    for frame in (
        pd.DataFrame(columns),
        pd.DataFrame(columns).astype({"out": "datetime64[s]"}),
        pl.DataFrame(columns),
    ):
        assert ends(frame, **DATED, where=where) == [(10, 10), (81, INF)]
    assert ends(pd.DataFrame({"hours": [1.234, 0.1 + 0.2], "failed": [True, False]})) == [
        (1.234, 1.234),
        (0.1 + 0.2, INF),
    ]
    with pytest.raises(jl.DataError, match="the data frame: row 2: the empty cell"):
        ends(pd.DataFrame({"hours": [1.0, None]}))
    with pytest.raises(jl.DataError, match=r"asks for 'z'.*holds 'a', 'b', 'c'"):
        ends(pd.DataFrame(columns), where={"site": "z"})


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("gbk", "时间,状态,失效,删失"),
        ("shift_jis", "時間,状態,故障,打切り"),
        ("big5", "時間,狀態,失效,設限"),
        ("euc_kr", "시간,상태,고장,중단"),
        ("cp1251", "время,статус,отказ,цензура"),
    ],
)
def test_a_code_page_is_found_from_the_names_or_asked_for(page, names):
    time, event, failed, censored = names.split(",")
    content = f"{time},{event}\n5,{failed}\n8,{censored}".encode(page)
    assert ends(io.BytesIO(content), time=time, event=event, failed=failed) == [(5, 5), (8, INF)]
    with pytest.warns(jl.DataWarning, match="which units failed.*--encoding"):
        ends(io.BytesIO(content))


def test_a_sparse_workbook_is_refused_and_lack_of_memory_is_named(monkeypatch):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append([12.0])
    book.active["ZZ60000"] = "x"
    book.save(file)
    with pytest.raises(jl.DataError, match=r"nearly empty.*ZZ60000"):
        ends(io.BytesIO(file.getvalue()))
    monkeypatch.setattr(api, "text_table", lambda *_: np.empty(2**58))
    with pytest.raises(jl.DataError, match="out of memory"):
        ends("5")


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Life (h)", "h"),
        ("Kilocycles", "kilocycles"),
        ("days_to_failure", "days"),
        ("time", ""),
        ("hours x1000", ""),
    ],
)
def test_the_unit_comes_from_the_name(name, unit):
    assert read_file(io.StringIO(f"{name},status\n5,1\n8,0")).unit == unit


@pytest.mark.filterwarnings("default::jaxlife.DataWarning")
def test_the_command_line_takes_the_options_and_shows_the_warning(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(fitting, "use_cache", lambda: None)
    lines = [f"{'ab'[i % 2]},01/02/2024,{i + 2:02}/02/2024,{'uvw'[i % 3]}" for i in range(8)]
    (tmp_path / "log.csv").write_text("\n".join(["site,in,out,why", *lines, "a,01/02/2024,,u"]))
    options = "--start in --end out --as-of 2024-02-11 --dayfirst --unit hours"
    options += " --where site=a --format json --ci log"
    assert not main(
        [
            "fit",
            str(tmp_path / "log.csv"),
            "--family",
            "exponential",
            *options.split(),
            "--report",
            str(tmp_path / "r.html"),
        ]
    )
    out, err = capsys.readouterr()
    assert json.loads(out)["params"]["rate"] == pytest.approx(4 / (24 * (1 + 3 + 5 + 7 + 10)))
    assert all("may say which units failed" in text for text in (err, (tmp_path / "r.html").read_text()))


KINDS = [
    ("Failed", "Right", "Left", "Interval"),
    ("exact", "right censored", "left-censored", "interval censored"),
    ("Fail", "S", "L", "I"),
    None,
]


@st.composite
def coded_tables(draw):
    """An interval table in some layout, and its rows."""
    drawn = draw(
        st.lists(
            st.tuples(st.integers(0, 3), st.integers(1, 9999), st.integers(1, 50)), min_size=2, max_size=7
        )
    )
    words, blank = draw(st.sampled_from(KINDS)), draw(st.sampled_from(["", "NA", "*"]))
    repeats, rows, expected = words and draw(st.booleans()), [], []
    for kind, time, count in drawn:
        low, high = [(time, time), (time, INF), (0, time), (time, time + 2.5)][kind]
        cells = [time if repeats else blank if end in (0, INF) else end for end in (low, high)]
        rows.append([*((low, high) if kind == 3 else cells), count, *([words[kind]] if words else [])])
        expected.append((low, high, count))
    names = [
        *draw(st.sampled_from([("Lower", "Upper"), ("left", "right"), ("HoursL", "HoursU")])),
        "Count",
        "Event",
    ]
    order, text = draw(st.permutations(range(len(rows[0])))), io.StringIO()
    writer = csv.writer(text, delimiter=draw(st.sampled_from(",;\t")), quoting=draw(st.sampled_from([0, 1])))
    writer.writerows([row[i] for i in order] for row in [names, *rows])
    return text.getvalue(), expected


@SEEDED
@given(coded_tables())
def test_coded_tables_round_trip(table):
    assert rows_of(table[0]) == table[1]


FORMS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%m/%d/%y",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y%m%d",
    "%Y-%m-%dT%H:%M:%SZ",
]


@SEEDED
@given(
    st.lists(st.tuples(st.integers(0, 900), st.integers(1, 900)), min_size=1, max_size=4),
    st.sampled_from(FORMS),
)
def test_dated_logs_round_trip_or_ask_for_the_order(spells, form):
    first, text = dt.datetime(2019, 1, 1), io.StringIO()
    dates = [
        [(first + dt.timedelta(day)).strftime(form) for day in (start, start + life)]
        for start, life in spells
    ]
    csv.writer(text).writerows([["in", "out"], *dates])
    options = DATED | {"as_of": first + dt.timedelta(1000)}
    try:
        found = ends(text.getvalue(), **options)
    except jl.DataError as error:
        assert "--dayfirst" in str(error) and form[1] in "dm"
        found = ends(text.getvalue(), **options, dayfirst=form[1] == "d")
    assert found == [
        (min(life, 1000 - start), life if start + life <= 1000 else INF) for start, life in spells
    ]


@SEEDED
@given(coded_tables(), st.data())
def test_a_spoilt_cell_gives_a_data_error_or_the_right_answer(table, data):
    text, expected = table
    at = data.draw(st.integers(text.index("\n") + 1, len(text) - 1))
    junk = data.draw(st.sampled_from(["x", '"', "\0", "#REF!", "\ufffd", " ", "\n\n", "%", "()"]))
    text = text[:at] + junk + text[at:]
    if (junk == "\n\n" and text[at - 1] not in "\r\n") or (junk == " " and text[at - 1] not in ",;\t\r\n"):
        return  # these can make another valid table
    try:
        found = rows_of(text)
    except jl.DataError:
        return
    assert found == expected


@settings(SEEDED, max_examples=400)
@given(
    st.one_of(st.binary(max_size=60), st.text('0123,.;\t\n"+<-*/ LFtimeupr', max_size=50).map(str.encode)),
    st.sampled_from([{}, {"event": 2}, {"start": 1, "end": 2}, {"lower": 1, "upper": 2}]),
)
def test_any_bytes_give_a_sample_or_a_data_error(content, options):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jl.DataWarning)
            found = rows_of(io.BytesIO(content), **options)
    except jl.DataError:
        return
    assert found and all(0 <= low <= high for low, high, _ in found)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("cycles,Runout\n5,0\n9,1", {}, "--event 'Runout'.*--failed.*unless 1 or yes means failure"),
        ("cycles,Runout\n5,0\n9,1", {"event": "Runout"}, "may mean failed or censored"),
        ("hours,Cumulative failures\n100,2\n200,5\n300,9", {}, "running total.*event and count"),
        ("life,unit,failed\n120,hours,1\n30,days,1", {}, "each time its unit"),
        ("hours,failed\n100,x\n200,", {}, "missing.*--failed"),
        ("Start,End\n*,100\n300,*", {"time": "End"}, "open end.*--lower.*--upper"),
        ("laid,replaced\n1960,1999\n1971,2010", {}, "intervals of age, not of the calendar"),
        ("hours,,units tested,cracked\n4,39,1\n10,53,4", {"weights": "cracked"}, "missing"),
    ],
)
def test_a_remedy_says_when_it_would_be_wrong(text, options, message):
    with pytest.raises(jl.DataError, match=message):
        ends(text, **options)


def test_a_count_of_units_in_a_state_and_the_rows_kept_are_named():
    text = "Number in State,State F or S,State End Time,Subset\n1,F,120,A\n5,S,500,A\n2,F,610,B"
    assert rows_of(text, where={"subset": "A"}) == [(120, 120, 1), (500, INF, 5)]
    assert "kept if column 'Subset' is 'A'" in read_file(io.StringIO(text), where={"subset": "A"}).summary
