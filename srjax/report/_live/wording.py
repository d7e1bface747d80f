"""Messages in the page's own words: a control's label in place of each flag and key."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from srjax._core import printable
from srjax.data.internal import ROLES
from srjax.report._blocks import Caution, Lines, Table
from srjax.report._live.fields import labels_of

CONTROLS = {
    "period": "Period",
    "since": "From",
    "until": "Until",
    "affects": "Version",
    "released": "Its release",
    "releases": "Dates of other releases",
    "pause": "Pauses",
    "holidays": "Holidays",
    "working_week": "Working week",
    "effort": "Changes in test effort",
    "severities": "What the ratings mean",
    "bug_types": "Types that are bugs",
    "closed_statuses": "Statuses that are closed",
    "layout": "What the rows are",
    "date_order": "Order in dates",
    "timezone": "Time zone",
    "sheet": "Sheet",
    "project": "Column of projects",
    "decimal": "Decimal mark",
    "delimiter": "Separator",
    "encoding": "Encoding",
    "keep_all": "Count rows of every type and resolution",
    "columns": "The columns' roles",
    "where": "Filters",
    "exclude": "Filters",
    "allow": "Exit criteria",
    "by": "Planned date",
}
"""The label on the page of each flag's control."""

_ROLE_WORDS = {
    "created": "date found",
    "closed": "date fixed",
    "count": "fault count",
    "cumulative": "running total",
}
ROLE_NAMES = {role: _ROLE_WORDS.get(role, role.replace("_", " ")) for role in ROLES}
_VALUES = {
    "dmy": "day first",
    "mdy": "month first",
    "ymd": "year first",
    "bugs": "each is a bug",
    "counts": "faults per period",
    "cumulative": "running totals",
    "intervals": "intervals with lengths",
    "times": "failure times",
    "gaps": "times between failures",
}
_PHRASES = {
    r"^study\.toml: ": "",
    r"`period` under \[data\] or ": "",
    r"write critical = 0 under \[criteria\]": "allow 0 under --allow",
    r"criterion is assumed;": "criterion is assumed, and the recommendation does not wait for it;",
    r"--allow all=50 sets one": "set some under --allow",
    r"Write it with no commas, spaces or units": "Write it in digits, with no unit",
    r"raise it, or set min_release = 0 to get the textbook answer in hindsight": "raise it",
    r"`released`": "--released",
    r"^previous: ": "the earlier figures: ",
    r"but is inf\b": "and so cannot be “never”",
    r"name (?:its column with|it:) --columns": "choose --columns",
    r"--bug-types names (.*?), and (--layout bugs) says that": r"List \1 under --bug-types, or set "
    r"\2 if",
    r"\[policy\] of kind \w+ needs": "these are still empty:",
}
_OPTIONS = "|".join(CONTROLS)
_AT_FAULT = {"unknown version": "option-affects"}
_SETTINGS = CONTROLS | {"criteria": CONTROLS["allow"], "version": CONTROLS["affects"]}


@dataclass
class Wording:
    """Rewords text for one kind of policy, and notes in `named` the controls that it names."""

    kind: str = ""
    named: list[str] = field(default_factory=list)

    def __call__(self, text: object) -> str:
        said = printable(str(text))
        for pattern, plain in _PHRASES.items():
            said = re.sub(pattern, plain, said)
        self.named += [name for cause, name in _AT_FAULT.items() if cause in said]
        said = re.sub(rf"^(?:\[data\] )?({_OPTIONS}):", self._option_at_fault, said)
        said = re.sub(r"--(?:where|exclude) '([^']*)=NAME'", r"a filter on \1", said)
        said = re.sub(r"(?:--columns )?\b(\w+)=NAME", self._role, said)
        said = re.sub(r"--columns (?:'(\w+)=([^']*)'|(\w+)=())", self._given_role, said)
        said = re.sub(rf"--(layout|date-order) ({'|'.join(_VALUES)})\b", self._choice, said)
        said = re.sub(r"--([a-z-]+)( NAME)?", self._flag, said)
        return re.sub(r"\[policy\] (\w+)?|`(\w+)`|\b([a-z]+(?:_[a-z]+)+)\b", self._key, said)

    def label(self, key: str) -> str:
        return labels_of(self.kind).get(key, key.replace("_", " "))

    def change(self, change: Any) -> Any:
        """Return a change from an earlier run, with its settings named by their controls."""
        tables = (key.partition(".")[0] for key in change.settings)
        labels = (_SETTINGS.get(key) or self.label(key) for key in tables)
        return replace(change, settings=list(dict.fromkeys(labels)))

    def block(self, part: Any) -> Any:
        """Return a paragraph or a table reworded, and a figure as it is."""
        if isinstance(part, Table):
            rows = [[self(c) if type(c) is str else c for c in row] for row in part.rows]
            columns = [{"maintenance": "team stays"}.get(c, self(c)) for c in part.columns]
            return Table(self(part.title), columns, rows)
        return self(part) if isinstance(part, str | Lines | Caution) else part

    def _name(self, option: str) -> str:
        self.named.append(f"option-{option}")
        return f"“{CONTROLS[option]}”"

    def _option_at_fault(self, found: re.Match[str]) -> str:
        return self._name(found[1])

    def _flag(self, found: re.Match[str]) -> str:
        option = found[1].replace("-", "_")
        return self._name(option) if option in CONTROLS else found[0]

    def _choice(self, found: re.Match[str]) -> str:
        return f"{self._name(found[1].replace('-', '_'))} as “{_VALUES[found[2]]}”"

    def _role(self, found: re.Match[str]) -> str:
        if found[1] not in ROLE_NAMES:
            return found[0]
        self.named.append(f"role-{found[1]}")
        return f"a column for “The {ROLE_NAMES[found[1]]}”"

    def _given_role(self, found: re.Match[str]) -> str:
        role, column = found[1] or found[3], found[2] or "no column"
        return f"“{column}” for “The {ROLE_NAMES.get(role, role)}”"

    def _key(self, found: re.Match[str]) -> str:
        key = found[1] or found[2] or found[3] or ""
        if key not in labels_of(self.kind):
            return found[0].removeprefix("[policy] ")
        self.named.append(f"cost-{key}")
        return f"“{self.label(key)}”"
