"""The reading flags, shared by every command that takes a data file."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any

import typer

# For each option of `read`: its type, what stands for its value, and its help.
_FLAGS: dict[str, tuple[Any, str | None, str]] = {
    "period": (
        str,
        "PERIOD",
        "For dates: day, working-day, week (the default) or month. For numeric times: the "
        "length of one period.",
    ),
    "since": (str, "WHEN", "Start of observation: a date, or a time in the file's units."),
    "until": (str, "WHEN", "End of observation: a date (included), or a time."),
    "where": (list[str], "COLUMN=VALUE", "Keep only these rows. May be repeated."),
    "exclude": (list[str], "COLUMN=VALUE", "Leave out these rows. May be repeated."),
    "layout": (str, "LAYOUT", "counts, cumulative, intervals, times, gaps or bugs."),
    "columns": (list[str], "ROLE=COLUMN", "Such as created=Opened or count=Bugs. May be repeated."),
    "project": (str, "COLUMN", "The column that names each row's project."),
    "bug_types": (list[str], "NAME", "A type or label that marks a bug. May be repeated."),
    "closed_statuses": (list[str], "NAME", "A status that means closed. May be repeated."),
    "keep_all": (bool, None, "Count rows of every type and resolution."),
    "sheet": (str, "NAME", "The sheet of a workbook, by name or number."),
    "date_order": (str, "ORDER", "dmy, mdy or ymd, for dates such as 03/04/2024."),
    "timezone": (str, "ZONE", "Where days begin, such as Asia/Tokyo (default UTC)."),
    "decimal": (str, "MARK", "The decimal mark: a point or a comma."),
    "delimiter": (str, "CHAR", "What separates cells: a character, tab or space."),
    "encoding": (str, "NAME", "The text encoding, such as cp1251."),
    "affects": (str, "VERSION", "Plan this version of an export, and learn from earlier ones."),
    "releases": (str, "FILE", "A table of versions and their release dates."),
    "released": (str, "WHEN", "This version's release, past or planned: a date, a time or open."),
    "severities": (list[str], "WORD=SEVERITY", "Such as 1=blocker or High=major. May be repeated."),
    "pause": (list[str], "FIRST..LAST", "Days with no testing, past or planned. May be repeated."),
    "holidays": (list[str], "DATE", "Single days with no testing. May be repeated."),
    "working_week": (str, "DAYS", "The days on which people test, such as mon-fri."),
    "effort": (list[str], "WHEN=TIMES", "Such as 2026-03-01=2: twice the usual effort from then."),
}


def with_read_options(
    command: Callable[..., Any] | None = None,
    /,
    *,
    rename: Mapping[str, str] | None = None,
    omit: Collection[str] = (),
) -> Any:
    """Replace a command's `reading` parameter by the reading flags.

    Use it bare, or as `@with_read_options(rename={"until": "--data-until"}, omit=["project"])`.
    `reading` receives the flags that were given, ready for `read(path, **reading)`.
    """
    if command is None:
        return functools.partial(with_read_options, rename=rename, omit=omit)
    signature = inspect.signature(command, eval_str=True)
    names = [name for name in _FLAGS if name not in omit]
    parameters = [
        *(parameter for name, parameter in signature.parameters.items() if name != "reading"),
        *(_parameter(name, (rename or {}).get(name, name)) for name in names),
    ]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> Any:
        flags = {name: arguments.pop(f"reading_{name}", None) for name in names}
        given = {name: value for name, value in flags.items() if value not in (None, False, [])}
        return command(**arguments, reading=given)

    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _parameter(name: str, flag: str) -> inspect.Parameter:
    kind, metavar, text = _FLAGS[name]
    option = typer.Option(
        "--" + flag.removeprefix("--").replace("_", "-"), metavar=metavar, help=text
    )
    return inspect.Parameter(
        f"reading_{name}",
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )
