"""Logs as people keep them. Each is generated from known bugs, which must come back."""

import datetime
import gc
import random

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srjax
from srjax import InputError

START = datetime.date(2024, 1, 8)


def day(number):
    return START + datetime.timedelta(int(number))


def warned(data):
    return " ".join(map(str, data.account.warnings))


def dates_found(data):
    return sorted(data.calendar.date(time) for time in data.bugs.found)


def half_converted(date):
    """What a month-first Excel makes of a date that was typed day first."""
    return f"{date:%d/%m/%Y}" if date.day > 12 else f"{date:%Y-%d-%m} 00:00:00"


@given(st.integers(0, 10**6), st.booleans())
def test_half_converted_dates_are_repaired_or_refused(seed, is_shuffled):
    chance = random.Random(seed)
    dates = sorted(day(chance.randrange(150)) for _ in range(chance.randrange(8, 40)))
    if is_shuffled:
        chance.shuffle(dates)
    frame = pl.DataFrame({"Date found": list(map(half_converted, dates)), "Status": "Closed"})
    try:
        data = srjax.read(frame, period="day")
    except InputError as error:
        assert "swapped day and month" in str(error) and len(dates) < 12
    else:
        assert dates_found(data) == sorted(dates)


@given(st.integers(0, 10**6))
def test_dates_that_are_only_written_in_two_ways_stay(seed):
    chance = random.Random(seed)
    dates = sorted(day(chance.randrange(150)) for _ in range(30))
    cells = [f"{each:%d/%m/%Y}" if chance.random() < 0.5 else str(each) for each in dates]
    data = srjax.read(pl.DataFrame({"Date found": cells, "Status": "Closed"}), period="day")
    assert dates_found(data) == dates and "swapped" not in warned(data)


@pytest.mark.parametrize(
    ("header", "failure", "end"),
    [
        ("time,event", "{},1", "{},0"),
        ("FT,censored", "{},0", "{},1"),
        ("time,cens", "{},1", "{},0"),
        ("time,censored", "{},FALSE", "{},TRUE"),
        ("x,c", "{},0", "{},1"),
        ("Hours,State", "{},F", "{},S"),
        ("time,type", "{},failure", "{},end of test"),
        ("failure time,Remark", "{},", "{},End of observation"),
        ("time,n,event", "{},1,1", "{},1,0"),
    ],
)
def test_the_end_of_observation_is_no_failure(saved, header, failure, end):
    rows = [header, *(failure.format(time) for time in (12, 30, 41.5, 77, 210)), end.format(400)]
    data = srjax.read(saved("\n".join(rows)))
    assert (data.faults, data.end, data.exact[-1]) == (5, 400, 0)


def test_ends_among_gaps_among_dates_and_too_early(saved):
    gaps = srjax.read(saved("FN,IF,event\n1,5,1\n2,9,1\n3,2,1\n,30,0"))
    assert (gaps.faults, gaps.end) == (3, 46)
    rows = [f"{day(n)},failure" for n in (0, 3, 9)] + [f"{day(27)},end of test"]
    dated = srjax.read(saved("\n".join(["date,event", *rows])), layout="bugs")
    assert (dated.faults, dated.end) == (3, 4)
    units = srjax.read(saved("x,c,n\n5,0,1\n8,1,3\n9,0,2\n20,1,4"))
    assert units.faults == 3 and "lifetimes of several units" in warned(units)


@pytest.mark.parametrize("column", ["Summary", "Module", "Found by"])
def test_ids_that_restart_are_different_bugs(saved, column):
    rows = [
        f"{n},{name}{n * (column == 'Summary') or ''},{day(n)},{'Open' if n > 2 else 'Closed'}"
        for name in ("Cart", "Login")
        for n in (1, 2, 3)
    ]
    data = srjax.read(saved("\n".join([f"Bug ID,{column},Date,Status", *rows, rows[0]])))
    assert (data.faults, data.account.open) == (6, 2)


def test_a_bug_that_was_renamed_between_two_exports_is_one(saved):
    rows = ["A-1,Old,2024-03-04 09:12,Open", "A-2,Other,2024-03-05 10:00,Open"]
    text = "\n".join(["Bug ID,Summary,Created,Status", *rows, "A-1,New,2024-03-04 09:12,Closed"])
    account = srjax.read(saved(text)).account
    assert (account.faults, account.open) == (2, 1)


LOGS = {
    "Issue,Date,From,To": "B-{bug},{date},{old},{new}",
    "Bug ID,Date,Status,Summary": "{bug},{date},{new},Bug {bug}",
    "id,Issue key,Changed,Old status,New status": "{row},B-{bug},{date},{old},{new}",
    "Bug ID,Created,Changed on,Status": "{bug},{found},{date},{new}",
    "Key,Created,Field,fromString,toString": "B-{bug},{date},status,{old},{new}\n"
    "B-{bug},{date},assignee,,someone",
    "Bug,Timestamp,Event": "{bug},{date},{new}\n{bug},{date},commented",
}


