"""Dates and times as trackers and spreadsheets write them, as days since 1970.

Cells are grouped by shape (their text with every digit made 0). A shape is parsed once, and its
digits are then taken from all of its cells together.
"""

import datetime
import functools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srjax.data._calendar import ONE_MONTH, date_of
from srjax.data._files.date_words import date_words
from srjax.data._files.swapped_dates import unswapped
from srjax.data._files.table import Column, Table, encode

_LONGEST = 100
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "jst": 9, "kst": 9, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES |= {"msk": 3, "brt": -3, "bst": 1, "mez": 1, "mesz": 2}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZEROS = str.maketrans("123456789\n", "000000000 ")
_FIELDS = ("a", "b", "year", "hour", "minute", "second", "zone_hour", "zone_minute")
_EXCEL_1970 = 25569
# The numbers that can only be dates between 1954 and 2119 in a column of dates.
SERIALS = (20_000, 80_000)


@dataclass(frozen=True)
class _Shape:
    """Where the fields lie. `a` and `b` are month and day, or either way round if `is_open`."""

    spans: dict[str, tuple[int, int]]
    month: int = 0
    is_open: bool = False
    is_week: bool = False
    half_day: str = ""
    zone: float = np.nan
    sign: int = 1


def is_date(cell: str) -> bool:
    is_short = len(cell) < _LONGEST
    return is_short and bool(_shape(unicodedata.normalize("NFKC", cell).translate(_ZEROS)))


def parse_dates(
    table: Table, columns: Sequence[Column], order: str | None, timezone: str | None
) -> list[np.ndarray]:
    """For each column, the moment of each distinct value; NaN where there is none.

    The columns are taken together, since any of them may show whether day or month comes first.
    """
    values = [value for column in columns for value in column.values]
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    readings, offsets, is_open, is_dotted = _readings(values, orders)
    is_order_given = bool(order)
    if not order and is_open.any():
        order = _settle(table, columns, readings, is_open, is_dotted)
    days = unswapped(table, columns, readings[order or "dmy"], is_open, is_order_given)
    offsets = np.where(np.isnan(offsets), np.concatenate([*map(_headed_zone, columns)]), offsets)
    zoned = np.flatnonzero(~np.isnan(offsets + days))
    days[zoned] = _in_zone(days[zoned] - offsets[zoned] / 24, timezone)
    # To the second, so that rounding cannot move midnight into the day before.
    days = np.round(days * 86400) / 86400
    return np.split(days, np.cumsum([len(column.values) for column in columns])[:-1])


def _headed_zone(column: Column) -> np.ndarray:
    """0 for each time of day under a header such as "Created At (UTC)", and otherwise NaN."""
    if not re.search(r"(?i)(utc|gmt)\)?$", column.name):
        return np.full(len(column.values), np.nan)
    return np.array([0.0 if ":" in value else np.nan for value in column.values])


def _readings(
    values: list[str], orders: list[str]
) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray, bool]:
    text = "\x00".join(values)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if text.count("\x00") >= len(values):
        text = "\x00".join(value.replace("\x00", "?") for value in values)
    values = text.split("\x00")
    patterns, codes = encode(text.translate(_ZEROS).split("\x00"))
    cells = np.array(values, object)
    readings = {order: np.full(len(values), np.nan) for order in orders}
    offsets, is_open = np.full(len(values), np.nan), np.zeros(len(values), bool)
    is_dotted = True
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for pattern, members in zip(patterns, groups, strict=True):
        if re.fullmatch(r"0{5,13}([.,]0+)?", pattern):
            days, offsets[members] = _from_numbers([v.replace(",", ".") for v in cells[members]])
            for order in orders:
                readings[order][members] = days
        elif len(pattern) < _LONGEST and (shape := _shape(pattern)):
            fields = _fields(cells[members], len(pattern), shape)
            offsets[members] = shape.zone + shape.sign * (
                fields["zone_hour"] + fields["zone_minute"] / 60
            )
            is_open[members] = shape.is_open
            is_dotted &= not shape.is_open or "0.0" in pattern[:4]
            for order in orders:
                if shape.is_open or order == orders[0]:
                    days = _days(fields, shape, order)
                readings[order][members] = days
    return readings, offsets, is_open, is_dotted


