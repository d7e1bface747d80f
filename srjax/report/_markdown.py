"""A plan or a status as a short summary in Markdown, for a job's page or a merge request."""

from __future__ import annotations

import re
from typing import Any

from srjax._core import InputError, printable, quantity
from srjax.report._text.plan import lead
from srjax.report._text.status import status_lead

_TITLES = {True: "Ready to release", False: "Not ready to release", None: "Recommendation"}
_STATUS_TITLES = {True: "Exit criteria met", False: "Exit criteria not met", None: "Open bugs"}
# Besides markup, GitHub and GitLab act on addresses, @names, #numbers, %milestones and :emoji:.
_ACTIVE = re.compile(r"[\\`*_~\[\]<>&|$@#!^{}\"]|://|(?i:www\.)|%\w|:\S+:")


def to_markdown(plan: Any) -> str:
    """The recommendation, the data that it rests on, and the warnings.

    Any word that Markdown, GitHub or GitLab would act on is set as code, so that text from a
    tracker cannot become a link, an image, a mention or a command.

    Args:
        plan: What `srjax.plan` or `srjax.status` gave.

    Example:
        >>> import srjax
        >>> plan = srjax.plan("study.toml")  # written by `srjax init`
        >>> print(srjax.report.to_markdown(plan).splitlines()[0])
        ### Not ready to release
    """
    if type(plan).__name__ == "Status":
        title, sentences = _STATUS_TITLES[plan.met], status_lead(plan)
    elif hasattr(plan, "ready_to_release"):
        advice = plan.recommended
        is_past = advice is not None and advice.situation == "shipped"
        title = "Already released" if is_past else _TITLES[plan.ready_to_release]
        sentences = lead(plan)
    else:
        kind = type(plan).__name__
        raise InputError(f"to_markdown takes a plan or a status, but this is a {kind}.")
    paragraphs = [
        f"### {title}",
        "\n".join(f"- {_as_text(sentence)}" for sentence in sentences),
        *([_as_text(_basis(plan))] if plan.data is not None else []),
        *(f"**Warning:** {_as_text(warning)}" for warning in plan.warnings),
    ]
    return "\n\n".join(paragraphs) + "\n"


def _basis(plan: Any) -> str:
    assert plan.data is not None
    data, account = plan.data, plan.data.account
    seen = f"{quantity(data.faults, 'fault')} in {quantity(data.end, data.unit)}"
    if account is None:
        return f"This rests on {seen}."
    until = f" up to {account.last_day}" if account.last_day else ""
    still = "" if account.open is None else f", of which {account.open:,} still open"
    return f"This rests on {seen}{until}{still}, from {account.source}."


def _as_text(text: str) -> str:
    """On one line, so that nothing of it can start a block."""
    return " ".join(map(_inert, printable(text).split()))


def _inert(word: str) -> str:
    if not _ACTIVE.search(word):
        return word
    core = word.rstrip(".,;")
    fence = "`" * (1 + max(map(len, re.findall("`+", core)), default=0))
    space = " " * (len(fence) > 1)
    return f"{fence}{space}{core}{space}{fence}{word[len(core) :]}"