@pytest.mark.parametrize("header", LOGS)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([None, 50]))
def test_a_log_of_changes_reads_as_its_bugs(tmp_path_factory, header, seed, is_reversed, until):
    chance, changes, bugs = random.Random(seed), [], []
    path = ["", "Open", "In Progress", "Resolved", "Closed", "Reopened", "Closed"]
    for bug in range(1, 13):
        days = np.cumsum([chance.randrange(40), *(chance.randrange(1, 9) for _ in range(5))])
        steps = [*zip(days, path, path[1:], strict=False)][: 6 if bug < 3 else chance.randint(1, 6)]
        changes += [(at, bug, old, new, days[0]) for at, old, new in steps]
        seen = sum(until is None or at <= until for at, _, _ in steps)
        closing = {3: days[2], 4: days[2], 6: days[5]}.get(seen)
        bugs.append((str(day(days[0])), str(closing and day(closing))))
    rows = [
        LOGS[header].format(row=row, bug=bug, date=day(at), old=old, new=new, found=day(found))
        for row, (at, bug, old, new, found) in enumerate(sorted(changes, reverse=is_reversed))
    ]
    (file := tmp_path_factory.mktemp("log") / "log.csv").write_text("\n".join([header, *rows]))
    data = srjax.read(file, period="day", until=until and day(until))
    read = [
        (str(data.calendar.date(found)), str(data.calendar.date(fixed) if fixed > 0 else None))
        for found, fixed in zip(data.fixes.found, data.fixes.fixed, strict=True)
    ]
    assert sorted(read) == sorted(bugs)
    assert data.account.last_day == day(until or max(changes)[0])


def test_a_rejected_bug_stays_rejected_once_it_is_closed(saved):
    changes = {1: "Open Rejected Closed", 2: "Open Rejected Reopened Fixed", 3: "Open"}
    rows = [f"{b},{day(n)},{s}" for b, path in changes.items() for n, s in enumerate(path.split())]
    account = srjax.read(saved("\n".join(["Bug ID,Date,Status", *rows]))).account
    assert (account.faults, account.open, account.rows) == (2, 1, 8)


@pytest.mark.parametrize(("closed", "is_warned"), [(0, True), (3, True), (12, False)])
def test_a_list_of_open_bugs_is_no_history(saved, closed, is_warned):
    rows = [f"{n},{day(n)},{'Closed' if n < closed else 'Open'}" for n in range(30)]
    path = saved("\n".join(["Bug ID,Created,Status", *rows]))
    assert ("seem to be missing" in warned(srjax.read(path))) == is_warned
    assert ("seem to be missing" in warned(srjax.read(path, since=day(20)))) == is_warned


@pytest.mark.parametrize("never", ["", "open", "0001-01-01", "1970-01-01", "9999-12-31"])
def test_a_closing_date_that_means_never_does_not_hide_a_list_of_open_bugs(saved, never):
    rows = [f"{n},{day(n)},{never if n else day(3)}" for n in range(30)]
    data = srjax.read(saved("\n".join(["Bug ID,Created,Closed", *rows])))
    assert data.account.open == 29 and "only 1 of its 30 bugs" in warned(data)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Issue key,Summary,Votes", "A-{n},Bug {n},{few}"),
        ("ID,Status,Release,Comments", "{n},Open,3.3.1{n},{few}"),
        ("Bug ID,Severity,Build no.", "{n},Major,10.2.{n}"),
        ("Bug ID,Title,Status,Hours", "{n},Bug {n},Open,{few}"),
        ("Bug ID,Title,Status,Errors", "{n},Bug {n},Open,{few}"),
        ("Defect,Found,Status", "{n},Code review,Open"),
        ("Defect,Found,Status", "{n},v1.2.{n},Open"),
        ("Summary,Priority,Fix Version,Watchers", "Bug {n},High,2024.1.{n},{few}"),
    ],
)
def test_a_list_of_bugs_without_dates_is_refused_for_that(saved, header, row):
    rows = [row.format(n=n, few=n * 5 % 3) for n in range(1, 9)]
    with pytest.raises(InputError, match="creation date"):
        srjax.read(saved("\n".join([header, *rows])))