def _settle(
    table: Table,
    columns: Sequence[Column],
    readings: dict[str, np.ndarray],
    is_open: np.ndarray,
    is_dotted: bool,
) -> str:
    """The one order of day, month and year that fits every date."""
    bad = {order: np.isnan(days[is_open]).sum() for order, days in readings.items()}
    fitting = [order for order in readings if bad[order] == min(bad.values())]
    if bad[fitting[0]] == is_open.sum():
        return fitting[0]
    span = {order: np.nanmax(readings[order]) - np.nanmin(readings[order]) for order in fitting}
    if is_dotted and "dmy" in fitting:
        # In Korea and Japan 24.03.05 has the year first. Read day first, such dates span decades.
        if span["dmy"] < max(3650, 4 * span.get("ymd", np.inf)):
            return "dmy"
        fitting = ["dmy", "ymd"]
    # Nearly every 13/04/24 also reads as 2013-04-24, but then the years are scattered.
    if "ymd" in fitting[1:] and span["ymd"] >= min(span[order] for order in fitting[:-1]):
        fitting.remove("ymd")
    first, other = readings[fitting[0]], readings[fitting[-1]]
    differ = np.abs(first - other) > 0
    if not differ.any():
        return fitting[0]
    code = at = int(differ.argmax())
    for column in columns:
        if code < len(column.values):
            break
        code -= len(column.values)
    raise table.error(
        (column.codes == code).argmax(),
        column,
        f"could be {date_of(first[at])} or {date_of(other[at])}, and no other date settles it; "
        f"give --date-order {fitting[0]} or --date-order {fitting[-1]}.",
        {
            f"It is {date_of(readings[order][at]):%d %B %Y}": {"date_order": order}
            for order in (fitting[0], fitting[-1])
        },
    )


@functools.cache
def _clock() -> re.Pattern[str]:
    half_day = "|".join(map(re.escape, date_words().half_days))
    return re.compile(
        rf"(?P<before>(?<![a-z])(?:{half_day}))? ?(?P<hour>00?):(?P<minute>00)"
        rf"(:(?P<second>00)([.,]0+)?)? ?(?P<after>[ap]\.? ?m\b\.?|{half_day})?"
        r" ?(?P<zone>z\b|utc|gmt|msk|mes?z|[a-z]{1,3}t\b)?"
        r" ?((?P<sign>[-+])(?P<zone_hour>00?)(:?(?P<zone_minute>00))?(?!0))?( ?\(.*\)| utc|\[.*\])?"
    )


@functools.lru_cache(maxsize=4096)
def _shape(pattern: str) -> _Shape | None:
    text, known = pattern.lower(), date_words()
    if "0" not in text or len(text) != len(pattern):
        return None
    if week := re.fullmatch(r"0000[- ]?w(00?)", text):
        return _Shape({"year": (0, 4), "b": week.span(1)}, month=1, is_week=True)
    spans: dict[str, tuple[int, int]] = {}
    half_day, zone, sign = "", np.nan, 1
    if ":" in text and (clock := _clock().search(text)):
        spans = {name: clock.span(name) for name in _FIELDS[3:] if clock[name]}
        half_day = clock["before"] or clock["after"] or ""
        half_day = known.half_days.get(half_day, half_day[:1])
        zone = 0 if clock["sign"] else _ZONES.get(clock["zone"], np.nan)
        sign = -1 if clock["sign"] == "-" else 1
        text = text[: clock.start()] + " " * len(clock[0]) + text[clock.end() :]
    # After a number, these marks stand for year, month and day, as 年, 月 and 日 do.
    text = re.sub(r"(?<=0)\w", lambda mark: known.marks.get(mark[0], mark[0]), text)
    has_month_first = re.match(r"\s*00?月 00?,? 0000", text)
    has_month_between = re.match(r"\s*00?[-/ ]00?月[-/ ]", text)
    words = known.beside_numbers(re.sub(r"(?<=0)[年月日]", " ", text))
    numbers = [found.span() for found in re.finditer("0+", text)]
    sizes = "".join("y" if b - a == 4 else "n" if b - a < 3 else "?" for a, b in numbers)
    if (
        len(words) > 1
        or (words and words[0] not in known.months)
        or re.search(r"[^\w\s/.,()-]", text)
    ):
        return None
    if words:
        names = {"ny": "b year", "nn": "b year", "yn": "year b", "y": "year"}.get(sizes)
    elif has_month_between:
        names = "b a year"
    elif sizes in ("yn", "ny"):
        is_month = re.fullmatch(r"0000([-/]|年 ?)00?月?|00?/0000", text)
        names = ("year a" if sizes == "yn" else "a year") if is_month else None
    elif re.fullmatch(r"0\.00?\.0", text):
        # No part could be a year, so this is a version such as 3.3.1.
        names = None
    elif has_month_first:
        names = "a b year"
    elif re.search(r"0[-/.年月] ?0+[-/.月] ?0", text):
        names = {"ynn": "year a b", "nny": "a b year", "nnn": "a b year"}.get(sizes)
    else:
        names = None
    if names is None or len(names.split()) != len(numbers):
        return None
    spans |= dict(zip(names.split(), numbers, strict=True))
    month = known.months[words[0]] if words else 0
    is_open = names == "a b year" and not has_month_first
    return _Shape(spans, month, is_open, False, half_day, zone, sign)


