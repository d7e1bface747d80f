"""Severities and components, from the export to the tidy table and to batches."""

import numpy as np
import pytest

import srjax
from srjax import FaultData, InputError

WORDS = {
    5: "Blocker|Show-stopper|Fatal|Highest|P0|Sofort|bloquant|致命|Блокирующий|今すぐ|즉시",
    4: "critical|1 - Critical|P1|sev:1|Urgent|Kritisch|Crítica|严重|severity::1",
    3: "Major|High|sev:2|S2 (Serious)|Hoch|Alta|高め|높음|priority/high",
    2: "C Minor|3 - Medium|normal|pequeno|轻微|Bassa|Обычный|P3",
    1: "Trivial|Lowest|cosmetic|P5|最低",
    0: "|--|Unspecified|No priority",
    -1: "1|5|2.0|not critical|purple",
}


def export(tmp_path, header, *rows):
    path = tmp_path / "bugs.csv"
    lines = (f"{at},2026-01-{at + 5:02},Open,{row}" for at, row in enumerate(rows))
    path.write_text("\n".join([f"Bug ID,Created,Status,{header}", *lines]), "utf-8")
    return path


@pytest.mark.parametrize("rank", WORDS)
def test_words_as_people_write_them(rank):
    words = WORDS[rank].split("|")
    data = FaultData.from_bugs(np.ones(len(words)), np.full(len(words), np.nan), words)
    assert dict(zip(words, data.bugs.severity, strict=True)) == dict.fromkeys(words, rank)


def test_the_priority_stands_in_only_where_there_is_no_severity(tmp_path):
    data = srjax.read(export(tmp_path, "Schweregrad,Priorität", "Kritisch,Niedrig", ",Hoch", ","))
    assert data.bugs.severity.tolist() == [4, 3, 0]
    assert data.account.severities == {"Kritisch": "critical", "Hoch": "major"}
    assert "Hoch = major" in str(data.account)


def test_labels_give_severities_and_components(tmp_path):
    rows = '"bug, sev:1, area/login"', '"bug, high"', '"bug, P3, blocker"', '"bug, priority: low"'
    bugs = srjax.read(export(tmp_path, "Labels", *rows)).bugs
    assert bugs.severity.tolist() == [4, 0, 5, 2]
    assert [bugs.components[int(at)] for at in bugs.component] == ["login", "", "", ""]


def test_bare_numbers_wait_for_the_user(tmp_path):
    path = export(tmp_path, "Severity", "1", "4", "4")
    with pytest.raises(InputError, match="bare number"):
        srjax.status(srjax.read(path), {"critical": 0})
    with pytest.raises(InputError, match="does not know"):
        srjax.status(srjax.read(path, severities=["4=minor"]), {"critical": 0})
    data = srjax.read(path, severities={"4": "blocker", "1": "trivial", "9": "major"})
    assert data.bugs.severity.tolist() == [1, 5, 5]
    assert any("rated 9" in note for note in data.account.warnings)
    with pytest.raises(InputError, match="severity"):
        srjax.read(path, severities=["1=awful"])


def described(bugs):
    names = np.array(bugs.components)[bugs.component.astype(int)]
    return sorted(zip(bugs.found, map(str, bugs.fixed), bugs.severity, names, strict=True))


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_the_tidy_table_and_a_batch_keep_every_bug(suffix, configs, tmp_path):
    data = srjax.read(configs / "export.csv", pause="2026-02-02..2026-02-10")
    path = export(tmp_path, "Priority,Module", "Purple,a b", 'High,"c, d"')
    path.write_text(path.read_text().replace("Open", "Closed", 1))
    undated = srjax.read(path)
    for place, each in enumerate((data, undated)):
        srjax.data.write(each, tmp_path / f"{place}{suffix}")
        back = srjax.read(tmp_path / f"{place}{suffix}")
        assert described(back.bugs) == described(each.bugs) and back.calendar == each.calendar
        assert back.bugs.unknown_words == each.bugs.unknown_words
        assert described(FaultData.stack([data, undated])[place].bugs) == described(each.bugs)
