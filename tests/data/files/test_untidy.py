"""Files that are untidy, but say clearly enough what they hold."""

import datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srjax
from srjax import InputError
from srjax.data._files import delimited
from srjax.data._files.sources import Upload, load_table

BUGS = [[n, f"2024-03-{n + 10}", "Closed" if n % 3 else "Open"] for n in range(1, 7)]


@pytest.mark.parametrize(
    "hints",
    [
        "e.g. 1,e.g. 2024-01-31,e.g. Open",
        "A unique number,When it was seen,Choose one",
        ",DD/MM/YYYY,Any",
    ],
)
def test_a_row_of_hints_is_skipped(saved, hints):
    rows = ["Bug ID,Date found,Status", hints, *(",".join(map(str, bug)) for bug in BUGS)]
    account = srjax.read(saved("\n".join(rows))).account
    assert (account.faults, account.open, account.rows) == (6, 2, 7)


def test_a_first_bug_with_a_bad_date_is_no_hint(saved):
    rows = ["Bug ID,Date found,Status", "0,last week,Open", *(",".join(map(str, b)) for b in BUGS)]
    with pytest.raises(InputError, match=r"row 2.*is not a date"):
        srjax.read(saved("\n".join(rows)))


def test_a_cover_and_a_summary_stand_aside(tmp_path):
    sheets = {
        "Cover": [["Project", "Shop"], ["Date", "2024-03-01"], ["Status", "Draft"]],
        "Summary": [["Status", "Count"], ["Open", 2], ["Closed", 4]],
        "Log": [["Bug ID", "Date found", "Status"], *BUGS],
    }
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "log.xlsx")
    account = srjax.read(path).account
    assert (account.faults, account.format, account.warnings) == (6, "workbook, sheet Log", [])


def mantis_csv(summaries):
    """Mantis quotes a cell that holds the separator, and leaves any quotes inside as they are."""
    cells = [f'"{each}"' if "," in each else each for each in summaries]
    rows = [f"{n},2024-03-04,{cell},closed,fixed" for n, cell in enumerate(cells)]
    return "\n".join(["Id,Date Submitted,Summary,Status,Resolution", *rows])


PHRASES = st.lists(st.sampled_from(['"Save"', '15"', "a,", "b", '"x, y"']), min_size=1, max_size=4)


@pytest.mark.parametrize("large", [0, 2**21])
@given(st.lists(PHRASES.map(" ".join), min_size=1, max_size=5))
def test_bare_quotes_shift_no_cell(large, summaries):
    text = mantis_csv([*summaries, *["plain"] * 6])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_LARGE", large)
        table = load_table(Upload("mantis.csv", text.encode()))
    assert len(table.lines) == len(summaries) + 6
    assert [column.values for column in table.columns[3:]] == [["closed"], ["fixed"]]


def test_an_open_quote_swallows_no_row(saved):
    with pytest.raises(InputError, match="row 2: a quotation mark"):
        srjax.read(saved(mantis_csv(['"cut', 'a 15" b"', "c"])))


JIRA_PAGE = """<!DOCTYPE html><html><head><style>td {{ color: red }}</style></head><body>
<table><tr><td colspan="5">Displaying <b>3</b> issues at 2024-04-01</td></tr></table>
<table id="issuetable"><thead><tr><th data-id="issuetype">T</th><th data-id="issuekey">Sleutel</th>
<th data-id="summary">Summary</th><th data-id="status">Status</th><th data-id="created">Gemaakt</th>
</tr></thead><tbody>{}</tbody></table></body></html>"""
JIRA_ROW = """<tr><td><img alt="{}"></td><td><a href="x">APP-{}</a></td><td><p>a &amp; b
<table><tr><td>Status</td></tr></table></p></td><td><span>{}</span></td>
<td><time datetime="2024-03-0{}T09:10:00+0000">Yesterday</time></td></tr>"""


def test_jira_s_html(saved):
    rows = [("Bug", 1, "Done", 4), ("Task", 2, "Done", 5), ("Bug", 3, "To Do", 9)]
    page = JIRA_PAGE.format("".join(JIRA_ROW.format(*row) for row in rows))
    account = srjax.read(saved(page, "Jira.xls")).account
    assert (account.faults, account.open, str(account.last_day)) == (2, 1, "2024-03-09")
    with pytest.raises(InputError, match="was cut"):
        srjax.read(saved(page[: page.index("APP-3")]))


def test_french_mantis(saved):
    rows = [
        "Identifiant,Projet,Impact,Date de soumission,Résumé,État,Résolution",
        "1,Boutique,majeur,2024-03-04,a,fermé,résolu",
        "2,Boutique,simple,2024-03-05,b,accepté,ouvert",
        "3,Boutique,fonctionnalité,2024-03-06,c,nouveau,ouvert",
        "4,Boutique,mineur,2024-03-07,d,résolu,pas un bogue",
        "5,Boutique,bloquant,2024-03-08,e,résolu,ne sera pas résolu",
    ]
    account = srjax.read(saved("\n".join(rows))).account
    assert (account.faults, account.open, account.warnings) == (3, 1, [])
    assert account.severities == {"bloquant": "blocker", "majeur": "major", "simple": "trivial"}


@pytest.mark.parametrize("form", ["{d} 2月 2026", "{d} 2월 2026", "2月 {d}, 2026", "{d} lut 2026"])
def test_months_by_their_names(saved, form):
    rows = [f'"{form.format(d=day)}"' for day in ("03", "09", "11")]
    account = srjax.read(saved("\n".join(["Date found", *rows])), period="day").account
    assert (account.first_day, account.end) == (datetime.date(2026, 2, 3), 9)


def test_two_stray_quotes_that_join_rows_are_reported(saved):
    account = srjax.read(saved(mantis_csv(['"Save fails', "a", 'on a 15"', "b"]))).account
    assert "row 2 seems to hold further rows" in str(account.warnings[0])


def test_a_table_of_releases_and_a_picture_are_named(saved, configs):
    with pytest.raises(InputError, match="table of release dates"):
        srjax.read(configs / "product_releases.csv")
    with pytest.raises(InputError, match="picture"):
        srjax.read(saved(b"\xff\xd8\xff\xe0" + bytes(range(1, 200))))
