"""Figures of a version's field, beside the versions before it."""

from typing import Any

import numpy as np

from srjax._core import printable
from srjax.data import FaultData
from srjax.data.internal import spread_by
from srjax.inference.internal import MOST_POOLED
from srjax.report._figures.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    Figure,
    bars,
    canvas,
    legend,
    plain_numbers,
)
from srjax.report._figures.inference import Figures
from srjax.report._phrases import units

_POINTS = 300
_COLOURS = (GREY, GREEN, ORANGE, RED)


def of_field(plan: Any) -> Figures:
    field, data = plan.field, plan.data
    found = {"versions": _lined_up(field, data)}
    if len(field.ages):
        found["field"] = _by_period(field, data)
    if field.versions:
        found["track_record"] = _track_record(field)
    return found


def _lined_up(field: Any, data: FaultData) -> Figure:
    """Every version's faults since its release, which are below 0 before it."""
    drawn, axes = canvas(4.2)
    last = _shown_age(field)
    earlier = data.earlier[-MOST_POOLED:]
    for place, version in enumerate(earlier):
        colour, dash = _COLOURS[place % len(_COLOURS)], ("-", "--", ":")[place // len(_COLOURS)]
        label = printable(version.version or f"no. {place + 1}")[:14]
        curve = _about(version, float(version.released or 0.0), last)
        axes.plot(*curve, color=colour, ls=dash, lw=0.9, label=label)
    ages, faults = _about(data, field.release, last)
    axes.plot(
        ages,
        faults,
        color=INK,
        lw=2,
        label=printable(data.version or "this version")[:14],
    )
    shown = field.ages <= last
    ages = np.append(field.age, field.ages[shown])
    low, median, high = (
        field.seen + np.append(0, part[shown]) for part in vars(field.in_all).values()
    )
    axes.fill_between(
        ages, low, high, color=SKY, alpha=0.35, lw=0, label=f"{field.level:.0%} forecast"
    )
    axes.plot(ages, median, color=BLUE, ls=":")
    axes.axvline(0, color=GREY, ls="--", lw=1)
    axes.set(xlabel=f"Time from release ({units(data.unit)})", ylabel="Faults from release")
    plain_numbers(axes.yaxis)
    legend(drawn, axes, 4)
    return drawn


def _shown_age(field: Any) -> float:
    """Up to when nearly all of the forecast has shown."""
    totals = np.append(0, field.in_all.high)
    ages = np.append(field.age, field.ages)
    return max(float(ages[np.searchsorted(totals, 0.9 * totals[-1])]), float(ages[:9].max()), 1e-9)


def _about(version: FaultData, release: float, last: float) -> tuple[np.ndarray, np.ndarray]:
    end = float(version.end)
    first = max(min(release - last / 2, end - last / 4), 0.0)
    times = np.linspace(first, min(release + last, end), _POINTS)
    if len(ends := version.ends[(version.ends > first) & (version.ends < times[-1])]) < _POINTS:
        times = np.union1d(times, ends)
    return times - release, spread_by(version, times) - spread_by(version, release)


def _by_period(field: Any, data: FaultData) -> Figure:
    drawn, axes = canvas()
    shown = field.ages <= _shown_age(field)
    edges = np.append(field.age, field.ages[shown])
    low, median, high = (part[shown] for part in vars(field.by_period).values())
    label = f"{field.level:.0%} range"
    axes.stairs(high, edges, baseline=low, fill=True, color=SKY, alpha=0.35, lw=0, label=label)
    axes.stairs(median, edges, baseline=None, color=BLUE, lw=1.5, label="median")
    if field.age:
        step = np.diff(np.append(field.age, field.ages))[:3].max()
        past = np.append(np.arange(0, field.age * (1 - 1e-9), step), field.age)
        found = np.diff(spread_by(data, field.release + past))
        axes.stairs(found, past, fill=True, color=INK, alpha=0.5, lw=0, label="found")
    axes.set(xlabel=f"Time from release ({units(data.unit)})", ylabel="Field faults in each period")
    axes.set(xlim=(0, None), ylim=(0, None))
    plain_numbers(axes.yaxis)
    legend(drawn, axes)
    return drawn


def _track_record(field: Any) -> Figure:
    versions, rows = field.versions, np.arange(len(field.versions))
    drawn, axes = bars([each.name or f"no. {row + 1}" for row, each in enumerate(versions)])
    low, high, after = (
        [getattr(each, name) for each in versions] for name in ("low", "high", "after")
    )
    axes.hlines(rows, low, high, color=SKY, lw=7, label=f"{field.level:.0%} forecast")
    for is_held, colour, marker, label in ((True, INK, "o", "came"), (False, RED, "X", "missed")):
        own = [row for row in rows if versions[row].covered == is_held]
        if own:
            axes.plot(np.take(after, own), own, marker, color=colour, label=label, clip_on=False)
    axes.set(xlabel="Field faults", xlim=(0, None))
    legend(drawn, axes)
    return drawn
