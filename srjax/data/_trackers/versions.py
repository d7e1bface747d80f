"""How trackers, tags and people write versions."""

import re
import unicodedata
from collections.abc import Collection

from srjax.data._trackers.headers import bare_key
from srjax.data._trackers.vocabulary import AFTER_ALL_OTHERS, Words

# A fix version, a target version and a milestone are not among these headers.
_AFFECTED, _ANY_VERSION = Words("versions", "affected"), Words("versions", "any")
_PLANNED, _NONE = Words("versions", "planned_stems"), Words("versions", "none")
_NUMBERED = re.compile(r"v?\d+(\.\w+)+[-+\w.]*", re.IGNORECASE)


def rank_as_affected(header: str) -> int | None:
    """Lower is better. None if the header does not mean the version that has the bug."""
    name = bare_key(header)
    return AFTER_ALL_OTHERS if name in _ANY_VERSION else _AFFECTED.rank(name)


def is_planned(header: str) -> bool:
    """Whether the header means the version that a bug is fixed in."""
    return _PLANNED.stem_rank(bare_key(header)) is not None


def names_version(header: str) -> bool:
    """Whether a header ends in a word for a version, as "Fix version" does."""
    last_word = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).rpartition(" ")[2]
    return rank_as_affected(header) is not None or last_word in _ANY_VERSION


def names_in(cell: str, whole: Collection[str] = ()) -> list[str]:
    """The versions in a cell. Spaces part "1.1 1.2", but not "Firefox 90" or "2.0 beta".

    `whole` are known names, such as "Autumn, 2026", that would otherwise be cut in two.
    """
    names: list[str] = []
    for name in sorted(whole, key=len, reverse=True):
        cell, count = re.subn(rf"(?i)(^|[,;|]) *{re.escape(name)} *(?=$|[,;|])", "", cell)
        names += [name] * bool(count)
    for item in re.split("[,;|\n]", unicodedata.normalize("NFKC", cell)):
        pieces = [piece for each in item.split() if (piece := each.strip("'\"[]"))]
        is_list = sum(bool(_NUMBERED.fullmatch(piece)) for piece in pieces) > 1
        names += pieces if is_list else [" ".join(pieces)]
    return [name for name in names if name and bare_key(name) not in _NONE]


def with_point(cell: str, delimiter: str) -> str:
    """Where semicolons part the cells, a spreadsheet writes the version 1.2 as 1,2."""
    return cell.replace(",", ".") if delimiter == ";" and re.fullmatch(r"\d+,\d+", cell) else cell


def is_numbered(label: str) -> bool:
    """Whether a label holds a number such as 3.2."""
    return bool(re.search(r"\d\.\d|(?<![a-z])v\d", label.casefold()))


def version_key(name: str) -> str:
    """What stays the same however a version is typed. It is text: 1.10 is not 1.1."""
    name = unicodedata.normalize("NFKC", name).strip().casefold().removeprefix("refs/tags/")
    return re.sub(r"^v(?=\d)", "", name)


def by_numbers(name: str) -> list[tuple[int, str]]:
    """A key for sorting, by which 0.6 comes before 0.10."""
    parts = re.findall(r"([0-9]{0,18})([^0-9]*)", version_key(name))
    return [(int(digits or -1), rest) for digits, rest in parts]


def same_version(wanted: str, keys: Collection[str]) -> str | None:
    """The key that is `wanted`, or else the only one that differs by a prefix or a final ".0"."""
    if wanted in keys:
        return wanted
    alike = [key for key in keys if _short(_number(key)) == _short(_number(wanted))]
    return alike[0] if len(alike) == 1 and _are_one_product(wanted, alike[0]) else None


def final_version(key: str) -> str | None:
    """The version that a release candidate, a beta or a snapshot leads up to."""
    found = re.fullmatch(
        r"(.*\d)[-_. ]?(rc|cr|alpha|beta|[abm](?=\d)|pre|preview|dev|snapshot)[-_. ]?\d*", key
    )
    return found and found[1]


def _short(number: str) -> str:
    return re.sub(r"(\.0)+$", "", number)


def _number(key: str) -> str:
    return re.sub(r"^.*?(?<![a-z\d.])v?(?=\d)", "", key)


def _are_one_product(*keys: str) -> bool:
    """Not if they have prefixes of their own, as "ios 3.2" and "android 3.2" do."""
    general = r"\b(affects?|affected|found|in|version|ver|release|rel|tag|milestone|v)\b|[\W_]"
    prefixes = {re.sub(general, "", key.removesuffix(_number(key))) for key in keys}
    return len(prefixes - {""}) < 2