def test_a_filter_finds_each_version_and_says_when_it_finds_none(saved):
    cells = ["2.0.0", "1.1.0 2.0.0", "2.0.0 beta", "2.0.1"]
    rows = [f"{n},{day(n)},{cell},Done" for n, cell in enumerate(cells)]
    path = saved("\n".join(["Bug ID,Created,affected_version,Status", *rows]))
    assert srjax.read(path, where={"affected_version": "2.0.0"}).faults == 2
    assert "--exclude names Don," in warned(srjax.read(path, exclude={"Status": "Don"}))
    mistyped = srjax.read(path, closed_statuses=["done", "Clsoed"])
    assert "--closed-statuses names Clsoed," in warned(mistyped)


def test_kafka_s_version_is_found_among_others(shared):
    (path,) = shared.glob("data/**/kafka_bugs.csv")
    data = srjax.read(path, where={"affected_version": "2.0.0"}, keep_all=True)
    cells = pl.read_csv(path, infer_schema=False)["affected_version"].fill_null("")
    assert data.faults == sum("2.0.0" in cell.split() for cell in cells)


@pytest.mark.parametrize("extra", ["", ",Found"])
def test_reading_leaves_nothing_for_the_collector(saved, extra):
    rows = [f"{n},Bug,{day(n % 99)},{day(n % 99 + 3)},Closed,1.{n % 3}" for n in range(500)]
    path = saved("\n".join([f"ID,Type,Created,Resolved,Status{extra or ',Version'}", *rows]))
    bad = saved(path.read_text() + "\n999,Bug,01/02/2024,,Open,1.0", "bad.csv")
    gc.collect()
    gc.disable()
    try:
        srjax.read(path)
        srjax.read(path, where={"Status": "Closed"})
        srjax.read_projects(path.parent)
        left = [each for each in gc.get_objects() if type(each).__name__ in ("Column", "Table")]
    finally:
        gc.enable()
    assert bad.exists() and not left


def test_serial_dates_in_a_log_and_among_text(saved):
    log = saved("Bug,Date,From,To\n1,45355,,Open\n2,45356,,Open\n1,45360,Open,Closed")
    assert (srjax.read(log).faults, srjax.read(log).account.open) == (2, 1)
    cells = ["45385", "45415", "45446", "45476", "14/03/2024", "28/03/2024"]
    data = srjax.read(saved("\n".join(["Date found", *cells])))
    assert (str(data.account.first_day), str(data.account.last_day)) == ("2024-03-04", "2024-03-28")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Title,Labels,Created", "[Bug] crash {n} (Windows),['bug'],{date}"),
        ("ID,Date,Component,Status", "{n},{date},Suspension,Closed"),
        ("Date,Issue,Status", "{date},{kind},{status}"),
        ("ID,Date,From,Issue,Status", "{n},{date},ann,{kind},{status}"),
        ("Date,Version,Description,Status", "{date},1.0.{n},Bug {n},{status}"),
        ("Tag,Date found,Date fixed", "D{n},{date},"),
        ("Defect,Date,Description,Found", "{n},{date},Bug {n},{few}"),
        ("Date,Number,Fix Time,Description", "{date},{n},{few},Bug {n}"),
        ("Screen,ID,Date found,Status", "S{module},{few},{date},{status}"),
        ("ID,Symptom,Date found,Status", "{few},Bug {n},{date},{status}"),
        ("Issue key,Created,Component", "A-{n},{date},Cart\nA-{n},{date},Login"),
        ("ID,Title,Created", "{n},Bug {n},{date}\n{n},Bug {n} (again),{date}"),
        ("Bug No,Date,Status,Author", "{n},{date},Open,ann\n{n},2024-06-03,Closed,{kind}"),
        ("ID,Summary,Date,Status", "{n},Bug {n},{date},Open\n,,2024-06-03,Closed"),
        ("Module,ID,Date,From,To", "S{module},{few},{date},,Open"),
    ],
)
def test_lists_that_look_like_something_else_keep_their_twelve_bugs(saved, header, row):
    kinds, statuses = ("Crash", "Typo", "Hang"), ("Open", "Closed", "Closed", "Closed", "Open")
    rows = [
        row.format(
            n=n + 1,
            date=day(n),
            kind=kinds[n % 3],
            status=statuses[n % 5],
            module=n // 4,
            few=n % 4 + 1,
        )
        for n in range(12)
    ]
    assert srjax.read(saved("\n".join([header, *rows]))).faults == 12


@pytest.mark.parametrize(
    ("text", "faults"),
    [
        ("Hours,Faults,Note\n40,9,\n80,7,\n120,1,End of test", 17),
        ("Failure time,Category\n10,0\n25,1\n47,0\n80,0", 4),
        ("time,status\n10,2\n25,2\n47,2\n80,1", 3),
        ("Time,Event\n0,Start\n25,Failure\n47,Failure\n80,Stop", 2),
    ],
)
def test_what_marks_the_end_and_what_does_not(saved, text, faults):
    assert srjax.read(saved(text)).faults == faults
