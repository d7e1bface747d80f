"""Notes on open bugs, exit criteria and pauses."""

from collections.abc import Mapping, Sequence

from srjax._core import printable, quantity
from srjax.report._phrases import level_phrase


def unknown_ratings(words: Sequence[str]) -> str:
    is_bare = all(word.replace(".", "").isdecimal() for word in words)
    why = "; a bare number does not say which end is the worse" * is_bare
    return printable(
        f"Say what the ratings {', '.join(words)} mean, as in --severities "
        f"'{words[0] if words else 'WORD'}=critical'{why}."
    )


def no_closing_dates(undated: int) -> str:
    return (
        f"{undated:,} closed bugs have no closing date, so the pace of fixing is unknown and the "
        "open bugs cannot be forecast. Export that date too, or name it: --columns closed=NAME."
    )


def nothing_closed() -> str:
    return (
        "no bug in the data is closed, so they show no pace of fixing. If the export holds open "
        "bugs alone, export the closed ones too."
    )


def closings_outlast_rows(last: str) -> str:
    return (
        f"bugs were closed long after the newest was found. If the export stops at those found by "
        f"{last}, give --until {last}."
    )


def open_without_severity(count: int, mend: str) -> str:
    bugs = quantity(count, "open bug")
    return f"no severity is known for {bugs}, which may be severe. {mend}".strip()


def open_left_out(count: int, reason: str) -> str:
    return f"the count leaves out the open bugs {reason}, of which the export has {count:,}."


def backlog_in_weeks(unit: str) -> str:
    return printable(
        f"the pace of fixing is learnt in weeks, and one {unit} is taken for a week; if it is not, "
        "give --period day or week."
    )


def severe_bugs_open(counts: Mapping[str, int]) -> str:
    named = " and ".join(quantity(count, f"{name} bug") for name, count in counts.items())
    return (
        f"{named} {'is' if sum(counts.values()) == 1 else 'are'} open, and the costs take no "
        "account of that. To hold the release for them, write critical = 0 under [criteria]."
    )


def criteria_unmet(
    counts: Mapping[str, tuple[int, int]], even_by: str | None, reason: str | None
) -> str:
    named = "; ".join(
        f"{level_phrase(name)}, {count:,} open and {most:,} allowed"
        for name, (count, most) in counts.items()
    )
    ahead = (
        f"The chance of meeting them reaches 50% by {even_by}."
        if even_by
        else "At this pace the chance of meeting them never reaches 50% in the year ahead."
    )
    return f"the exit criteria are not met today: {named}. {f'Also, {reason}' if reason else ahead}"


def costs_by_severity(means: Mapping[str, float]) -> str:
    named = ", ".join(f"{key} {mean:,.6g}" for key, mean in means.items())
    return f"costs by severity were averaged over the expected mix of new bugs: {named}."


def unlikely_silence(length: float, unit: str, expected: float, span: str) -> str:
    return (
        f"no fault showed for {quantity(round(length, 1), unit)}, where about {expected:,.0f} were "
        f"expected. If testing had stopped, say so with --pause {span}; as it stands, that time "
        "counts as testing that found nothing."
    )
