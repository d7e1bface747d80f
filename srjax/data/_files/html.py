"""A table in an HTML page, as Jira exports it for browsers and for Excel."""

import re
from html.parser import HTMLParser

from srjax._core import InputError
from srjax.data._files.grid import Grid, to_table
from srjax.data._files.header import Sought
from srjax.data._files.records import warn_of_part
from srjax.data._files.table import MAX_COLUMNS, Table
from srjax.data._trackers.headers import role_of

_Attributes = list[tuple[str, str | None]]
_Rows = list[list[str]]


def from_html(text: str, name: str, sought: Sought) -> Table:
    """Return the longest table with a known header. Nothing that the page refers to is fetched."""
    page = _Page()
    try:
        page.feed(text)
        page.close()
    except AssertionError:
        page.tables.clear()
    known = [rows for rows in page.tables if sought.find(rows[: sought.depth])[1] and rows[1:]]
    if not known:
        raise InputError(
            f"{name}: this is HTML with no table of issues, or XML that is not Jira's; export it "
            "as CSV, xlsx or JSON."
        )
    rows = max(known, key=lambda rows: (sought.find(rows[: sought.depth])[1], len(rows)))
    if any(rows is each.rows for each in page.open):
        raise InputError(f"{name}: the page ends inside its table, so it was cut; export it again.")
    table = to_table(Grid.of(rows), name, "HTML", sought)
    around = " ".join(cell for each in page.tables if each is not rows for r in each for cell in r)
    if total := re.search(r"(?:Displaying|Showing)\D{1,12}\d[^.]{0,20}? of (\d{1,9})\b", around):
        warn_of_part(table, int(total[1]), has_more=None)
    return table


class _OpenTable:
    def __init__(self) -> None:
        self.rows: _Rows = []
        self.parts: list[str] | None = None
        self.attributes: dict[str, str | None] = {}
        self.moment = self.picture = ""

    def end_cell(self) -> None:
        if self.parts is None:
            return
        text = self.moment or " ".join("".join(self.parts).split()) or self.picture
        # Jira names each field in English too, whatever the language of the page.
        named = re.search(r"headerrow-(\w+)", self.attributes.get("class") or "")
        field = self.attributes.get("data-id") or (named[1] if named else "")
        is_header = not self.rows[1:] and role_of(field) not in (None, role_of(text))
        span = self.attributes.get("colspan") or ""
        blanks = min(int(span), MAX_COLUMNS) - 1 if span.isdecimal() and len(span) < 6 else 0
        self.rows[-1] += [field if is_header else text, *[""] * blanks]
        self.parts, self.moment, self.picture = None, "", ""


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[_Rows] = []
        self.open: list[_OpenTable] = []

    def handle_starttag(self, tag: str, attrs: _Attributes) -> None:
        if tag == "table":
            self.open.append(_OpenTable())
            self.tables.append(self.open[-1].rows)
        if not self.open:
            return
        table, attributes = self.open[-1], dict(attrs)
        if tag in ("tr", "td", "th"):
            table.end_cell()
            if tag == "tr" or not table.rows:
                table.rows.append([])
            if tag != "tr":
                table.parts, table.attributes = [], attributes
        elif tag == "time":
            table.moment = attributes.get("datetime") or ""
        elif tag == "img":
            table.picture = attributes.get("alt") or ""
        elif tag in ("br", "p", "li", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if self.open and tag in ("td", "th", "tr", "table"):
            self.open[-1].end_cell()
            if tag == "table":
                self.open.pop()

    def handle_data(self, data: str) -> None:
        if self.open and self.open[-1].parts is not None and not self.cdata_elem:
            self.open[-1].parts.append(data)
