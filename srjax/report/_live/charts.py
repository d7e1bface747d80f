"""Charts as plain values, with every label worded, so that a page only has to draw them.

A chart has the axes `x` and `y`, some `layers`, and `points`: a table by column and row of what to
say on hover. A layer's `kind` says how it is drawn, and its `style` in what colour.
"""

from __future__ import annotations

import datetime
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import ticker

from srjax._core import number, quantity
from srjax.data.internal import coarsen
from srjax.report._burn_down import open_bugs, span_of
from srjax.report._phrases import (
    decision_label,
    decisions_phrase,
    level_phrase,
    moment,
    money,
    units,
)
from srjax.report._text.choices import limit_lines, too_soon
from srjax.report._text.recommendation import marks_of
from srjax.studies.internal import field_pace

if TYPE_CHECKING:
    from srjax.data import FaultData
    from srjax.studies import Explorer, Prospect, Status

Chart = dict[str, Any]
_MOST_BARS, _BARS_OF_TIMES, _MOST_STEPS = 400, 30, 150
_MISSED = "is too soon to be allowed"
_SHADES = (0.3, 1, 3, 10, 30)
"""The limits of the map's colours, in per cent above the cheapest choice."""


def faults_chart(data: FaultData) -> Chart:
    """The faults of each period, or of even stretches of time where there are no periods."""
    is_timed = bool(data.exact.any())
    is_plain = not is_timed and len(data.ends) <= _MOST_BARS
    most = _BARS_OF_TIMES if is_timed else _MOST_BARS
    ends, counts = (data.ends, data.counts) if is_plain else coarsen(data, most)
    starts = np.append(0, ends[:-1])
    said = [
        f"{quantity(count, 'fault')} in the time up to {_when(end, data)}"
        for count, end in zip(counts, ends, strict=True)
    ]
    layers = [_layer("bars", "found", "faults found", x=starts, to=ends, y=counts)]
    if data.released is not None and data.released <= data.end:
        layers.append(_layer("rule", "mark", "release", x=data.released))
    title = (
        f"Faults by {data.unit}" if is_plain and data.unit != "time unit" else "Faults over time"
    )
    axes = _time_axis(0, float(data.end), "Time", data), _axis(0, counts.max(), "Faults", True)
    return _chart(title, *axes, layers, (starts + ends) / 2, counts, said)


def forecast_chart(explorer: Explorer) -> Chart | None:
    if (ahead := explorer.forecast) is None:
        return None
    data, marks = ahead.data, marks_of(explorer.recommended)
    wanted = max(1.5 * float(data.end), *(1.15 * time for time in (0.0, *marks.values())))
    if data.released is not None:
        wanted = max(wanted, 1.15 * float(sum(explorer.recommended.decision.values())))
    # The field of a version with an open date has a forecast of its own for each release.
    is_of_testing = explorer._inputs.is_on_field and data.released is None
    wanted = (
        field_pace(explorer.recommended).release
        if is_of_testing and marks.get("release")
        else wanted
    )
    shown = slice(int(np.searchsorted(ahead.until, wanted)) + 1)
    times = np.append(data.end, ahead.until[shown])
    more = [np.append(0, part[shown]) for part in (ahead.low, ahead.median, ahead.high)]
    low, median, high = (data.faults + part for part in more)
    ends, counts = coarsen(data, _MOST_STEPS)
    ends, totals = np.append(0, ends), np.append(0, counts.cumsum())
    layers = [
        _layer("band", "range", f"{ahead.level:.0%} forecast", x=times, y=low, to=high),
        _layer("line", "found", "found", x=ends, y=totals),
        _layer("line", "median", "its median", x=times, y=median),
        *(_layer("rule", "mark", name, x=at) for name, at in marks.items() if at <= times[-1]),
    ]
    said = [
        f"{quantity(n, 'fault')} by {_when(t, data)}" for t, n in zip(ends, totals, strict=True)
    ]
    said += [
        f"About {quantity(usual, 'more fault')} by {_when(time, data)}, and with a "
        f"{ahead.level:.0%} chance from {least:,} to {most:,}"
        for time, least, usual, most in list(zip(times, *more, strict=True))[1:]
    ]
    axes = _time_axis(0, times[-1], "Time", data), _axis(0, high[-1], "Faults in all", True)
    hovered = np.append(ends, times[1:]), np.append(totals, median[1:])
    title = "Faults so far, and " + ("in testing ahead" if is_of_testing else "ahead")
    return _chart(title, *axes, layers, *hovered, said)


