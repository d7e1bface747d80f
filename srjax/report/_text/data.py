"""How a file was read, and the devices in use."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax._core import printable, quantity
from srjax.report._blocks import Block, Table

if TYPE_CHECKING:
    from srjax.data import Account, Pull
    from srjax.execution import Devices
    from srjax.studies import DeviceCheck

_NAMES_SHOWN, _WORDS_SHOWN = 4, 8
_LAYOUTS = {
    "counts": "counts per period",
    "cumulative": "running totals",
    "intervals": "interval lengths with counts",
    "times": "failure times",
    "gaps": "times between failures",
    "bugs": "a row per bug",
}


def of_account(account: Account) -> list[Block]:
    still_open = "" if account.open is None else f", {account.open:,} still open"
    rows = [
        ("Read as", f"{_LAYOUTS[account.layout]} ({account.format})"),
        ("Columns", _columns(account)),
        ("Rows kept", f"{account.kept:,} of {account.rows:,}"),
        ("Rows dropped", _dropped(account, "\n") or "none"),
        ("Faults", f"{account.faults:,}{still_open}"),
        ("Span", _span(account)),
        *_of_version(account).items(),
        *([("Severities", _severities(account, "\n"))] if account.severities else []),
    ]
    return [
        Table(account.source, (), rows),
        *(["\n".join(account.notes)] if account.notes else []),
    ]


def account_summary(account: Account) -> str:
    """The account in a few lines, without its warnings."""
    lines = (
        f"{account.source}: {_LAYOUTS[account.layout]}, from {_columns(account)}.",
        f"Kept {account.kept:,} of {account.rows:,} rows"
        + (f"; dropped {_dropped(account, ', ')}." if account.dropped else "."),
        f"{account.faults:,} fault{'s' * (account.faults != 1)} in {_span(account)}.",
        " ".join(f"{label}: {text}." for label, text in _of_version(account).items()),
        f"Severities: {_severities(account, '; ')}." if account.severities else "",
    )
    return "\n".join(printable(line.replace("\n", " ")) for line in lines if line)


def _of_version(account: Account) -> dict[str, str]:
    released = account.released
    when = account.release_date or (
        released is not None and f"after {quantity(released, account.unit)}"
    )
    latest = ", ".join(account.earlier[-_NAMES_SHOWN:])
    more = "the last of them " * (len(account.earlier) > _NAMES_SHOWN)
    rows = {
        "Version": account.version,
        "Release": str(when) if when else account.version and "open",
        "Earlier versions": account.earlier and f"{len(account.earlier):,} ({more}{latest})",
        "Bugs that name no version": account.without_version is not None
        and f"{account.without_version:,}",
    }
    return {label: str(text) for label, text in rows.items() if text}


def _severities(account: Account, separator: str) -> str:
    words: dict[str, list[str]] = {}
    for word, severity in account.severities.items():
        words.setdefault(severity, []).append(word)
    return separator.join(
        f"{', '.join(own[:_WORDS_SHOWN])}{', …' * (len(own) > _WORDS_SHOWN)} = {severity}"
        for severity, own in words.items()
    )


def _columns(account: Account) -> str:
    return ", ".join(f"{' + '.join(names)} ({role})" for role, names in account.columns.items())


def _dropped(account: Account, separator: str) -> str:
    return separator.join(f"{count:,} {reason}" for reason, count in account.dropped.items())


def _span(account: Account) -> str:
    dates = f", {account.first_day} to {account.last_day}" if account.first_day else ""
    return quantity(account.end, account.unit) + dates


def of_pull(pull: Pull) -> list[Block]:
    fetched = f"{quantity(pull.issues, 'issue')} and {quantity(pull.releases, 'version')}"
    return [f"Pulled {fetched} of {pull.project} from {pull.url} into {pull.path}."]


def of_devices(hardware: Devices) -> list[Block]:
    rows = [(one["name"], one["kind"], round(one["memory"] / 2**30, 1)) for one in hardware.devices]
    return [
        Table("Devices in use", ("device", "kind", "memory, GiB"), rows),
        f"JAX {hardware.jax_version} on {quantity(hardware.cores, 'CPU core')}; "
        f"work runs {quantity(hardware.parallel, 'chunk')} at a time.",
    ]


def of_device_check(check: DeviceCheck) -> list[Block]:
    rows = [
        (
            one.work,
            one.count,
            *(round(seconds, 3) for seconds in (one.seconds, one.cpu_seconds)),
            round(one.cpu_seconds / one.seconds, 1),
            one.differing,
        )
        for one in check.comparisons
    ]
    columns = ("work", "count", "seconds", "on the CPU", "speed-up", "differing")
    verdict = "Every result agrees with" if check.agrees else "Some results differ from"
    is_cpu = all(one["name"].startswith("cpu") for one in check.hardware.devices)
    return [
        *of_devices(check.hardware),
        Table("Against the CPU", columns, rows),
        f"{verdict} the CPU's." + " No GPU is in use, so this compares CPU with CPU." * is_cpu,
    ]
