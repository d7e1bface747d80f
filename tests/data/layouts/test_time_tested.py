"""Pauses, working days and effort: the record runs on time tested, and answers in dates."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import srjax
from srjax import FaultData, InputError
from srjax.policies import Maintenance

START = date(2026, 1, 5)
COUNTS = [9, 12, 8, 11, 10, 7, 12, 9, 8, 10, 11, 7, 9, 8, 10, 9, 7, 8, 9, 8]


def daily(tmp_path, counts, **options):
    rows = (f"{START + timedelta(at)},{count}" for at, count in enumerate(counts))
    (path := tmp_path / "days.csv").write_text("\n".join(["date,faults", *rows]))
    return srjax.read(path, **options)


@pytest.mark.parametrize("at", [7, len(COUNTS)])
def test_a_pause_is_as_if_those_days_had_never_been(at, tmp_path):
    first, last = START + timedelta(at), START + timedelta(at + 9)
    data = daily(tmp_path, [*COUNTS[:at], *[0] * 10, *COUNTS[at:]], pause=f"{first}..{last}")
    assert data.counts.tolist() == COUNTS and data.ends.tolist() == list(range(1, 21))
    assert [data.calendar.date(t) for t in (20, 21)] == [START + timedelta(n) for n in (29, 30)]


def test_an_unlikely_silence_names_the_pause_that_mends_it(tmp_path):
    def silences(data):
        return [note for note in srjax.forecast(data).warnings if note.code == "unlikely_silence"]

    (note,) = silences(daily(tmp_path, COUNTS + [0] * 10))
    assert "--pause 2026-01-25..2026-02-03" in note
    assert not silences(daily(tmp_path, COUNTS + [0] * 10, pause=note.facts["span"]))
    assert not silences(FaultData.from_counts([9, 7, 5, 4, 2, 2, 1, 0, 1, 0, 0, 0]))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 60), st.integers(0, 20), st.integers(21, 70), st.integers(0, 120))
def test_time_tested_is_the_sum_of_each_day_s_effort(tmp_path_factory, off, length, more, last):
    days = [START + timedelta(at) for at in range(200)]
    options = {"pause": [[days[off], days[off + length]]], "effort": {days[more]: 2}}
    counts = [3] * 25 if off else [3] * 30
    data = daily(tmp_path_factory.mktemp("d"), counts, working_week="sun-thu", **options)
    efforts = [
        (day.weekday() not in (4, 5) and not off <= at <= off + length) * (1 + (at >= more))
        for at, day in enumerate(days)
    ]
    assert data.faults == sum(counts)
    assert data.calendar.time(days[last]) == pytest.approx(sum(efforts[: last + 1]))
    if efforts[last] and last >= len(counts):
        assert data.calendar.date(sum(efforts[: last + 1])) == days[last]


def test_more_testers_bring_the_release_forward_and_leave_the_team_s_stay(configs):
    costs, path = Maintenance(3000, 1200, 400, 2500, 9000, lifetime=20), configs / "export.csv"
    usual, double = (
        srjax.recommend(srjax.read(path, effort=each), costs) for each in (None, ["2026-05-25=2"])
    )
    waits = [(each.dates["release"] - date(2026, 5, 24)).days for each in (usual, double)]
    assert waits[0] > 7 and waits[1] == pytest.approx(waits[0] / 2, abs=1)
    stay = (double.dates["maintenance"] - double.dates["release"]).days
    assert stay == pytest.approx(7 * double.maintenance, abs=1)


def test_a_column_of_effort_is_used_or_named(tmp_path):
    (path := tmp_path / "weeks.csv").write_text("week,faults,testers\n1,9,2\n2,0,0\n3,7,8\n4,5,4\n")
    assert any("effort=testers" in note for note in srjax.read(path).account.warnings)
    assert not srjax.read(path, columns={"effort": ""}).account.warnings
    data = srjax.read(path, columns={"effort": "testers"})
    np.testing.assert_allclose([data.ends, data.counts], [[0.5, 2.5, 3.5], [9, 7, 5]])
    assert srjax.read(path, pause="1..2").ends.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pause": "2026-01-20..2026-01-10"}, "ends before it starts"),
        ({"pause": "3..5"}, "with dates"),
        ({"pause": "2026-01-01..2026-12-31"}, "whole span"),
        ({"effort": ["2026-03-01=0"]}, "pause"),
        ({"working_week": "weekdays"}, "mon-fri"),
    ],
)
def test_a_bad_calendar_is_refused(options, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        daily(tmp_path, COUNTS, **options)