def burn_down(status: Status, level: str, faster: tuple[Prospect, Any] | None) -> Chart:
    """The open bugs of one level and their forecast, also if they are fixed `faster`."""
    assert status.outlook is not None
    past, last = span_of(status, status.prospects[:1])
    times, data = status.today + status.outlook["waits"], status.data
    shown = slice(int(np.searchsorted(times, last)) + 1)
    low, median, high = (each[shown] for each in status.outlook["open"][level].values())
    times, counts = times[shown], open_bugs(data, level, np.minimum(past, data.bugs.end))  # type: ignore[union-attr]
    layers = [
        _layer("band", "range", f"{status.level:.0%} forecast", x=times, y=low, to=high),
        _layer("line", "found", "open", x=past, y=counts),
        _layer("line", "median", "its median", x=times, y=median),
    ]
    if faster is not None:
        name, middle = f"fixing {faster[0].pace:g} times as fast", faster[1][level]["median"]
        layers.append(_layer("line", "faster", name, x=times, y=middle[shown]))
    top = max(high.max(), counts.max())
    if (most := status.criteria.get(level)) is not None:
        across, top = [past[0], times[-1]], max(top, most)
        layers.append(_layer("line", "allowed", "allowed", x=across, y=[most, most]))
    if status.by is not None and status.by <= times[-1]:
        layers.append(_layer("rule", "mark", "planned date", x=status.by))
    said = [
        f"{n:,.0f} open at {_when(round(t, 1), data)}" for t, n in zip(past, counts, strict=True)
    ]
    said += [
        f"About {usual:,} open at {_when(round(time, 1), data)}, and with a {status.level:.0%} "
        f"chance from {least:,} to {greatest:,}"
        for time, least, usual, greatest in list(zip(times, low, median, high, strict=True))[1:]
    ]
    axes = _time_axis(past[0], times[-1], "Time", data), _axis(0, top, "Open bugs", True)
    hovered = np.append(past, times[1:]), np.append(counts, median[1:])
    return _chart(f"Burn-down: {level_phrase(level)}", *axes, layers, *hovered, said)


