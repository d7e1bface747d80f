"""`pull`: a project's issues and releases, from its tracker into a file that `read` takes."""

import contextlib
import datetime
import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from srjax._core import (
    NON_NEGATIVE,
    InputError,
    Note,
    Readable,
    jsonable,
    printable,
    require_free,
    require_suffix,
    unknown,
    write_new,
)
from srjax.data._files.pulled import about_pulled, pulled_text
from srjax.data._files.records import records_table
from srjax.data._files.table import check_size
from srjax.data._layouts.selection import select_faults, unknown_outcomes
from srjax.data._pull.bugzilla import Bugzilla
from srjax.data._pull.client import Client
from srjax.data._pull.github import GitHub
from srjax.data._pull.gitlab import GitLab
from srjax.data._pull.jira import Jira
from srjax.data._pull.redmine import Redmine
from srjax.data._pull.service import Record, Service
from srjax.data._read import begin, checked_options
from srjax.data._trackers.versions import version_key
from srjax.execution.internal import counting_bar

_SERVICES: dict[str, type[Service]] = {
    each.title.lower(): each for each in (GitHub, GitLab, Jira, Redmine, Bugzilla)
}
_THIS_MACHINE = ("127.0.0.1", "::1", "localhost")


@dataclass(frozen=True)
class Pull(Readable):
    """What `pull` fetched.

    Attributes:
        path: The file that was written.
        service: The kind of tracker.
        url: Its server.
        project: The project.
        pulled_at: When the pull began, in UTC. Observation ends on that day.
        issues: How many issues the file holds, of every type.
        releases: How many versions it holds.
        warnings: What may be missing, or unsafe.
    """

    path: str
    service: str
    url: str
    project: str
    pulled_at: str
    issues: int
    releases: int
    warnings: list[Note]

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        return jsonable(asdict(self))


def pull(
    service: str,
    project: str,
    path: str | os.PathLike[str],
    *,
    url: str | None = None,
    fields: Sequence[str] = (),
    max_wait: float = 300.0,
    overwrite: bool = False,
    progress: bool = False,
) -> Pull:
    """Fetch a project's issues and releases into a JSON file that `srjax.read` takes.

    A token is read from GITHUB_TOKEN, GITLAB_TOKEN, JIRA_TOKEN (with JIRA_USER for Jira Cloud),
    REDMINE_TOKEN or BUGZILLA_TOKEN. It goes to the one server, and is never written or printed.
    Any failure raises InputError and leaves an existing file as it was.

    Args:
        service: `github`, `gitlab`, `jira`, `redmine` or `bugzilla`.
        project: A path such as "acme/shop" for the first two, and otherwise Jira's key, Redmine's
            identifier or Bugzilla's product.
        path: The file to write. An earlier pull of the same project is replaced.
        url: The server, such as "https://acme.atlassian.net". GitHub and GitLab default to their
            public services.
        fields: More fields to keep for filters, by the service's names, such as "assignee".
        max_wait: The longest pause, in seconds, to make for a rate limit or before another try.
        overwrite: Whether to replace any other file at `path`.
        progress: Whether to show progress on standard error.
    """
    if (kind := _SERVICES.get(str(service).lower())) is None:
        raise unknown("service", service, _SERVICES)
    url, token = _checked_url(kind, url), _token(kind)
    about = {"service": kind.title.lower(), "url": url, "project": str(project)}
    require_suffix(path := Path(path).expanduser(), (".json",))
    before = about_pulled(path)
    is_renewal = before is not None and all(before.get(key) == about[key] for key in about)
    require_free(path, overwrite or is_renewal)

    def say(text: str) -> None:
        if progress:
            print(printable(text), file=sys.stderr, flush=True)

    pulled_at = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    hint = f"{'check' if token else 'set'} {kind.token_names[0]}"
    max_wait = NON_NEGATIVE.one("--max-wait", max_wait)
    with contextlib.closing(Client(kind.root(url), hint, max_wait, say)) as client:
        client.secrets += [token] if token else []
        source = kind(client, str(project), token, [fields] if isinstance(fields, str) else fields)
        with counting_bar("Pulling issues" if progress else None) as show:
            releases, issues = _fetch(source, show)

    count = before.get("count") if before and is_renewal else None
    if isinstance(count, int) and count > len(issues):
        source.warnings.append(
            f"it has {len(issues):,} issues, where the last pull had {count:,}. Unless some were "
            "deleted, check that the token is set and may see them all."
        )
    head = about | {"pulled_at": pulled_at, "count": len(issues), "warnings": source.warnings}
    write_new(path, pulled_text(head, releases, issues).encode(), overwrite or is_renewal)
    texts = source.warnings + _unknown_outcomes(issues)
    notes = [Note("reading", source=str(path), text=text) for text in texts]
    if token and url.startswith("http:") and urlsplit(url).hostname not in _THIS_MACHINE:
        notes.append(Note("token_sent_in_clear", url=url))
    return Pull(
        str(path), about["service"], url, str(project), pulled_at, len(issues), len(releases), notes
    )