def _fields(cells: np.ndarray, length: int, shape: _Shape) -> dict[str, np.ndarray]:
    characters = np.frombuffer("".join(cells).encode("ascii", "replace"), np.uint8)
    digits = characters.reshape(-1, length)
    fields = dict.fromkeys(_FIELDS, np.zeros(len(cells), np.int64))
    fields |= {"a": fields["a"] + shape.month, "b": fields["b"] + 1}
    for name, (start, stop) in shape.spans.items():
        fields[name] = (digits[:, start:stop] - ord("0")) @ 10 ** np.arange(stop - start)[::-1]
    return fields


def _days(fields: dict[str, np.ndarray], shape: _Shape, order: str) -> np.ndarray:
    month, day, year, hour = (fields[name] for name in ("a", "b", "year", "hour"))
    is_short = shape.spans["year"][1] - shape.spans["year"][0] < 4
    if shape.is_open and order == "dmy":
        month, day = day, month
    elif shape.is_open and order == "ymd":
        year, month, day = month, day, year
    if is_short:
        year = year + np.where(year < 69, 2000, 1900)
    if shape.is_week:
        fourth = _civil(year, month, 4)
        return np.where((day > 0) & (day < 54), fourth - (fourth + 3) % 7 + 7 * (day - 1), np.nan)
    valid = (hour < 24) & (fields["minute"] < 60) & (fields["second"] < 61)
    if shape.half_day:
        hour = np.where(hour > 12, hour, hour % 12 + 12 * (shape.half_day != "a"))
    clock = (hour * 3600 + fields["minute"] * 60 + fields["second"]) / 86400
    return np.where(valid, _civil(year, month, day) + clock, np.nan)


def _civil(year: np.ndarray, month: np.ndarray, day: np.ndarray | int) -> np.ndarray:
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    first, following = (m.astype("M8[D]").astype(np.int64) for m in (months, months + ONE_MONTH))
    valid = (year > 0) & (month > 0) & (month < 13) & (day > 0) & (day <= following - first)
    return np.where(valid, first + day - 1, np.nan)


def _from_numbers(cells: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Excel serial dates, 20240131, and Unix seconds or milliseconds, with their offsets."""
    number = np.array(cells, float)
    whole = number.astype(np.int64)
    kinds = [
        (number >= SERIALS[0]) & (number <= SERIALS[1]),
        (number > 19e6) & (number < 1e8),
        (number > 3e8) & (number < 5e9),
        (number > 3e11) & (number < 5e12),
    ]
    compact = _civil(whole // 10**4 % 10**4, whole // 100 % 100, whole % 100)
    days = np.select(kinds, [number - _EXCEL_1970, compact, number / 864e2, number / 864e5], np.nan)
    return days, np.where(number > 3e8, 0, np.nan)


def _in_zone(days: np.ndarray, timezone: str | None) -> np.ndarray:
    if timezone is None:
        return days
    import zoneinfo

    zone = zoneinfo.ZoneInfo(timezone)
    # Clocks change on a quarter of an hour.
    quarters, each = np.unique(np.floor(np.clip(days, 0, 1e5) * 96 + 1e-6), return_inverse=True)
    moments = (datetime.datetime.fromtimestamp(900 * quarter, zone) for quarter in quarters)
    shifts = [(moment.utcoffset() or datetime.timedelta()).total_seconds() for moment in moments]
    return days + np.array(shifts)[each] / 86400