def cost_chart(explorer: Explorer, label_of: Callable[[str], str]) -> Chart | None:
    """A map of two decisions, or a curve of one. `decisions` names those that a click picks."""
    costs, data, unit = explorer.cost_map, explorer.data, explorer._inputs.unit
    free = {name: values for name, values in costs.axes.items() if len(values) > 1}
    if not free:
        return None
    advice, (first, *second) = explorer.recommended, free
    # A planned date allows no other. The later ones are slips, which may yet be cheaper.
    is_planned = advice.situation == "planned" and first == "release"
    base = float(advice.cost) if is_planned else costs.least_cost
    excess = 100 * (costs.cost - base) / max(abs(base), 1e-300)

    @functools.cache
    def date_of(release: float) -> datetime.date | None:
        return explorer._dates({"release": release}).get("release")

    def said(place: tuple[int, ...]) -> str:
        point = {
            name: values[at] for (name, values), at in zip(costs.axes.items(), place, strict=True)
        }
        shown = {name: point[name] for name in free}
        day = "release" in shown and date_of(shown["release"])
        what = decisions_phrase(shown, unit, day, explorer._inputs.has_release)
        side = "above" if excess[place] > -0.005 else "below"
        share = (
            f"{abs(excess[place]):,.2f}% {side} the cheapest{' on the planned date' * is_planned}"
        )
        missed = f", but it {_MISSED}" * bool(point[first] < least)
        return f"{what[0].upper()}{what[1:]}: {money(costs.cost[place])}, {share}{missed}"

    def axis(name: str) -> dict[str, Any]:
        label, values = decision_label(name), free[name]
        half = (values[1] - values[0]) / 2 * (len(free) > 1)
        ends = values[0] - half, values[-1] + half
        if name == "release" and data is not None:
            return _time_axis(*ends, label, data)
        return _axis(*ends, f"{label} ({units(unit)})", explorer._inputs.policy.whole, False)

    least = costs.least_allowed if first == next(iter(costs.axes)) else -np.inf
    if advice._has_no_date:
        marks = {"cheapest": ("cheapest, very roughly", costs.cheapest, costs.least_cost)}
    else:
        advised = {name: float(value) for name, value in advice.decision.items()}
        name = "recommended: the cheapest allowed"
        marks = {"recommended cheapest": (name, advised, float(advice.cost))}
    if is_planned and costs.cheapest[first] > advice.release:
        marks["slipped"] = "cheapest, if the date slips", costs.cheapest, costs.least_cost
    texts = np.reshape([said(place) for place in np.ndindex(excess.shape)], (len(free[first]), -1))
    if second:
        cells = _cells(free[first], free[second[0]], excess)
        y_axis, heights, layers = (
            axis(second[0]),
            np.tile(free[second[0]], (len(texts), 1)),
            [cells],
        )
    else:
        heights = np.nan_to_num(costs.cost.reshape(-1, 1), posinf=np.nan)
        y_axis = _axis(np.nanmin(heights), np.nanmax(heights), "Expected cost", False)
        layers = [_layer("line", "cost", "expected cost", x=free[first], y=heights[:, 0])]
    x_axis = axis(first)
    if least > free[first][0]:
        across, bottom, top = [x_axis["low"], least], [y_axis["low"]] * 2, [y_axis["high"]] * 2
        layers.append(_layer("band", "missed", too_soon(explorer), x=across, y=bottom, to=top))
    if first == "release":
        lines = limit_lines(explorer).items()
        layers += [_layer("rule", "mark", label_of(k).lower(), x=at) for k, at in lines]
    for style, (label, point, cost) in marks.items():
        height = point[second[0]] if second else cost
        layers.append(_layer("dot", style, label, x=point[first], y=height))
    chart = _chart("The cost of other choices", x_axis, y_axis, layers, free[first], heights, texts)
    return chart | {"decisions": list(free)}


def _cells(columns: np.ndarray, rows: np.ndarray, excess: np.ndarray) -> dict[str, Any]:
    shades = [*(f"under {limit:g}%" for limit in _SHADES), "more"]
    name, levels = "above the cheapest:", np.searchsorted(_SHADES, excess)
    if (is_less := excess < -0.005).any():
        levels, shades = np.where(is_less, len(shades), levels), [*shades, "less, but not allowed"]
    return _layer("cells", "shade", name, x=columns, y=rows, level=levels, shades=shades)


def _chart(
    title: str, x: Any, y: Any, layers: list[dict[str, Any]], at: Any, height: Any, said: Any
) -> Chart:
    columns = len(at), -1
    points = {"x": at, "y": np.reshape(height, columns), "text": np.reshape(said, columns)}
    return {"title": title, "x": x, "y": y, "layers": layers, "points": points}


def _layer(kind: str, style: str, name: str, **values: Any) -> dict[str, Any]:
    return {"kind": kind, "style": style, "name": name, **values}


def _axis(
    low: float, high: float, label: str, is_whole: bool, has_room: bool = True
) -> dict[str, Any]:
    room = (0.04 * (high - low) or 1.0) * has_room
    low, high = low - room * bool(low), high + room
    ticks = ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=is_whole).tick_values(low, high)
    shown = [[tick, number(tick + 0.0, 5)] for tick in ticks if low <= tick <= high]
    return {"label": label, "low": low, "high": high, "ticks": shown}


def _time_axis(low: float, high: float, label: str, data: FaultData) -> dict[str, Any]:
    axis = _axis(low, high, f"{label} ({units(data.unit)})", high - low > 4, has_room=False)
    if data.calendar is not None:
        for tick in axis["ticks"]:
            tick.append(str(data.calendar.date(tick[0]) or ""))
    return axis


def _when(time: float, data: FaultData) -> str:
    return moment(time, data.unit, data.calendar)