def _unknown_outcomes(issues: list[Record]) -> list[str]:
    """These are not stored, since each reading finds them again under its own options."""
    try:
        reading = begin(records_table(issues, "", ""), checked_options({}))
        select_faults(reading)
    except InputError:
        return []
    return unknown_outcomes(reading)


def _checked_url(kind: type[Service], url: str | None) -> str:
    """An error does not repeat it, since it may hold a password."""
    if not (url := url or kind.usual_url):
        raise InputError(
            f"name the {kind.title} server with --url, such as https://bugs.example.org."
        )
    if "@" in url or "?" in url:
        raise InputError(
            f"--url must be the server's address alone. A token goes in {kind.token_names[0]}."
        )
    if not re.fullmatch(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d+)?(/[^\s#\\]*)?", url):
        raise InputError("--url must be an address such as https://bugs.example.org.")
    return url.rstrip("/")


def _token(kind: type[Service]) -> str | None:
    for name in kind.token_names:
        if token := os.environ.get(name, "").strip():
            if not re.fullmatch("[!-~]+", token):
                raise InputError(f"{name} holds a space or another character that no token has.")
            return token
    return None


def _fetch(
    source: Service, show: Callable[[int, int | None], None]
) -> tuple[list[Record], list[Record]]:
    try:
        source.sign_in()
        releases, issues = _releases(source.releases()), _issues(source, show)
        return list((_releases(source.further_releases()) | releases).values()), issues
    except InputError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError):
        raise source.client.error(
            f"its answer is not as {source.title} documents it; check the service and --url."
        ) from None


def _releases(dates: Iterable[tuple[str, str | None]]) -> dict[str, Record]:
    """Of two tags for one version, the earlier."""
    listed = sorted(dates, key=lambda pair: (pair[1] is None, pair[1] or ""))
    by_key: dict[str, Record] = {}
    for name, date in listed:
        if name:
            by_key.setdefault(version_key(name), {"version": name, "release_date": date})
    return by_key


def _issues(source: Service, show: Callable[[int, int | None], None]) -> list[Record]:
    by_id: dict[Any, Record] = {}
    totals: list[int] = []
    for page in source.pages():
        held = len(by_id)
        by_id |= {next(iter(issue.values())): issue for issue in page.issues}
        if page.issues and len(by_id) == held:
            raise source.client.error("it gives the same page again; try again later.")
        check_size(source.client.root, len(by_id))
        totals += [] if page.total is None else [page.total]
        show(len(by_id), page.total)
    # When an issue is deleted meanwhile, pages by offset shift, and another is skipped.
    if totals and (len(by_id) < totals[-1] or totals != sorted(totals)):
        raise source.client.error(
            f"it gave {len(by_id):,} issues and counted {max(totals):,}, or some were removed "
            "meanwhile; pull again."
        )
    if not by_id:
        raise source.client.error(
            f"it shows no issues of {source.project}. Check its name and {source.token_names[0]}."
        )
    for field in source.fields:
        if not any(field in issue for issue in by_id.values()):
            raise source.client.error(f"no issue has a field {field!r}; mend --field.")
    filled = {name for issue in by_id.values() for name, value in issue.items() if value}
    return [{k: v or None for k, v in issue.items() if k in filled} for issue in by_id.values()]
